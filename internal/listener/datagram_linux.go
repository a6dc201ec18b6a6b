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

// pauseDatagrams are enough to make waking up cheap. Gathering more would only use up room in the buffer.
const pauseDatagrams = 256

// batchSocket reads many datagrams a call.
type batchSocket struct {
	group  *Group
	fd     int
	inbox  *inbox
	waiter waiter
	// longestPause may follow an emptying of the socket. It is 0 unless the buffer is large.
	longestPause time.Duration
	// refusesWhenStopping makes senders get an error in place of having a datagram lost.
	refusesWhenStopping bool
	isServed            atomic.Bool
	// turns counts the reader's visits.
	turns atomic.Int64

	// mu guards the drop count, and fd against closing.
	mu        sync.Mutex
	closed    bool
	dropped   int64
	lastDrops uint32
}

// control runs use on a connection's descriptor.
func control(conn syscall.Conn, use func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return controlRaw(raw, use)
}

func controlRaw(raw syscall.RawConn, use func(fd int) error) (err error) {
	controlErr := raw.Control(func(fd uintptr) { err = use(int(fd)) })
	return errors.Join(controlErr, err)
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
	if s.waiter, err = newWaiter(s.fd); err != nil {
		return nil, errors.Join(err, unix.Close(s.fd))
	}
	if s.inbox, err = newInbox(int(g.shares.Inbox), shape); err != nil {
		s.waiter.close()
		return nil, err
	}
	// An inherited socket's drops so far are not this process's.
	inherited := s.kernelDropped()
	s.dropped -= inherited
	return s, nil
}

func (s *batchSocket) serve(handler Handler) {
	g, unpacker, receive := s.group, &unpacker{group: s.group, handler: handler}, s.inbox.receive
	pause, gathered := s.longestPause, 0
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
			g.pauseAfter(err)
		} else if !wasFull && pause > 0 {
			pause = min(max(pause*pauseDatagrams/time.Duration(gathered+1), time.Millisecond), s.longestPause)
			gathered = 0
			time.Sleep(pause)
		}
	}

	// Not where the socket lives on: that would be for good.
	if s.refusesWhenStopping && !g.isDetaching.Load() && !g.inherited.FromSystemd {
		_ = unix.Shutdown(s.fd, unix.SHUT_RD)
	}
	for !g.isPastDrainLimit() && receive(uintptr(s.fd)) {
		s.inbox.empty(unpacker)
	}
}

// kernelDropped asks the socket itself. A count that comes with datagrams would miss the drops after the last one.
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

// awaitTurn waits until the reader has been to a socket that has no room to let datagrams gather. Go asks its poller
// only when nothing else can run, or every 10 ms, and a small buffer is full sooner: so all long work must wait at once.
func (s *batchSocket) awaitTurn(limit time.Time) {
	if s.longestPause > 0 {
		return
	}
	for seen := s.turns.Load(); s.isServed.Load() && s.turns.Load() == seen && s.hasDatagrams() && time.Now().Before(limit); {
		time.Sleep(yieldStep)
	}
}

func (s *batchSocket) hasDatagrams() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	ready, _ := unix.Ppoll([]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}}, &unix.Timespec{}, nil) //nolint:gosec // descriptors are small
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
