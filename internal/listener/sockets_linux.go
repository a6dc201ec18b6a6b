package listener

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

const (
	// maxPause is how long a reader lets datagrams gather. Waking up costs far more than a datagram does.
	maxPause = 4 * time.Millisecond
	// pauseFillRate, in bytes of buffer a second, is the fastest burst that a pause must leave room for.
	pauseFillRate = 1 << 30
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
	if Readers(g.cfg) > 1 {
		raw, err := first.SyscallConn()
		if err == nil {
			err = sharePort("", "", raw)
		}
		if err != nil {
			return err
		}
	}
	for len(conns) < Readers(g.cfg) {
		conn, err := (&net.ListenConfig{Control: sharePort}).ListenPacket(context.Background(), "udp", local.String())
		if err != nil {
			return err
		}
		conns = append(conns, conn.(*net.UDPConn)) //nolint:forcetypeassert // what "udp" gives
	}

	g.add("udp", local)
	var granted int
	for _, conn := range conns {
		s, err := newBatchSocket(g, conn, maxUDPBytes)
		if err != nil {
			return err
		}
		g.sockets = append(g.sockets, s)
		if granted, err = s.askForBuffer(int(g.cfg.ReceiveBuffer)); err != nil {
			return err
		}
		if pause := min(maxPause, time.Duration(granted)*time.Second/pauseFillRate); pause >= time.Millisecond {
			s.pause = pause
		}
	}
	g.logBuffer(local, granted)
	return nil
}

func sharePort(_, _ string, raw syscall.RawConn) error {
	var optionErr error
	err := raw.Control(func(fd uintptr) { optionErr = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) })
	return errors.Join(err, optionErr)
}

// addUnixgram asks for no buffer and never pauses: such a socket's queue is
// bounded by net.unix.max_dgram_qlen, often 10, and by the sender's own buffer.
func (g *Group) addUnixgram(conn *net.UnixConn) error {
	defer conn.Close()
	s, err := newBatchSocket(g, conn, maxUnixgramBytes)
	if err == nil {
		s.refusesWhenStopping = true
		g.add("unixgram", conn.LocalAddr(), s)
	}
	return err
}

// askForBuffer returns the size granted. Linux reports twice that, the other half being for its bookkeeping.
func (s *batchSocket) askForBuffer(size int) (granted int, err error) {
	if size > 0 {
		if err := unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, size); err != nil {
			return 0, err
		}
	}
	doubled, err := unix.GetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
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
