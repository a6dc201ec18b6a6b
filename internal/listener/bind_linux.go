package listener

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

const (
	// maxPause is how long a reader lets datagrams gather. Waking up costs far more than a datagram does.
	maxPause = 16 * time.Millisecond
	// maxPauseToForward is shorter, since what has gathered reaches the targets in one burst, and their buffers may be small.
	maxPauseToForward = 8 * time.Millisecond
	// pauseFillRate, in bytes of buffer a second, is the fastest burst that a pause must leave room for.
	pauseFillRate = 512 << 20
)

// addReaders adds further sockets to the address of the first. That one was bound
// without SO_REUSEPORT, so that a port in use, by another statsdbeat too, is an error.
// The kernel keeps each sender to one socket, and lets only the first one's owner add any.
func (g *Group) addReaders(sockets []openSocket) ([]openSocket, error) {
	if len(sockets) >= g.readers {
		return sockets, nil
	}
	if err := control(sockets[0].handle, sharePort); err != nil {
		return sockets, err
	}
	sharing := net.ListenConfig{
		Control: func(_, _ string, raw syscall.RawConn) error { return controlRaw(raw, sharePort) },
	}
	for len(sockets) < g.readers {
		added, err := listenIP(sharing, "udp", ipOf(sockets[0].address))
		if err != nil {
			return sockets, err
		}
		sockets = append(sockets, added)
	}
	return sockets, nil
}

func sharePort(fd int) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
}

// allowOverlap lets a new socket be bound beside others on its port, or forbids that again.
func allowOverlap(network string, isAllowed bool, created syscall.RawConn, others []syscall.Conn) error {
	option := unix.SO_REUSEPORT
	if network == "udp" {
		option = unix.SO_REUSEADDR // unlike SO_REUSEPORT, this works across users
	}
	value := 0
	if isAllowed {
		value = 1
	}
	set := func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, value) }
	err := controlRaw(created, set)
	for _, other := range others {
		err = errors.Join(err, control(other, set))
	}
	return err
}

// Duplicate copies a socket's descriptor. Unlike the copy from package net, using it never makes the socket block.
func Duplicate(conn syscall.Conn) (file *os.File, err error) {
	err = control(conn, func(fd int) (err error) {
		file, err = duplicateFD(fd)
		return err
	})
	return file, err
}

func duplicateFD(fd int) (*os.File, error) {
	copied, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	return os.NewFile(uintptr(copied), "socket"), nil
}

func (g *Group) newUDPSocket(conn *net.UDPConn, isFirst bool) (socket, error) {
	defer conn.Close()
	var granted int
	err := control(conn, func(fd int) (err error) {
		granted, err = askForBuffer(fd, int(g.cfg.ReceiveBuffer))
		return err
	})
	if err != nil {
		return nil, err
	}
	if isFirst {
		g.logBuffer(conn.LocalAddr(), granted)
	}
	fillTime := time.Duration(granted) * time.Second / pauseFillRate
	pause := min(maxPause, fillTime).Truncate(time.Millisecond) // Go's timers have a step of 1 ms
	if len(g.cfg.Forward) > 0 {
		pause = min(pause, maxPauseToForward)
	}
	shape := inboxShape{datagramBytes: maxUDPBytes, withAddresses: g.cfg.SourceIP || g.cfg.Kubernetes.Enabled}
	return newBatchSocket(g, conn, shape, pause)
}

// newUnixgramSocket asks for no buffer and never pauses: such a socket's queue is
// bounded by net.unix.max_dgram_qlen, often 10, and by the sender's own buffer.
func (g *Group) newUnixgramSocket(conn *net.UnixConn) (socket, error) {
	defer conn.Close()
	withPIDs := g.cfg.Kubernetes.Enabled && g.cfg.Kubernetes.SocketOrigin
	if withPIDs {
		if err := control(conn, passCredentials); err != nil {
			return nil, err
		}
	}
	s, err := newBatchSocket(g, conn, inboxShape{datagramBytes: maxUnixgramBytes, withPIDs: withPIDs}, 0)
	if err == nil {
		s.refusesWhenStopping = true
	}
	return s, err
}

func passCredentials(fd int) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PASSCRED, 1)
}

// askForBuffer sets the receive buffer and returns the size granted.
// The kernel's cap never makes an inherited socket's buffer smaller.
func askForBuffer(fd, size int) (granted int, err error) {
	granted, err = bufferOf(fd)
	if err != nil || size == 0 {
		return granted, err
	}
	// This is for a process with CAP_NET_ADMIN, and ignores net.core.rmem_max.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) == nil {
		return bufferOf(fd)
	}
	// Find the cap on a spare socket first.
	trial, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(trial)
	_ = unix.SetsockoptInt(trial, unix.SOL_SOCKET, unix.SO_RCVBUF, size) // it is only ever capped
	possible, _ := bufferOf(trial)
	if possible < min(granted, size) {
		return granted, nil
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size); err != nil {
		return 0, err
	}
	return bufferOf(fd)
}

// bufferOf returns the receive buffer's size. Linux reports twice that, to count its own bookkeeping.
func bufferOf(fd int) (int, error) {
	doubled, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	return doubled / 2, err
}

func (g *Group) logBuffer(local net.Addr, granted int) {
	size := humanize.IBytes(uint64(granted)) //nolint:gosec // a size
	message := fmt.Sprintf("The kernel granted udp://%s a receive buffer of %s", local, size)
	if int64(granted) >= g.cfg.ReceiveBuffer {
		g.log.Info(message)
		return
	}
	g.log.Warn(fmt.Sprintf("%s, less than receive_buffer, so bursts may be dropped. "+
		"To raise it: sysctl -w net.core.rmem_max=%d", message, g.cfg.ReceiveBuffer))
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
