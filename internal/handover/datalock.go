package handover

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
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
	dir        string
	instance   string
	file       *os.File
	socket     *net.UnixListener
	socketFile *socketfile.File
	// replaced lists the instances that have handed over. It does not change once successors are awaited.
	replaced []string

	// These are set by Accept.
	log           listener.Logger
	requests      Requests
	stopAccepting func()

	mu sync.Mutex
	// standbys are the Beats that would take over at a stop, the latest last.
	standbys []*Successor
	hasLeft  bool
}

func newDataLock(dir, instance string) *DataLock {
	file := &socketfile.File{Network: "unixpacket", Path: filepath.Join(dir, socketName), Mode: 0o600, MayBeLong: true}
	return &DataLock{dir: dir, instance: instance, socketFile: file}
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
	_ = os.Remove(l.socketFile.Path) // the lock makes the path ours, and binding says if something is still in the way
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

// abstractName is the handover socket's where the disk takes no file.
func (l *DataLock) abstractName() string {
	return socketfile.AbstractName("handover", socketfile.Identify(l.socketFile.Path))
}

// listen opens a handover socket.
func (l *DataLock) listen() (*net.UnixListener, error) {
	socket, err := l.socketFile.Listen()
	if isDiskFault(err) && !errors.Is(err, syscall.EADDRINUSE) {
		socket, err = (&socketfile.File{Network: l.socketFile.Network, Path: l.abstractName()}).Listen()
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", l.socketFile.Path, err)
	}
	return socket, nil
}

// dial connects to the handover socket of the Beat that has the lock.
func (l *DataLock) dial() (*net.UnixConn, error) {
	conn, err := socketfile.Dial(l.socketFile.Network, l.socketFile.Path)
	if err == nil {
		return conn, nil
	}
	if conn, abstractErr := socketfile.Dial(l.socketFile.Network, l.abstractName()); abstractErr == nil {
		return conn, nil
	}
	return nil, err
}

// inheritSocket takes a predecessor's handover socket, and closes file. If that fails, there is no socket.
func (l *DataLock) inheritSocket(file *os.File) {
	defer file.Close()
	socket, _ := net.FileListener(file)
	l.socket, _ = socket.(*net.UnixListener)
	l.socketFile.Adopt()
}

// RestoreLostFiles makes the lock file and the handover socket again if they were deleted. Successors must be awaited.
func (l *DataLock) RestoreLostFiles() {
	lockPath := filepath.Join(l.dir, lockName)
	if _, err := os.Lstat(lockPath); errors.Is(err, os.ErrNotExist) {
		lock, _ := tryLock(lockPath, os.O_CREATE|os.O_RDONLY) // the next call tries again
		if lock != nil {
			_ = l.file.Close()
			l.file = lock
		}
	}

	if socketfile.IsAbstract(l.socket.Addr().String()) {
		return
	}
	l.socketFile.Restore(l.log, func() error {
		socket, err := l.listen()
		if err == nil {
			l.StopOffering()
			l.socket = socket
			l.startAccepting()
		}
		return err
	})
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
	l.socketFile.Remove()
	l.Leave()
}
