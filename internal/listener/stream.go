package listener

import (
	"errors"
	"io"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

const readBytes = 16 << 10

type acceptor interface {
	net.Listener
	socketHandle
	SetDeadline(time.Time) error
}

// streamSocket accepts TCP or unix stream connections, each of which gets a goroutine of its own.
type streamSocket struct {
	group    *Group
	acceptor acceptor
}

// serve spreads its connections over all the handlers.
func (s *streamSocket) serve(Handler) {
	g := s.group
	var conn net.Conn
	accept := func() (err error) {
		conn, err = s.acceptor.Accept()
		return err
	}
	retries := socketBackoff()
	for {
		err := g.drain(s.acceptor.SetDeadline, accept)
		switch {
		case err == nil:
			retries.Reset()
			g.admit(g.newConnection(conn))
		case errors.Is(err, errDrained):
			// Close at once, so that no client connects and sends to a socket that nobody will read.
			_ = s.acceptor.Close()
			return
		case errors.Is(err, syscall.EMFILE) && g.freeDescriptor():
		default:
			g.pauseAfter(err, &retries)
		}
	}
}

func (s *streamSocket) interrupt()                   { _ = s.acceptor.SetDeadline(time.Now()) }
func (s *streamSocket) close()                       { _ = s.acceptor.Close() }
func (s *streamSocket) duplicate() (*os.File, error) { return Duplicate(s.acceptor) }

// connection is an open stream.
type connection struct {
	conn net.Conn
	from Sender
	peer peer
	// idleSince is the uptime at the last read that ended a line, or at which the connection came to this group.
	idleSince   atomic.Int64
	hasSentLine atomic.Bool
	isEvicted   atomic.Bool
	// closed is closed after conn.
	closed chan struct{}
}

func (g *Group) newConnection(conn net.Conn) *connection {
	c := &connection{conn: conn, closed: make(chan struct{})}
	c.idleSince.Store(int64(clock.System{}.Uptime()))
	if unixConn, isUnix := conn.(*net.UnixConn); isUnix {
		pid := peerPID(unixConn)
		c.from = g.senderOf(pid)
		c.peer.podUID = c.from.PodUID
		if c.from.PodUID == "" {
			c.peer.pid = pid
		}
	} else if remote, isKnown := conn.RemoteAddr().(*net.TCPAddr); isKnown {
		c.from = g.senderAt(remote.AddrPort())
		c.peer.address = c.from.Address.Addr()
	}
	return c
}

// startReading starts the reader of a connection that is in g.open. saved is its framer's state, or nil for a new connection.
func (g *Group) startReading(c *connection, saved []byte) {
	turn := g.nextHandler.Add(1)
	handler := g.handlers[turn%int64(len(g.handlers))]
	g.readingStreams.Go(func() {
		g.read(c, handler, saved)
		g.mu.Lock()
		delete(g.open, c)
		g.mu.Unlock()
		_ = c.conn.Close()
		close(c.closed)
	})
}

func (g *Group) read(c *connection, handler Handler, saved []byte) {
	hasEndedLine := false
	// Only unix streams may have DogStatsD's length prefixes.
	_, isUnix := c.conn.(*net.UnixConn)
	framer := newFramer(isUnix, func(lines []byte) {
		hasEndedLine = true
		handler.Lines(lines, c.from)
	}, g.rejects)
	framer.decode(saved)

	buffer := make([]byte, readBytes)
	read := func() error {
		size, err := c.conn.Read(buffer)
		framer.write(buffer[:size])
		if hasEndedLine {
			hasEndedLine = false
			c.noteLine()
		}
		if err == nil && g.hooks.Pace != nil {
			g.hooks.Pace()
		}
		return err
	}
	readUnlessEvicted := func() error {
		if c.isEvicted.Load() {
			return errEvicted
		}
		return read()
	}

	var err error
	for err == nil {
		err = g.drain(c.conn.SetReadDeadline, readUnlessEvicted)
	}
	switch {
	case errors.Is(err, errEvicted) || errors.Is(err, errDrained) && c.isEvicted.Load():
		framer.end(c.readQueued(read))
	case errors.Is(err, errDrained) && g.isDetaching():
		g.detachConnection(c, framer)
	default:
		framer.end(errors.Is(err, io.EOF))
	}
}

func (c *connection) noteLine() {
	c.idleSince.Store(int64(clock.System{}.Uptime()))
	c.hasSentLine.Store(true)
}

func (g *Group) interruptConnections() {
	g.mu.Lock()
	defer g.mu.Unlock()
	for c := range g.open {
		_ = c.conn.SetReadDeadline(time.Now())
	}
}
