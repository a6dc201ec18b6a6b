package listener

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

const readBytes = 16 << 10

type acceptor interface {
	net.Listener
	SetDeadline(time.Time) error
}

// streamSocket serves TCP or unix stream connections, each on a goroutine of its own.
type streamSocket struct {
	group    *Group
	acceptor acceptor
	// mayHavePrefixes allows DogStatsD's length-prefix framing.
	mayHavePrefixes bool

	mu    sync.Mutex
	conns map[net.Conn]struct{}
}

func newStreamSocket(g *Group, acceptor acceptor, mayHavePrefixes bool) *streamSocket {
	return &streamSocket{group: g, acceptor: acceptor, mayHavePrefixes: mayHavePrefixes, conns: map[net.Conn]struct{}{}}
}

// serve spreads its connections over all the handlers.
func (s *streamSocket) serve(Handler) {
	g := s.group
	var conn net.Conn
	accept := func() (err error) {
		conn, err = s.acceptor.Accept()
		return err
	}
	for {
		switch err := g.drain(s.acceptor.SetDeadline, accept); {
		case errors.Is(err, errDrained):
			// At once, so that no client connects and sends to a socket that nobody will read.
			_ = s.acceptor.Close()
			return
		case err != nil:
			g.pauseAfter(err)
		default:
			s.admit(conn)
		}
	}
}

func (s *streamSocket) admit(conn net.Conn) {
	g := s.group
	if g.connections.Add(1) > g.shares.Connections {
		g.connections.Add(-1)
		g.connectionsRefused.Add(1)
		_ = conn.Close()
		return
	}
	s.mu.Lock()
	s.conns[conn] = struct{}{}
	s.mu.Unlock()
	handler := g.handlers[g.nextHandler.Add(1)%int64(len(g.handlers))]
	g.serving.Go(func() {
		s.read(conn, handler)
		_ = conn.Close()
		s.mu.Lock()
		delete(s.conns, conn)
		s.mu.Unlock()
		g.connections.Add(-1)
	})
}

func (s *streamSocket) read(conn net.Conn, handler Handler) {
	var source Sender
	switch conn := conn.(type) {
	case *net.TCPConn:
		if remote, known := conn.RemoteAddr().(*net.TCPAddr); known {
			source = s.group.senderAt(remote.AddrPort())
		}
	case *net.UnixConn:
		source = s.group.senderOf(peerPID(conn))
	}
	framer := newFramer(s.mayHavePrefixes, func(lines []byte) { handler.Lines(lines, source) }, s.group.rejects)
	buffer := make([]byte, readBytes)
	read := func() error {
		size, err := conn.Read(buffer)
		framer.write(buffer[:size])
		return err
	}
	for {
		if err := s.group.drain(conn.SetReadDeadline, read); err != nil {
			framer.end(errors.Is(err, io.EOF))
			return
		}
		if pace := s.group.hooks.Pace; pace != nil {
			pace()
		}
	}
}

func (s *streamSocket) interrupt() {
	_ = s.acceptor.SetDeadline(time.Now())
	s.mu.Lock()
	defer s.mu.Unlock()
	for conn := range s.conns {
		_ = conn.SetReadDeadline(time.Now())
	}
}

func (s *streamSocket) close() { _ = s.acceptor.Close() }
