package listener

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// pauseDatagrams is how many datagrams a pause aims to gather. That makes waking up cheap,
// and more would only fill the buffer.
const pauseDatagrams = 256

// batchSocket reads many datagrams a call.
type batchSocket struct {
	group  *Group
	fd     int
	inbox  *inbox
	waiter waiter
	// longestPause limits the reader's sleep after it has emptied the socket. It is 0 unless the buffer is large.
	longestPause time.Duration
	// refusesWhenStopping shuts the socket at a stop, so that senders get an error and do not lose a datagram.
	refusesWhenStopping bool
	isServed            atomic.Bool
	// turns counts the reader's reads, for awaitTurn.
	turns atomic.Int64

	// mu guards the drop count, and fd against closing.
	mu        sync.Mutex
	closed    bool
	dropped   int64
	lastDrops uint32
}

// newBatchSocket duplicates the descriptor of conn, which the caller then closes.
func newBatchSocket(g *Group, conn syscall.Conn, shape inboxShape, longestPause time.Duration) (*batchSocket, error) {
	s := &batchSocket{group: g, longestPause: longestPause}
	err := control(conn, func(fd int) (err error) {
		s.fd, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	newWaiter := newPollerWaiter
	if longestPause > 0 {
		newWaiter = newThreadWaiter
	}
	s.waiter, err = newWaiter(s.fd)
	if err != nil {
		return nil, errors.Join(err, unix.Close(s.fd))
	}
	s.inbox, err = newInbox(int(g.shares.Inbox), shape)
	if err != nil {
		s.waiter.close()
		return nil, err
	}
	// An inherited socket's drops so far are not this process's.
	inherited := s.kernelDropped()
	s.dropped -= inherited
	return s, nil
}

func (s *batchSocket) serve(handler Handler) {
	g := s.group
	unpacker := &unpacker{group: g, handler: handler}
	receive := s.inbox.receive // a method value allocates, so it is made once
	pause := s.longestPause
	timer := time.NewTimer(pause)
	gathered := 0
	retries := socketBackoff()
	s.isServed.Store(true)
	defer s.isServed.Store(false)
	for !g.isStopping() {
		err := s.waiter.until(receive)
		if s.inbox.errno != 0 {
			err = s.inbox.errno
		}
		gathered += s.inbox.count
		g.busy.Add(1)
		s.turns.Add(1)
		wasFull := s.inbox.empty(unpacker)
		g.busy.Add(-1)
		if err != nil {
			g.pauseAfter(err, &retries)
			continue
		}
		retries.Reset()
		if !wasFull && pause > 0 {
			pause = s.nextPause(pause, gathered)
			gathered = 0
			g.sleep(timer, pause)
		}
	}

	// A shutdown cannot be undone, so it is not for a socket that another process goes on to use.
	if s.refusesWhenStopping && !g.isDetaching() && !g.inherited.FromSystemd {
		_ = unix.Shutdown(s.fd, unix.SHUT_RD)
	}
	for !g.isPastDrainLimit() && receive(uintptr(s.fd)) {
		s.inbox.empty(unpacker)
	}
}

// nextPause scales the last pause so that the next gathers about pauseDatagrams.
func (s *batchSocket) nextPause(last time.Duration, gathered int) time.Duration {
	scaled := last * pauseDatagrams / time.Duration(gathered+1)
	return min(max(scaled, time.Millisecond), s.longestPause)
}

// kernelDropped asks the socket for its drop count. The count that comes with
// datagrams would miss the drops after the last one.
//
//nolint:gosec // the kernel takes pointers
func (s *batchSocket) kernelDropped() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return s.dropped
	}
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno == 0 {
		// The kernel's count has 32 bits, and wraps.
		s.dropped += int64(info[unix.SK_MEMINFO_DROPS] - s.lastDrops)
		s.lastDrops = info[unix.SK_MEMINFO_DROPS]
	}
	return s.dropped
}

func (s *batchSocket) lastKernelCount() uint32 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.lastDrops
}

// awaitTurn waits until the reader has read a socket with a small buffer, or until limit.
// Go checks its poller only when nothing else can run, or every 10 ms, and a small buffer fills sooner.
// So all long work must wait here at the same time.
func (s *batchSocket) awaitTurn(limit time.Time) {
	if s.longestPause > 0 {
		return
	}
	seen := s.turns.Load()
	for s.isServed.Load() && s.turns.Load() == seen && s.hasDatagrams() && time.Now().Before(limit) {
		time.Sleep(yieldStep)
	}
}

func (s *batchSocket) hasDatagrams() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	fds := []unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}} //nolint:gosec // descriptors are small
	ready, _ := unix.Ppoll(fds, &unix.Timespec{}, nil)
	return ready > 0
}

func (s *batchSocket) duplicate() (*os.File, error) { return duplicateFD(s.fd) }

func (s *batchSocket) interrupt() { s.waiter.interrupt() }

func (s *batchSocket) close() {
	s.kernelDropped()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	s.waiter.close()
	s.inbox.close()
}
