package listener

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

	"github.com/statsdbeat/statsdbeat/internal/config"
)

func (g *Group) bindUnix(address config.Address) error {
	path := address.Address
	hasFile := !strings.HasPrefix(path, "@") // Linux's abstract sockets have none
	if hasFile {
		if err := prepareSocketPath(address); err != nil {
			return err
		}
	}

	local := &net.UnixAddr{Net: address.Network, Name: path}
	if address.Network == "unix" {
		acceptor, err := net.ListenUnix(address.Network, local)
		if err != nil {
			return err
		}
		acceptor.SetUnlinkOnClose(false)
		g.add(address.Network, local, newStreamSocket(g, acceptor, true))
	} else {
		conn, err := net.ListenUnixgram(address.Network, local)
		if err != nil {
			return err
		}
		if err := g.addUnixgram(conn); err != nil {
			return err
		}
	}
	if !hasFile {
		return nil
	}

	info, err := os.Lstat(path)
	if err != nil {
		return err
	}
	g.files = append(g.files, socketFile{path, info})
	return os.Chmod(path, g.cfg.SocketMode)
}

// prepareSocketPath removes a socket file only if it is proven dead.
func prepareSocketPath(address config.Address) error {
	path := address.Address
	info, err := os.Lstat(path)
	if errors.Is(err, os.ErrNotExist) {
		return os.MkdirAll(filepath.Dir(path), 0o755) //nolint:gosec // clients of other users must reach the socket
	}
	if err != nil {
		return err
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket, so it is left alone", path)
	}
	conn, err := net.DialTimeout(address.Network, path, time.Second)
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return os.Remove(path)
	case errors.Is(err, os.ErrPermission):
		return err
	case err == nil:
		_ = conn.Close()
	}
	return syscall.EADDRINUSE
}

type socketFile struct {
	path string
	info fs.FileInfo
}

// remove spares a file that has since been replaced by another process's.
func (f socketFile) remove() {
	if info, err := os.Lstat(f.path); err == nil && os.SameFile(info, f.info) {
		_ = os.Remove(f.path)
	}
}
