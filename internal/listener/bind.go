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
	address := net.JoinHostPort(host, port)
	if network == "tcp" {
		resolved, err := net.ResolveTCPAddr(network, address)
		if err != nil {
			return err
		}
		acceptor, err := net.ListenTCP(network, resolved)
		if err != nil {
			return err
		}
		g.add(network, acceptor.Addr(), newStreamSocket(g, acceptor, false))
		return nil
	}

	resolved, err := net.ResolveUDPAddr(network, address)
	if err != nil {
		return err
	}
	first, err := net.ListenUDP(network, resolved)
	if err != nil {
		return err
	}
	return g.addUDP(first)
}

func (g *Group) add(network string, local net.Addr, sockets ...socket) {
	g.sockets = append(g.sockets, sockets...)
	g.bound = append(g.bound, config.Address{Network: network, Address: local.String()})
}
