//go:build !linux

package listener

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"github.com/dustin/go-humanize"
)

func (g *Group) addReaders(sockets []openSocket) ([]openSocket, error) { return sockets, nil }

func (g *Group) newUDPSocket(conn *net.UDPConn, _ bool) (socket, error) {
	g.askForBuffer(conn.LocalAddr(), conn.SetReadBuffer)
	return &portableSocket{group: g, conn: conn}, nil
}

func (g *Group) newUnixgramSocket(conn *net.UnixConn) (socket, error) {
	g.askForBuffer(conn.LocalAddr(), conn.SetReadBuffer)
	return &portableSocket{group: g, conn: conn}, nil
}

// askForBuffer halves its request until it is granted: macOS refuses too large a one where Linux caps it.
func (g *Group) askForBuffer(local net.Addr, set func(int) error) {
	size := int(g.cfg.ReceiveBuffer)
	for size > 0 && set(size) != nil {
		size /= 2
	}
	if size < int(g.cfg.ReceiveBuffer) {
		g.log.Warn(fmt.Sprintf("%s was granted a receive buffer of only %s, so bursts may be dropped; "+
			"on macOS raise the sysctl kern.ipc.maxsockbuf",
			local, humanize.IBytes(uint64(size))))
	}
}

func allowOverlap(string, bool, syscall.RawConn, []syscall.Conn) error { return errors.ErrUnsupported }

// Duplicate is for handovers, which only Linux has.
func Duplicate(syscall.Conn) (*os.File, error) { return nil, errors.ErrUnsupported }
