package listener

import (
	"cmp"
	"errors"
	"net"
	"os"
	"slices"
	"time"
)

// Connection is an open stream, on its way to another group.
type Connection struct {
	File *os.File
	// Framing is the framer's saved state, with any unfinished line.
	Framing []byte
}

type detachedConnection struct {
	Connection
	idleSince int64
}

// Files returns copies of the sockets that listen, for [Inherit] in this process or another.
func (g *Group) Files() (files []*os.File, err error) {
	for _, s := range g.sockets {
		file, err := s.duplicate()
		if err != nil {
			for _, file := range files {
				_ = file.Close()
			}
			return nil, err
		}
		files = append(files, file)
	}
	return files, nil
}

// Detach stops reading at once. The sockets, their queues and their files are left to whoever has copies.
// It calls datagramsLeft as soon as the datagram sockets are no longer read, and returns the open connections.
func (g *Group) Detach(datagramsLeft func()) []Connection {
	if !g.beginStop(time.Time{}) {
		return nil
	}
	g.readingDatagrams.Wait()
	datagramsLeft()
	g.finishStop()
	// The next group takes their order for that of their last lines, so the longest idle stays the first to be evicted.
	slices.SortFunc(g.detached, func(a, b detachedConnection) int { return cmp.Compare(a.idleSince, b.idleSince) })
	var connections []Connection
	for _, detached := range g.detached {
		connections = append(connections, detached.Connection)
	}
	return connections
}

// Abandon undoes Bind for a group that does not take over after all.
func (g *Group) Abandon() {
	for _, file := range g.files {
		if !file.isInherited {
			file.Remove()
		}
	}
	if g.unlisted != nil {
		g.unlisted.Abandon()
	}
	g.Detach(func() {})
}

func (g *Group) detachConnection(c *connection, f *framer) {
	var file *os.File
	err := errors.ErrUnsupported
	if handle, ok := c.conn.(socketHandle); ok {
		file, err = Duplicate(handle)
	}
	if err != nil {
		f.end(false)
		g.log.Warn("A connection could not be handed over, and is closed: " + err.Error())
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.detached = append(g.detached, detachedConnection{Connection{File: file, Framing: f.encode()}, c.idleSince.Load()})
}

// Resume goes on reading a connection, and closes its file.
func (g *Group) Resume(c Connection) {
	defer c.File.Close()
	conn, err := net.FileConn(c.File)
	if err != nil {
		g.log.Warn("A connection could not be taken over, and is closed: " + err.Error())
		return
	}
	// It was open before, so it evicts none, even if this group's limit is lower.
	resumed := g.newConnection(conn)
	g.mu.Lock()
	g.open[resumed] = struct{}{}
	g.mu.Unlock()
	g.startReading(resumed, c.Framing)
}
