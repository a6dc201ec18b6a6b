package control

import (
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"

	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

// addresses are the sockets of a [Server]. Each is nil while it is not bound.
type addresses struct {
	options Options
	accept  func(*net.UnixConn)

	// file is nil until the first claim.
	file                                  *socketfile.File
	onDisk, diskless, byConfig, container *net.UnixListener
	hasWarned                             bool
}

// claim takes the addresses of path.data, also from a predecessor that is alive.
func (a *addresses) claim() {
	if a.options.Start.Data == "" {
		return
	}
	a.release()
	// Once the file is replaced, the predecessor can no longer be reached through it.
	predecessor, dialErr := dial(Target{Data: a.options.Start.Data})
	a.file = a.newFile()
	a.file.Path += ".new"
	_ = os.Remove(a.file.Path) // a kill at this very moment leaves one
	socket, err := a.file.Listen()
	if err == nil {
		if err = a.file.MoveTo(fileAddress(a.options.Start.Data)); err == nil {
			a.serve(&a.onDisk, socket)
		} else {
			_ = socket.Close()
		}
	}
	if err != nil {
		a.file = a.newFile()
	}
	if dialErr == nil {
		_, _ = exchange(predecessor, request{Release: true}, transferWait) // restore tries again for what it keeps
	}
	a.bindAbstract()
	if err != nil && !a.hasWarned {
		a.hasWarned = true
		a.warnOfNoFile(err)
	}
}

func (a *addresses) newFile() *socketfile.File {
	return &socketfile.File{Network: network, Path: fileAddress(a.options.Start.Data), Mode: 0o600, MayBeLong: true}
}

func (a *addresses) warnOfNoFile(cause error) {
	effect := "so commands such as 'statsdbeat probe' cannot find this Beat from path.data"
	if a.diskless != nil {
		effect = "so commands such as 'statsdbeat probe' find this Beat only from its own network namespace"
	}
	a.options.Log.Warn(fmt.Sprintf("The control socket %s cannot be made, %s: %v", a.file.Path, effect, cause))
}

func (a *addresses) restore() {
	a.bindContainer()
	if a.file == nil {
		return
	}
	bindFile := func() error {
		socket, err := a.file.Listen()
		if err == nil {
			a.serve(&a.onDisk, socket)
		}
		return err
	}
	if a.onDisk == nil {
		_ = bindFile() // there has been a warning, or another Beat has the file
	} else {
		a.file.Restore(a.options.Log, bindFile)
	}
	a.bindAbstract()
}

// bindAbstract binds the abstract addresses of the Beat that serves.
func (a *addresses) bindAbstract() {
	if a.file.IsOwn() {
		a.serve(&a.diskless, nil)
	} else {
		_ = a.bindName(&a.diskless, disklessAddress(a.options.Start.Data)) // the file's warning covers this
	}
	if a.options.IsDataInConfig {
		_ = a.bindName(&a.byConfig, configAddress(a.options.Start.ConfigFiles)) // several Beats may share the files
	}
}

func (a *addresses) bindContainer() {
	if !a.options.InContainer {
		if a.options.HandsOver {
			_ = a.bindName(&a.container, hostAddress()) // the host's first such Beat has it
		}
		return
	}
	err := a.bindName(&a.container, containerAddress())
	if err == nil || a.hasWarned {
		return
	}
	a.hasWarned = true
	if errors.Is(err, syscall.EADDRINUSE) {
		err = errors.New("another Beat in this container has its address")
	}
	a.options.Log.Warn(fmt.Sprintf("Commands such as 'statsdbeat probe' need --path.data to find this Beat's control socket: %v", err))
}

func (a *addresses) bindName(slot **net.UnixListener, name string) error {
	if *slot != nil || !socketfile.HasAbstract {
		return nil
	}
	socket, err := (&socketfile.File{Network: network, Path: name}).Listen()
	if err == nil {
		a.serve(slot, socket)
	}
	return err
}

// serve closes the socket in slot, and answers on another in its place, unless that is nil.
func (a *addresses) serve(slot **net.UnixListener, socket *net.UnixListener) {
	if *slot != nil {
		_ = (*slot).Close()
	}
	*slot = socket
	if socket != nil {
		go socketfile.AcceptAll(socket, a.accept)
	}
}

// release gives up all that means "the Beat that serves".
func (a *addresses) release() {
	if a.file != nil {
		a.file.Remove()
	}
	a.serve(&a.onDisk, nil)
	a.serve(&a.diskless, nil)
	a.serve(&a.byConfig, nil)
}

func (a *addresses) close() {
	a.serve(&a.container, nil)
	a.release()
}
