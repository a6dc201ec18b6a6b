package listener

import (
	"context"
	"fmt"
	"net"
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

// addUDP adds further sockets to the address of the first. That one was bound
// without SO_REUSEPORT, so that a port in use, by another statsdbeat too, is an error.
// The kernel keeps each sender to one socket.
func (g *Group) addUDP(first *net.UDPConn) (err error) {
	local := first.LocalAddr()
	conns := []*net.UDPConn{first}
	defer func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}()
	if g.readers > 1 {
		if err := control(first, sharePort); err != nil {
			return err
		}
	}
	sharing := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error { return controlRaw(raw, sharePort) }}
	for len(conns) < g.readers {
		conn, err := sharing.ListenPacket(context.Background(), "udp", local.String())
		if err != nil {
			return err
		}
		conns = append(conns, conn.(*net.UDPConn)) //nolint:forcetypeassert // what "udp" gives
	}

	g.add("udp", local)
	var granted int
	for _, conn := range conns {
		if granted, err = askForBuffer(conn, int(g.cfg.ReceiveBuffer)); err != nil {
			return err
		}
		// Go's timers have a step of 1 ms.
		pause := min(maxPause, time.Duration(granted)*time.Second/pauseFillRate).Truncate(time.Millisecond)
		s, err := newBatchSocket(g, conn, inboxShape{maxUDPBytes, g.cfg.SourceIP || g.cfg.Kubernetes.Enabled, false}, pause)
		if err != nil {
			return err
		}
		g.sockets = append(g.sockets, s)
	}
	g.logBuffer(local, granted)
	return nil
}

func sharePort(fd int) error {
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
}

// addUnixgram asks for no buffer and never pauses: such a socket's queue is
// bounded by net.unix.max_dgram_qlen, often 10, and by the sender's own buffer.
func (g *Group) addUnixgram(conn *net.UnixConn) error {
	defer conn.Close()
	withPIDs := g.cfg.Kubernetes.Enabled && g.cfg.Kubernetes.SocketOrigin
	if withPIDs {
		if err := control(conn, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PASSCRED, 1) }); err != nil {
			return err
		}
	}
	s, err := newBatchSocket(g, conn, inboxShape{maxUnixgramBytes, false, withPIDs}, 0)
	if err == nil {
		s.refusesWhenStopping = true
		g.add("unixgram", conn.LocalAddr(), s)
	}
	return err
}

// askForBuffer returns the size granted. Linux reports twice that, the other half being for its bookkeeping.
func askForBuffer(conn *net.UDPConn, size int) (granted int, err error) {
	if size > 0 {
		if err := conn.SetReadBuffer(size); err != nil {
			return 0, err
		}
	}
	err = control(conn, func(fd int) (err error) {
		granted, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
		return err
	})
	return granted / 2, err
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
