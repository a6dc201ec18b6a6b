package listener

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"syscall"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// Inherited holds sockets that another process bound. What is queued in them is not lost with that process.
type Inherited struct {
	sockets []openSocket
	// FromSystemd marks sockets that outlive this process too.
	FromSystemd bool
}

// openSocket is a bound socket. Its handle is a *net.UDPConn, a *net.UnixConn or an acceptor.
type openSocket struct {
	address config.Address
	handle  socketHandle
}

type socketHandle interface {
	syscall.Conn
	io.Closer
}

// Inherit takes over files, and closes them. It ignores any that is not a socket.
func Inherit(files []*os.File) *Inherited {
	inherited := &Inherited{}
	for _, file := range files {
		handle, local := openFile(file)
		if handle != nil {
			// A unix socket keeps the name under which it was bound.
			address := config.Address{Network: local.Network(), Address: strings.TrimSuffix(local.String(), stagedSuffix)}
			inherited.sockets = append(inherited.sockets, openSocket{address: address, handle: handle})
		}
		_ = file.Close()
	}
	return inherited
}

func openFile(file *os.File) (socketHandle, net.Addr) {
	conn, err := net.FilePacketConn(file)
	if err == nil {
		handle, ok := conn.(socketHandle)
		if ok && conn.LocalAddr().Network() != "unix" {
			return handle, conn.LocalAddr()
		}
		_ = conn.Close()
	}
	listener, err := net.FileListener(file)
	if err == nil {
		if handle, ok := listener.(socketHandle); ok {
			return handle, listener.Addr()
		}
	}
	return nil, nil
}

// Close closes the sockets that nobody has taken.
func (in *Inherited) Close() {
	for _, left := range in.takeAll() {
		_ = left.handle.Close()
	}
}

func (in *Inherited) takeAll() []openSocket {
	return in.take(func(config.Address) bool { return true })
}

// take removes the sockets whose address is wanted, and returns them.
func (in *Inherited) take(wanted func(config.Address) bool) (taken []openSocket) {
	in.sockets = slices.DeleteFunc(in.sockets, func(s openSocket) bool {
		if wanted(s.address) {
			taken = append(taken, s)
			return true
		}
		return false
	})
	return taken
}

func ipOf(address config.Address) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(address.Address) // a unix socket has none
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

func isWildcard(ip netip.Addr) bool { return !ip.IsValid() || ip.IsUnspecified() }

// openIP returns the inherited sockets of an address, or else a new one. Port 0 stands for any.
func (in *Inherited) openIP(network string, want netip.AddrPort) (sockets []openSocket, areInherited bool, err error) {
	sockets = in.takeIP(network, want)
	if sockets != nil {
		return sockets, true, nil
	}

	// An inherited socket that overlaps cannot be closed first, so the new one is bound beside it.
	overlapping := in.overlapping(network, want)
	var binder net.ListenConfig
	if overlapping != nil {
		binder.Control = func(_, _ string, raw syscall.RawConn) error {
			return allowOverlap(network, true, raw, overlapping)
		}
	}
	created, err := listenIP(binder, network, want)
	if err == nil && overlapping != nil {
		raw, rawErr := created.handle.SyscallConn()
		err = errors.Join(rawErr, allowOverlap(network, false, raw, overlapping))
	}
	return []openSocket{created}, false, err
}

// takeIP takes the sockets that are bound to want. For port 0, the first one found settles the port.
func (in *Inherited) takeIP(network string, want netip.AddrPort) []openSocket {
	ip := want.Addr().Unmap()
	port := want.Port()
	return in.take(func(address config.Address) bool {
		has := ipOf(address)
		isSameIP := has.Addr() == ip || isWildcard(ip) && isWildcard(has.Addr())
		isSamePort := port == 0 || port == has.Port()
		if address.Network != network || !isSameIP || !isSamePort {
			return false
		}
		port = has.Port()
		return true
	})
}

// overlapping lists the sockets that overlap with want, as 127.0.0.1 does with 0.0.0.0 on one port.
func (in *Inherited) overlapping(network string, want netip.AddrPort) (found []syscall.Conn) {
	for _, other := range in.sockets {
		has := ipOf(other.address)
		eitherIsWildcard := isWildcard(want.Addr().Unmap()) || isWildcard(has.Addr())
		if other.address.Network == network && has.Port() == want.Port() && eitherIsWildcard {
			found = append(found, other.handle)
		}
	}
	return found
}

func listenIP(binder net.ListenConfig, network string, at netip.AddrPort) (openSocket, error) {
	address := net.TCPAddrFromAddrPort(at).String()
	if network == "tcp" {
		listener, err := binder.Listen(context.Background(), network, address)
		if err != nil {
			return openSocket{}, err
		}
		return openSocket{
			address: config.Address{Network: network, Address: listener.Addr().String()},
			handle:  listener.(*net.TCPListener), //nolint:forcetypeassert // what "tcp" gives
		}, nil
	}
	conn, err := binder.ListenPacket(context.Background(), network, address)
	if err != nil {
		return openSocket{}, err
	}
	return openSocket{
		address: config.Address{Network: network, Address: conn.LocalAddr().String()},
		handle:  conn.(*net.UDPConn), //nolint:forcetypeassert // what "udp" gives
	}, nil
}

// TakeUnix returns the inherited listener of a path, or nil.
func (in *Inherited) TakeUnix(path string) *net.UnixListener {
	at := slices.IndexFunc(in.sockets, func(s openSocket) bool { return s.address == config.Address{Network: "unix", Address: path} })
	if at < 0 {
		return nil
	}
	socket, _ := in.sockets[at].handle.(*net.UnixListener) // what "unix" gives
	in.sockets = slices.Delete(in.sockets, at, at+1)
	return socket
}

// ListenTCP returns the inherited listener of an address, or else a new one.
func (in *Inherited) ListenTCP(address string) (*net.TCPListener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return nil, err
	}
	sockets, _, err := in.openIP("tcp", resolved.AddrPort())
	if err != nil {
		return nil, err
	}
	return sockets[0].handle.(*net.TCPListener), nil //nolint:forcetypeassert // what "tcp" gives
}
