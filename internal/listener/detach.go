package listener

import (
	"errors"
	"net"
	"os"
	"time"
)

// Connection is an open stream, on its way to another group.
type Connection struct {
	File *os.File
	// Framing is the framer's saved state, with any unfinished line.
	Framing []byte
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
	g.isDetaching.Store(true)
	if !g.beginStop(time.Time{}) {
		return nil
	}
	g.readingDatagrams.Wait()
	datagramsLeft()
	g.finishStop()
	return g.detached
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

func (g *Group) detachConnection(conn net.Conn, f *framer) {
	var file *os.File
	err := errors.ErrUnsupported
	if handle, ok := conn.(socketHandle); ok {
		file, err = Duplicate(handle)
	}
	if err != nil {
		f.end(false)
		g.log.Warn("A connection could not be handed over, and is closed: " + err.Error())
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.detached = append(g.detached, Connection{File: file, Framing: f.state()})
}

// Resume goes on reading a connection, and closes its file.
func (g *Group) Resume(c Connection) {
	defer c.File.Close()
	conn, err := net.FileConn(c.File)
	if err != nil {
		g.log.Warn("A connection could not be taken over, and is closed: " + err.Error())
		return
	}
	g.connections.Add(1)
	g.startReading(conn, c.Framing)
}
