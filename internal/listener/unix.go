package listener

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

// stagedSuffix ends the temporary name of a socket whose path a predecessor still uses
// for the other kind of socket, stream or datagram.
const stagedSuffix = ".staged"

// mostSocketsOfAPath bounds the sockets that are still read after their file was deleted, for the senders that are connected to them.
const mostSocketsOfAPath = 4

// socketFile is the file of one unix address.
type socketFile struct {
	*socketfile.File
	isInherited bool
}

func (g *Group) newFile(network, path string) *socketfile.File {
	// Clients of other users must get through the folder.
	return &socketfile.File{Network: network, Path: path, Mode: g.cfg.SocketMode, FolderMode: 0o755}
}

func (g *Group) bindUnix(address config.Address) error {
	path := address.Address
	g.bound = append(g.bound, address)
	inherited := g.inherited.take(func(other config.Address) bool { return other == address })
	if inherited != nil {
		return g.inheritUnix(address, inherited)
	}
	isPathHeld := slices.ContainsFunc(g.inherited.sockets, func(s openSocket) bool { return s.address.Address == path })
	if isPathHeld && !g.inherited.FromSystemd {
		path += stagedSuffix
	}
	file := g.newFile(address.Network, path)
	handle, err := listenUnix(file)
	if err != nil {
		return err
	}
	g.files = append(g.files, socketFile{File: file})
	return g.add(openSocket{address: address, handle: handle})
}

func listenUnix(file *socketfile.File) (socketHandle, error) {
	if file.Network == "unixgram" {
		return file.ListenDatagrams()
	}
	return file.Listen()
}

// inheritUnix takes the sockets of one path, oldest first. There are several if its file was deleted and bound again.
func (g *Group) inheritUnix(address config.Address, sockets []openSocket) error {
	surplus := max(0, len(sockets)-mostSocketsOfAPath)
	for _, oldest := range sockets[:surplus] {
		_ = oldest.handle.Close() // its last senders get an error, and connect again
	}
	g.inheritFile(address)
	if !g.inherited.FromSystemd && !socketfile.IsAbstract(address.Address) {
		_ = os.Chmod(address.Address, g.cfg.SocketMode) // the file may have been deleted
	}
	return g.add(sockets[surplus:]...)
}

func (g *Group) inheritFile(address config.Address) {
	file := g.newFile(address.Network, address.Address)
	// systemd's socket may have lost its file to one that an earlier run bound in its place.
	if !g.inherited.FromSystemd || !file.IsStale() {
		file.Adopt()
	}
	g.files = append(g.files, socketFile{File: file, isInherited: true})
}

// peerPID returns the PID of the process at the other end, or 0 if it is not known.
func peerPID(conn *net.UnixConn) int {
	peer, _ := socketfile.PeerOf(conn)
	return peer.PID
}

// publishFiles renames staged sockets to their real paths.
func (g *Group) publishFiles() {
	for _, file := range g.files {
		path, isStaged := strings.CutSuffix(file.Path, stagedSuffix)
		if !isStaged {
			continue
		}
		if err := file.MoveTo(path); err != nil {
			g.log.Warn(fmt.Sprintf("A socket could not be put in its place: %v", err))
		}
	}
}
