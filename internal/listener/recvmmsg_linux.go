package listener

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// stagger is added to each slot's size. Slots that are a power of two apart would compete for the same cache lines.
const stagger = 3 * 64

// inbox takes many datagrams in one system call.
type inbox struct {
	// buffer is outside the heap, so that the collector does not take it as a reason to let the heap grow.
	buffer  []byte
	stride  int
	headers []mmsghdr
	senders []unix.RawSockaddrAny
	peers   []credentials

	// count and errno are the result of the last call.
	count int
	errno syscall.Errno
}

// inboxShape is the largest datagram that an inbox takes, and what it asks the kernel about each sender.
type inboxShape struct {
	datagramBytes           int
	withAddresses, withPIDs bool
}

// credentials is one control message. It has no space for descriptors that a sender passes, so the kernel closes those.
type credentials struct {
	header unix.Cmsghdr
	peer   unix.Ucred
}

// mmsghdr is the kernel's struct, which package unix lacks.
type mmsghdr struct {
	header unix.Msghdr
	length uint32
}

// newInbox reserves inboxBytes of address space. Only the pages that datagrams fill use memory.
func newInbox(inboxBytes int, shape inboxShape) (*inbox, error) {
	datagramBytes := shape.datagramBytes
	slots := inboxBytes / datagramBytes
	stride := datagramBytes + stagger
	buffer, err := unix.Mmap(-1, 0, slots*stride, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
	if err != nil {
		return nil, err
	}
	_ = unix.Madvise(buffer, unix.MADV_NOHUGEPAGE) // only a hint
	b := &inbox{
		buffer:  buffer,
		stride:  stride,
		headers: make([]mmsghdr, slots),
		senders: make([]unix.RawSockaddrAny, slots),
		peers:   make([]credentials, slots),
	}
	vectors := make([]unix.Iovec, slots)
	for i := range b.headers {
		vectors[i].Base = &buffer[i*stride]
		vectors[i].SetLen(datagramBytes)
		header := &b.headers[i].header
		header.Iov = &vectors[i]
		header.SetIovlen(1)
		if shape.withPIDs {
			header.Control = (*byte)(unsafe.Pointer(&b.peers[i])) //nolint:gosec // the kernel takes pointers
			header.SetControllen(int(unsafe.Sizeof(b.peers[i])))
		}
		if shape.withAddresses {
			header.Name = (*byte)(unsafe.Pointer(&b.senders[i])) //nolint:gosec // the kernel takes pointers
			header.Namelen = unix.SizeofSockaddrAny
		}
	}
	return b, nil
}

// receive does not wait, and reports false if the socket is empty.
func (b *inbox) receive(fd uintptr) bool {
	// The call cannot block, so the scheduler need not be told.
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd,
		uintptr(unsafe.Pointer(&b.headers[0])), uintptr(len(b.headers)), unix.MSG_DONTWAIT, 0, 0) //nolint:gosec // the kernel takes pointers
	b.count = int(count)
	b.errno = errno
	if errno != 0 {
		b.count = 0
	}
	if errno == unix.EAGAIN {
		b.errno = 0
		return false
	}
	return true
}

// empty hands on the datagrams received, and reports whether there may be more in the socket.
func (b *inbox) empty(to *unpacker) (wasFull bool) {
	var source Sender
	var lastPID int32
	for i := range b.count {
		message := &b.headers[i]
		if message.header.Name != nil {
			source = to.group.senderAt(senderAddress(&b.senders[i], message.header.Namelen))
			message.header.Namelen = unix.SizeofSockaddrAny
		}
		if message.header.Control != nil {
			pid := b.peers[i].peer.Pid
			if pid != lastPID {
				source = to.group.senderOf(int(pid))
				lastPID = pid
			}
			b.peers[i] = credentials{}
			message.header.SetControllen(int(unsafe.Sizeof(b.peers[i])))
		}
		datagram := b.buffer[i*b.stride:][:message.length]
		truncated := message.header.Flags&unix.MSG_TRUNC != 0
		to.unpack(datagram, truncated, source)
	}
	to.flush()
	to.group.datagrams.Add(int64(b.count))
	wasFull = b.count == len(b.headers)
	b.count = 0
	return wasFull
}

func (b *inbox) close() { _ = unix.Munmap(b.buffer) }

//nolint:gosec // the family says which struct it is
func senderAddress(sender *unix.RawSockaddrAny, length uint32) netip.AddrPort {
	v4 := (*unix.RawSockaddrInet4)(unsafe.Pointer(sender))
	v6 := (*unix.RawSockaddrInet6)(unsafe.Pointer(sender))
	// The port is in the same place for both, and in the network's byte order.
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&v4.Port))[:])
	switch {
	case length == 0:
		return netip.AddrPort{}
	case sender.Addr.Family == unix.AF_INET:
		return netip.AddrPortFrom(netip.AddrFrom4(v4.Addr), port)
	case sender.Addr.Family == unix.AF_INET6:
		return netip.AddrPortFrom(netip.AddrFrom16(v6.Addr), port)
	default:
		return netip.AddrPort{}
	}
}
