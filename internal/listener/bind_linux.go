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
	maxPause = 8 * time.Millisecond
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
	sharing := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error { return controlRaw(raw, sharePort) }}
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

// allowOverlap lets a new socket be bound beside others, or ends that. For UDP it uses the option that works across users.
func allowOverlap(network string, isAllowed bool, created syscall.RawConn, others []syscall.Conn) error {
	option, value := map[string]int{"udp": unix.SO_REUSEADDR, "tcp": unix.SO_REUSEPORT}[network], map[bool]int{true: 1}[isAllowed]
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
	// Go's timers have a step of 1 ms.
	pause := min(maxPause, time.Duration(granted)*time.Second/pauseFillRate).Truncate(time.Millisecond)
	return newBatchSocket(g, conn, inboxShape{maxUDPBytes, g.cfg.SourceIP || g.cfg.Kubernetes.Enabled, false}, pause)
}

// newUnixgramSocket asks for no buffer and never pauses: such a socket's queue is
// bounded by net.unix.max_dgram_qlen, often 10, and by the sender's own buffer.
func (g *Group) newUnixgramSocket(conn *net.UnixConn) (socket, error) {
	defer conn.Close()
	withPIDs := g.cfg.Kubernetes.Enabled && g.cfg.Kubernetes.SocketOrigin
	if withPIDs {
		if err := control(conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PASSCRED, 1) }); err != nil {
			return nil, err
		}
	}
	s, err := newBatchSocket(g, conn, inboxShape{maxUnixgramBytes, false, withPIDs}, 0)
	if err == nil {
		s.refusesWhenStopping = true
	}
	return s, err
}

// askForBuffer returns the size granted, and never lowers that of an inherited socket.
func askForBuffer(fd, size int) (granted int, err error) {
	if granted, err = bufferOf(fd); err != nil || size == 0 {
		return granted, err
	}
	// This is for a process with CAP_NET_ADMIN, and passes over net.core.rmem_max.
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, size) == nil {
		return bufferOf(fd)
	}
	trial, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(trial)
	_ = unix.SetsockoptInt(trial, unix.SOL_SOCKET, unix.SO_RCVBUF, size) // it is only ever capped
	if possible, _ := bufferOf(trial); possible < min(granted, size) {
		return granted, nil
	}
	if err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size); err != nil {
		return 0, err
	}
	return bufferOf(fd)
}

// bufferOf halves what Linux reports, the other half being for its bookkeeping.
func bufferOf(fd int) (int, error) {
	doubled, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	return doubled / 2, err
}

func (g *Group) logBuffer(local net.Addr, granted int) {
	message := fmt.Sprintf("The kernel granted udp://%s a receive buffer of %s", local, humanize.IBytes(uint64(granted))) //nolint:gosec // a size
	if int64(granted) >= g.cfg.ReceiveBuffer {
		g.log.Info(message)
		return
	}
	g.log.Warn(fmt.Sprintf("%s, less than receive_buffer, so bursts may be dropped. To raise it: sysctl -w net.core.rmem_max=%d", message, g.cfg.ReceiveBuffer))
}

// peerPID is 0 if it is not known.
func peerPID(conn *net.UnixConn) (pid int) {
	_ = control(conn, func(fd int) error {
		peer, err := unix.GetsockoptUcred(fd, unix.SOL_SOCKET, unix.SO_PEERCRED)
		if err == nil {
			pid = int(peer.Pid)
		}
		return err
	})
	return pid
}
