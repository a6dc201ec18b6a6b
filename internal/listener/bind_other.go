//go:build !linux

package listener

import (
	"fmt"
	"net"

	"github.com/dustin/go-humanize"
)

func (g *Group) addUDP(conn *net.UDPConn) error {
	g.askForBuffer(conn.LocalAddr(), conn.SetReadBuffer)
	g.add("udp", conn.LocalAddr(), &portableSocket{g, conn})
	return nil
}

func (g *Group) addUnixgram(conn *net.UnixConn) error {
	g.askForBuffer(conn.LocalAddr(), conn.SetReadBuffer)
	g.add("unixgram", conn.LocalAddr(), &portableSocket{g, conn})
	return nil
}

// askForBuffer halves its request until it is granted: macOS refuses too large a one where Linux caps it.
func (g *Group) askForBuffer(local net.Addr, set func(int) error) {
	size := int(g.cfg.ReceiveBuffer)
	for size > 0 && set(size) != nil {
		size /= 2
	}
	if size < int(g.cfg.ReceiveBuffer) {
		g.log.Warn(fmt.Sprintf("%s was granted a receive buffer of only %s, so bursts may be dropped; on macOS raise the sysctl kern.ipc.maxsockbuf",
			local, humanize.IBytes(uint64(size))))
	}
}

func peerPID(*net.UnixConn) int { return 0 }
