package handover

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/cespare/xxhash/v2"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

const (
	// lockName is libbeat's, so that a Beat without handover is refused too. The file lists the replaced instances.
	lockName   = "statsdbeat.lock"
	socketName = "handover.sock"
	// mostReplaced is how many replaced instances are remembered.
	mostReplaced = 16
)

// DataLock is the right to use a path.data: its lock, and the socket on which a successor asks for it.
type DataLock struct {
	dir      string
	instance string
	file     *os.File
	socket   *net.UnixListener
	// replaced lists the instances that have handed over. It does not change once successors are awaited.
	replaced []string

	// These are nil unless successors are awaited.
	asking        chan *Successor
	log           listener.Logger
	delivery      func(context.Context) Delivery
	stopAccepting func()

	mu sync.Mutex
	// standbys are the Beats that would take over at a stop, the latest last.
	standbys []*Successor
	hasLeft  bool
}

// tryTake locks path.data and opens the handover socket, unless another Beat has the lock.
func (l *DataLock) tryTake() (isTaken bool, err error) {
	l.file, err = l.tryLock()
	if err != nil {
		return false, fmt.Errorf("cannot lock path.data: %w", err)
	}
	if l.file == nil {
		return false, nil
	}
	l.socket, err = l.listen()
	if err != nil {
		l.Leave()
		return false, err
	}
	listed, _ := os.ReadFile(filepath.Join(l.dir, lockName)) // without it, none is known
	l.setReplaced(strings.Fields(string(listed)))
	return true, nil
}

// tryLock returns nil if another Beat has the lock. Where a read-only or full disk has no lock file, the folder itself is the lock.
func (l *DataLock) tryLock() (*os.File, error) {
	folder, err := tryLock(l.dir, os.O_RDONLY)
	if folder == nil {
		return nil, err
	}
	file, err := tryLock(filepath.Join(l.dir, lockName), os.O_CREATE|os.O_RDONLY)
	if isDiskFault(err) {
		return folder, nil
	}
	return file, errors.Join(err, folder.Close())
}

// isDiskFault is false for a lack of permission, which does not pass by itself.
func isDiskFault(err error) bool { return err != nil && !errors.Is(err, os.ErrPermission) }

// setReplaced also notes the list on disk, for the case that this Beat and its standbys all die. That may fail.
func (l *DataLock) setReplaced(instances []string) {
	instances = slices.DeleteFunc(instances, func(instance string) bool { return instance == l.instance })
	l.replaced = instances[max(0, len(instances)-mostReplaced):]
	file, err := os.OpenFile(filepath.Join(l.dir, lockName), os.O_WRONLY|os.O_TRUNC, 0)
	if err == nil {
		_, _ = file.WriteString(strings.Join(l.replaced, "\n"))
		_ = file.Close()
	}
}

// atSocket calls use with a short name for the handover socket, since path.data may be too long for one.
func (l *DataLock) atSocket(use func(*net.UnixAddr) error) error {
	dir, err := os.Open(l.dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(&net.UnixAddr{Net: "unixpacket", Name: fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName)})
}

// abstractSocket is the handover socket where the disk takes no file. It reaches only Beats in the same network namespace.
func (l *DataLock) abstractSocket() *net.UnixAddr {
	place := xxhash.Sum64String(identify(filepath.Join(l.dir, socketName)))
	return &net.UnixAddr{Net: "unixpacket", Name: fmt.Sprintf("@statsdbeat-handover-%x", place)}
}

// listen opens a handover socket.
func (l *DataLock) listen() (socket *net.UnixListener, err error) {
	path := filepath.Join(l.dir, socketName)
	_ = os.Remove(path) // a crash leaves it, and binding says if it is still in the way
	err = l.atSocket(func(address *net.UnixAddr) (err error) {
		socket, err = net.ListenUnix(address.Net, address)
		if err != nil {
			return err
		}
		socket.SetUnlinkOnClose(false)
		_ = os.Chmod(path, 0o600) // each peer's user is checked too
		return nil
	})
	if isDiskFault(err) {
		address := l.abstractSocket()
		socket, err = net.ListenUnix(address.Net, address)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", path, err)
	}
	return socket, nil
}

// RestoreLostFiles makes the lock file and the handover socket again if they were deleted. Successors must be awaited.
func (l *DataLock) RestoreLostFiles() {
	lockPath := filepath.Join(l.dir, lockName)
	if isMissing(lockPath) {
		lock, _ := tryLock(lockPath, os.O_CREATE|os.O_RDONLY) // the next call tries again
		if lock != nil {
			_ = l.file.Close()
			l.file = lock
		}
	}

	socketPath := filepath.Join(l.dir, socketName)
	isAbstract := strings.HasPrefix(l.socket.Addr().String(), "@")
	if isAbstract || !isMissing(socketPath) {
		return
	}
	socket, err := l.listen()
	if err != nil {
		return
	}
	l.log.Warn(fmt.Sprintf("The socket file %s was deleted, and is bound again", socketPath))
	l.StopOffering()
	l.socket = socket
	l.startAccepting()
}

func isMissing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, os.ErrNotExist)
}

// StopOffering closes the handover socket, before a stop. A new Beat then waits for the lock.
func (l *DataLock) StopOffering() {
	if l.stopAccepting != nil {
		l.stopAccepting()
	}
	if l.socket != nil {
		_ = l.socket.Close()
	}
}

// Leave closes this Beat's copies of the lock and the handover socket, whose files stay for a successor.
// The standbys then look for the Beat that has them.
func (l *DataLock) Leave() {
	l.StopOffering()
	if l.file != nil {
		_ = l.file.Close()
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.hasLeft = true
	for _, standby := range l.standbys {
		standby.Close()
	}
	l.standbys = nil
}

// Vacate is Leave for a Beat with no successor. It also removes the handover socket's file.
func (l *DataLock) Vacate() {
	_ = os.Remove(filepath.Join(l.dir, socketName))
	l.Leave()
}
