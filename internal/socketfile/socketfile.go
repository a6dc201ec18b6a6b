// Package socketfile looks after the file of a unix socket.
//
// The file and the socket have separate lives. A killed process leaves a file that nobody listens on. A clean-up
// of /run deletes the file of a socket that is still open. In a handover two Beats use one path. So a [File]
// remembers which file it made, binds again when that one is gone, and never removes another's.
//
// A path that starts with "@" names one of Linux's abstract sockets, which has no file to look after.
//
// The package has no locks. Only one goroutine at a time may use a File.
package socketfile

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

// Logger is the part of a log that a [File] writes to.
type Logger interface{ Warn(message string) }

// File is the place of one unix socket.
type File struct {
	// Network is "unix", "unixpacket" or "unixgram".
	Network, Path string
	Mode          fs.FileMode
	// FolderMode is for a folder that is missing. With 0, none is made.
	FolderMode fs.FileMode
	// MayBeLong allows, on Linux, a path that is too long for a socket's address. Clients then need [Dial].
	MayBeLong bool

	// own is the file that was bound or adopted, or nil.
	own      fs.FileInfo
	warnings throttle.Throttle
}

// IsAbstract reports a path that stands for no file.
func IsAbstract(path string) bool { return strings.HasPrefix(path, "@") }

// Listen binds a socket for connections. A file in the way is removed only if it is a socket that nobody listens on.
// Closing the socket leaves the file.
func (f *File) Listen() (*net.UnixListener, error) {
	socket, err := bind(f, net.ListenUnix)
	if err == nil {
		socket.SetUnlinkOnClose(false)
	}
	return socket, err
}

// ListenDatagrams is Listen for "unixgram".
func (f *File) ListenDatagrams() (*net.UnixConn, error) { return bind(f, net.ListenUnixgram) }

func bind[Socket interface{ Close() error }](f *File, listen func(string, *net.UnixAddr) (Socket, error)) (socket Socket, err error) {
	use := func(name string) (err error) {
		socket, err = listen(f.Network, &net.UnixAddr{Net: f.Network, Name: name})
		return err
	}
	if IsAbstract(f.Path) {
		err = use(f.Path)
		return socket, err
	}
	if err := f.clearPath(); err != nil {
		return socket, err
	}
	if f.MayBeLong {
		err = withShortName(f.Path, use)
	} else {
		err = use(f.Path)
	}
	if err != nil {
		return socket, err
	}
	f.Adopt()
	if err := os.Chmod(f.Path, f.Mode); err != nil {
		f.Remove()
		var none Socket
		return none, errors.Join(err, socket.Close())
	}
	return socket, nil
}

func (f *File) clearPath() error {
	info, err := os.Lstat(f.Path)
	switch {
	case errors.Is(err, os.ErrNotExist) && f.FolderMode != 0:
		return os.MkdirAll(filepath.Dir(f.Path), f.FolderMode)
	case errors.Is(err, os.ErrNotExist):
		return nil
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return fmt.Errorf("%s exists and is not a socket, so it is left alone", f.Path)
	}
	err = f.tryConnect()
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return os.Remove(f.Path)
	case errors.Is(err, os.ErrPermission):
		return err
	default:
		return syscall.EADDRINUSE
	}
}

// IsStale reports that the path has a socket file which nobody listens on.
func (f *File) IsStale() bool { return errors.Is(f.tryConnect(), syscall.ECONNREFUSED) }

func (f *File) tryConnect() error {
	conn, err := Dial(f.Network, f.Path)
	if err == nil {
		_ = conn.Close()
	}
	return err
}

// Dial connects to a unix socket, also by a long path. It does not wait for a socket whose queue is full.
func Dial(network, path string) (conn *net.UnixConn, err error) {
	err = withShortName(path, func(name string) (err error) {
		conn, err = net.DialUnix(network, nil, &net.UnixAddr{Net: network, Name: name})
		return err
	})
	return conn, err
}

// Adopt takes the file that is at the path now for this one's own. It is for a socket that somebody else bound.
func (f *File) Adopt() {
	f.own = nil
	if info, err := os.Lstat(f.Path); err == nil && !IsAbstract(f.Path) {
		f.own = info
	}
}

// Disown leaves the file to another process, which has a copy of the socket.
func (f *File) Disown() { f.own = nil }

// IsOwn is false once the file has been deleted or replaced.
func (f *File) IsOwn() bool {
	if f.own == nil {
		return false
	}
	info, err := os.Lstat(f.Path)
	return err == nil && os.SameFile(info, f.own)
}

// Remove deletes the file, unless it has been replaced. Call it while the socket is open: a new file could reuse the inode after that.
func (f *File) Remove() {
	if f.IsOwn() {
		_ = os.Remove(f.Path) // the next bind removes a file that stays
	}
	f.Disown()
}

// MoveTo puts the file in the place of whatever is at path, so that clients find one or the other at any moment.
// If that fails, the file is removed, and counts as lost from path.
func (f *File) MoveTo(path string) error {
	err := os.Rename(f.Path, path)
	if err != nil {
		f.Remove()
	}
	f.Path = path
	return err
}

// Restore calls bindAgain if the file was deleted or replaced, and logs how that went. Failures are logged once a minute.
func (f *File) Restore(log Logger, bindAgain func() error) {
	if IsAbstract(f.Path) || f.IsOwn() {
		return
	}
	f.warnings.Interval = time.Minute
	err := bindAgain()
	if err == nil {
		f.warnings.Reset()
		log.Warn(fmt.Sprintf("The socket file %s was deleted, and is bound again. Whoever tried it meanwhile got an error", f.Path))
	} else if f.warnings.Allow() {
		log.Warn(fmt.Sprintf("The socket file %s was deleted or replaced, and cannot be bound again, so nobody new can reach it. Trying again: %v", f.Path, err))
	}
}

// Peer is the process at the other end of a connection.
type Peer struct{ PID, User int }
