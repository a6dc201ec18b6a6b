package listener

import (
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// windowsAddressInUse is WSAEADDRINUSE, which syscall.EADDRINUSE does not match.
const windowsAddressInUse = syscall.Errno(10048)

func isInUse(err error) bool {
	return errors.Is(err, syscall.EADDRINUSE) || errors.Is(err, windowsAddressInUse)
}

func isTimeout(err error) bool { return errors.Is(err, os.ErrDeadlineExceeded) }

func withAdvice(err error) error {
	switch {
	case isInUse(err):
		return fmt.Errorf("%w; stop the program that uses it, or choose another address in statsdbeat.listen", err)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("%w; in statsdbeat.listen choose a port above 1023, or a folder that this user can write to", err)
	default:
		return fmt.Errorf("%w; check statsdbeat.listen", err)
	}
}

func (g *Group) bind(address config.Address) error {
	if strings.HasPrefix(address.Network, "unix") {
		return g.bindUnix(address)
	}
	host, port, err := net.SplitHostPort(address.Address)
	if err != nil {
		return err
	}
	if !strings.EqualFold(host, "localhost") {
		return g.bindIP(address.Network, host, port)
	}

	// Clients differ on which loopback "localhost" is, and a machine may lack either.
	errV4 := g.bindIP(address.Network, "127.0.0.1", port)
	if errV4 == nil {
		_, port, _ = net.SplitHostPort(g.bound[len(g.bound)-1].Address)
	} else if isInUse(errV4) {
		return errV4
	}
	errV6 := g.bindIP(address.Network, "::1", port)
	if errV6 == nil || isInUse(errV6) {
		return errV6
	}
	return errV4
}

func (g *Group) bindIP(network, host, port string) error {
	resolved, err := net.ResolveUDPAddr("udp", net.JoinHostPort(host, port))
	if err != nil {
		return err
	}
	sockets, areInherited, err := g.inherited.openIP(network, resolved.AddrPort())
	if err != nil {
		return err
	}
	address := sockets[0].address
	g.bound = append(g.bound, address)
	if network == "udp" {
		sockets, err = g.addReaders(sockets)
		if err != nil && !areInherited {
			return err
		}
	}
	err = g.add(sockets...)
	// An inherited socket within a wildcard address would still get its share of the traffic, so it stays.
	if isWildcard(ipOf(address).Addr()) && err == nil {
		err = g.add(g.inherited.take(func(other config.Address) bool {
			return other.Network == network && ipOf(other).Port() == ipOf(address).Port()
		})...)
	}
	return err
}

// add prepares open sockets for reading, and adds them to the group.
func (g *Group) add(sockets ...openSocket) (err error) {
	for i, open := range sockets {
		var s socket
		var socketErr error
		switch handle := open.handle.(type) {
		case acceptor:
			s = &streamSocket{group: g, acceptor: handle}
		case *net.UDPConn:
			s, socketErr = g.newUDPSocket(handle, i == 0)
		case *net.UnixConn:
			s, socketErr = g.newUnixgramSocket(handle)
		}
		err = errors.Join(err, socketErr)
		if socketErr == nil {
			g.sockets = append(g.sockets, s)
		}
	}
	return err
}

// keepUnlisted deals with the inherited sockets that no address has taken.
// It warns of systemd's. A predecessor's are drained and closed once this group serves.
func (g *Group) keepUnlisted() error {
	if g.inherited.FromSystemd {
		for _, left := range g.inherited.sockets {
			g.log.Warn(fmt.Sprintf("systemd holds %s, which statsdbeat.listen does not name, so it is not read. %s",
				left.address, systemdAdvice))
		}
		return nil
	}
	left := g.inherited.takeAll()
	if left == nil {
		return nil
	}
	g.unlisted = newGroup(g.cfg, g.rejects, g.log, g.inherited)
	for _, open := range left {
		if strings.HasPrefix(open.address.Network, "unix") {
			g.unlisted.inheritFile(open.address)
		}
	}
	return g.unlisted.add(left...)
}

const systemdAdvice = "To make statsdbeat.socket agree with it, run 'dpkg-reconfigure statsdbeat'"
