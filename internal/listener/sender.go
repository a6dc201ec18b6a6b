package listener

import "net/netip"

// Sender is what a socket says of where lines come from.
type Sender struct {
	// Address is not valid for a unix socket. Its port is 0 unless pods are named.
	Address netip.AddrPort
	// PodUID is that of a unix socket's peer, if [Hooks.PodOf] knows it.
	PodUID string
}

// Hooks are what the listener calls beside its handlers. Any may be nil.
type Hooks struct {
	// Pace is called between a connection's reads, and may hold it back.
	Pace func()
	// PodOf is given the PID of a unix socket's peer, on Linux.
	PodOf func(pid int) (uid string)
}

// senderAt leaves the port out where nobody reads it, so that more datagrams are handed on together.
func (g *Group) senderAt(source netip.AddrPort) Sender {
	port := source.Port()
	if !g.cfg.Kubernetes.Enabled {
		port = 0
	}
	return Sender{Address: netip.AddrPortFrom(source.Addr().Unmap().WithZone(""), port)}
}

// senderOf takes 0 for a process that is in another PID namespace.
func (g *Group) senderOf(pid int) Sender {
	if pid == 0 || g.hooks.PodOf == nil {
		return Sender{}
	}
	return Sender{PodUID: g.hooks.PodOf(pid)}
}
