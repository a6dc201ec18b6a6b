package listener

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"time"
)

// portableSocket reads one datagram at a time through package net. It is
// compiled everywhere so that the tests cover it on Linux too.
type portableSocket struct {
	group *Group
	conn  net.PacketConn
}

func (s *portableSocket) serve(handler Handler) {
	unpacker := unpacker{group: s.group, handler: handler}
	buffer := make([]byte, maxUnixgramBytes+1)
	var size int
	var source netip.AddrPort
	read := func() (err error) {
		if udp, isUDP := s.conn.(*net.UDPConn); isUDP {
			size, source, err = udp.ReadFromUDPAddrPort(buffer)
		} else {
			size, _, err = s.conn.ReadFrom(buffer)
		}
		return err
	}
	retries := socketBackoff()
	for {
		err := s.group.drain(s.conn.SetReadDeadline, read)
		switch {
		case err == nil:
			retries.Reset()
			unpacker.unpack(buffer[:size], size == len(buffer), s.group.senderAt(source))
			unpacker.flush()
			s.group.datagrams.Add(1)
		case errors.Is(err, errDrained):
			return
		default:
			s.group.pauseAfter(err, &retries)
		}
	}
}

func (s *portableSocket) interrupt() { _ = s.conn.SetReadDeadline(time.Now()) }
func (s *portableSocket) close()     { _ = s.conn.Close() }

func (s *portableSocket) duplicate() (*os.File, error) { return nil, errors.ErrUnsupported }
