package socketfile

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// HasAbstract reports whether this system has abstract sockets.
const HasAbstract = true

// maxNameBytes is the longest path that fits a socket's address.
const maxNameBytes = len(unix.RawSockaddrUnix{}.Path) - 1

// withShortName calls use with a name for path that fits a socket's address.
func withShortName(path string, use func(name string) error) error {
	if len(path) <= maxNameBytes || IsAbstract(path) {
		return use(path)
	}
	folder, err := os.OpenFile(filepath.Dir(path), unix.O_PATH, 0)
	if err != nil {
		return err
	}
	defer folder.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), filepath.Base(path)))
}

// PeerOf asks the kernel who has the other end.
func PeerOf(conn *net.UnixConn) (Peer, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return Peer{}, err
	}
	var peer *unix.Ucred
	controlErr := raw.Control(func(fd uintptr) {
		peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	})
	if err := errors.Join(controlErr, err); err != nil {
		return Peer{}, err
	}
	return Peer{PID: int(peer.Pid), User: int(peer.Uid)}, nil
}

// IsOwnedBy reports whether a file or folder belongs to a user.
func IsOwnedBy(path string, user int) bool {
	var info unix.Stat_t
	return unix.Stat(path, &info) == nil && int(info.Uid) == user
}

// Identify names a file alike in all containers, whatever their mounts. It goes by the
// nearest folder that exists, since the file itself may be missing, or be replaced.
func Identify(path string) string {
	target, err := filepath.EvalSymlinks(path)
	if err == nil {
		path = target
	}
	folder, rest := filepath.Dir(path), filepath.Base(path)
	var info unix.Stat_t
	for unix.Stat(folder, &info) != nil && folder != filepath.Dir(folder) {
		rest = filepath.Join(filepath.Base(folder), rest)
		folder = filepath.Dir(folder)
	}
	return fmt.Sprintf("%d:%d/%s", info.Dev, info.Ino, rest)
}
