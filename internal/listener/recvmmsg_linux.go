package listener

import (
	"errors"
	"net/netip"
	"sync"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batchBytes is the address space for one read's datagrams. Only the pages that they fill use memory.
const batchBytes = 4 << 20

// batchSocket reads many datagrams a call. Its descriptor is kept out of Go's
// poller, which would wake a thread for every datagram, also during a pause.
type batchSocket struct {
	group *Group
	fd    int
	// stopFD becomes readable at a stop.
	stopFD        int
	datagramBytes int
	buffer        []byte
	// pause follows each emptying of the socket, if the buffer is large enough to allow one.
	pause time.Duration
	// refusesWhenStopping makes senders get an error in place of having a datagram lost.
	refusesWhenStopping bool

	// mu guards the drop count, and fd against closing.
	mu        sync.Mutex
	closed    bool
	dropped   int64
	lastDrops uint32
}

// mmsghdr is the kernel's struct, which package unix lacks.
type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

// newBatchSocket duplicates the descriptor of conn, which the caller then closes.
func newBatchSocket(g *Group, conn syscall.Conn, datagramBytes int) (*batchSocket, error) {
	s := &batchSocket{group: g, datagramBytes: datagramBytes}
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	var dupErr error
	err = raw.Control(func(fd uintptr) { s.fd, dupErr = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0) })
	if err = errors.Join(err, dupErr); err != nil {
		return nil, err
	}
	if s.stopFD, err = unix.Eventfd(0, unix.EFD_CLOEXEC); err != nil {
		return nil, errors.Join(err, unix.Close(s.fd))
	}
	// Outside the heap, so that the collector does not take it as a reason to let the heap grow.
	if s.buffer, err = unix.Mmap(-1, 0, batchBytes, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE); err != nil {
		return nil, errors.Join(err, unix.Close(s.fd), unix.Close(s.stopFD))
	}
	_ = unix.Madvise(s.buffer, unix.MADV_NOHUGEPAGE)
	return s, nil
}

//nolint:gosec // the kernel's interface takes pointers
func (s *batchSocket) serve(handler Handler) {
	unpacker := unpacker{group: s.group, handler: handler}
	headers := make([]mmsghdr, batchBytes/s.datagramBytes)
	vectors := make([]unix.Iovec, len(headers))
	senders := make([]unix.RawSockaddrAny, len(headers))
	for i := range headers {
		vectors[i].Base = &s.buffer[i*s.datagramBytes]
		vectors[i].SetLen(s.datagramBytes)
		headers[i].header.Iov = &vectors[i]
		headers[i].header.SetIovlen(1)
		if s.group.cfg.SourceIP {
			headers[i].header.Name, headers[i].header.Namelen = (*byte)(unsafe.Pointer(&senders[i])), unix.SizeofSockaddrAny
		}
	}

	for !s.group.isPastDrainLimit() {
		// Read before the socket is: an empty socket then proves that all sent before the stop is in.
		stopping := s.group.isStopping()
		if stopping && s.refusesWhenStopping {
			_ = unix.Shutdown(s.fd, unix.SHUT_RD)
		}
		// The call cannot block, so the scheduler need not hear of it.
		received, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(s.fd),
			uintptr(unsafe.Pointer(&headers[0])), uintptr(len(headers)), unix.MSG_DONTWAIT, 0, 0)
		switch {
		case errno == unix.EAGAIN && stopping:
			return
		case errno == unix.EAGAIN:
			s.waitForData()
			continue
		case errno != 0:
			s.group.pauseAfter(errno)
			continue
		}

		for i := range int(received) {
			message := &headers[i]
			var source netip.Addr
			if message.header.Name != nil {
				source = senderAddress(&senders[i], message.header.Namelen)
				message.header.Namelen = unix.SizeofSockaddrAny
			}
			unpacker.unpack(s.buffer[i*s.datagramBytes:][:message.length], message.header.Flags&unix.MSG_TRUNC != 0, source)
		}
		s.group.datagrams.Add(int64(received))
		if int(received) < len(headers) && !stopping {
			time.Sleep(s.pause)
		}
	}
}

//nolint:gosec // descriptors are small
func (s *batchSocket) waitForData() {
	fds := [...]unix.PollFd{{Fd: int32(s.fd), Events: unix.POLLIN}, {Fd: int32(s.stopFD), Events: unix.POLLIN}}
	if _, err := unix.Ppoll(fds[:], nil, nil); err != nil && !errors.Is(err, unix.EINTR) {
		s.group.pauseAfter(err)
	}
}

//nolint:gosec // the family says which struct it is
func senderAddress(sender *unix.RawSockaddrAny, length uint32) netip.Addr {
	switch {
	case length == 0:
		return netip.Addr{}
	case sender.Addr.Family == unix.AF_INET:
		return netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(sender)).Addr)
	case sender.Addr.Family == unix.AF_INET6:
		return netip.AddrFrom16((*unix.RawSockaddrInet6)(unsafe.Pointer(sender)).Addr).Unmap()
	default:
		return netip.Addr{}
	}
}

// kernelDropped asks the socket itself. A count that comes with datagrams would miss the drops after the last one.
//
//nolint:gosec // the kernel's interface takes pointers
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

func (s *batchSocket) interrupt() {
	_, _ = unix.Write(s.stopFD, []byte{1, 0, 0, 0, 0, 0, 0, 1}) // any count but 0, in either byte order
}

func (s *batchSocket) close() {
	s.kernelDropped()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	_ = errors.Join(unix.Close(s.fd), unix.Close(s.stopFD), unix.Munmap(s.buffer))
}
