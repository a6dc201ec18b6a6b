package handover

import (
	"errors"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// tryLock locks the file at path, or returns nil if another process holds it.
// The lock belongs to the open file, so a copy of the descriptor holds it too.
func tryLock(path string, flags int) (*os.File, error) {
	file, err := os.OpenFile(filepath.Clean(path), flags, 0o600)
	if err != nil {
		return nil, err
	}
	err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	// libbeat removes the file as it unlocks, and a lock on a removed file would keep nobody out.
	held, heldErr := file.Stat()
	named, namedErr := os.Stat(path)
	if err == nil && heldErr == nil && namedErr == nil && os.SameFile(held, named) {
		return file, nil
	}
	if errors.Is(err, unix.EWOULDBLOCK) {
		err = nil
	}
	return nil, errors.Join(err, file.Close())
}

func writePacket(conn *net.UnixConn, packet []byte, file *os.File) (err error) {
	if file == nil {
		_, err = conn.Write(packet)
		return err
	}
	// File.Fd is avoided, since it may put the socket and all its copies in blocking mode.
	raw, err := file.SyscallConn()
	if err != nil {
		return err
	}
	controlErr := raw.Control(func(fd uintptr) {
		_, _, err = conn.WriteMsgUnix(packet, unix.UnixRights(int(fd)), nil)
	})
	return errors.Join(controlErr, err)
}

func readPacket(conn *net.UnixConn, packet []byte) (size int, file *os.File, err error) {
	control := make([]byte, unix.CmsgLen(4))
	size, controlSize, _, _, err := conn.ReadMsgUnix(packet, control)
	if err != nil {
		return 0, nil, err
	}
	return size, fileIn(control[:controlSize]), nil
}

// fileIn returns the descriptor in a packet's control data, or nil.
func fileIn(control []byte) *os.File {
	// Either parse fails only for a packet without a descriptor.
	messages, _ := unix.ParseSocketControlMessage(control)
	if len(messages) == 0 {
		return nil
	}
	fds, _ := unix.ParseUnixRights(&messages[0])
	if len(fds) == 0 {
		return nil
	}
	return os.NewFile(uintptr(fds[0]), "handed over")
}
