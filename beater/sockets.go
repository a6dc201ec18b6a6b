package beater

import (
	"fmt"
	"os"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// restoreLostFiles binds unix sockets again whose files were deleted, as a clean-up of /run does.
func (r *run) restoreLostFiles() {
	r.endpoint.RestoreLostFile()
	r.control.RestoreLostFile()
	if r.seat != nil {
		r.seat.RestoreLostFiles()
	}

	sockets := r.sockets.Load()
	added := sockets.BindLostFiles()
	if added == nil {
		return
	}
	files, err := sockets.Files()
	if err != nil {
		// The new files are now dead ones, which the next call replaces.
		closeFiles(added)
		r.log.Errorf("A socket that was bound again cannot be read: %v", err)
		return
	}
	connections := sockets.Detach(func() {})
	r.readAgain(append(files, added...), connections)
}

// readAgain goes on with sockets that were detached, from copies of them. If it cannot, it stops the Beat.
func (r *run) readAgain(files []*os.File, connections []listener.Connection) {
	again, err := r.sockets.Load().Rebind(listener.Inherit(files))
	if err != nil {
		r.failure = fmt.Errorf("cannot take the sockets back: %w", err)
		r.Stop()
		return
	}
	r.sockets.Store(again)
	again.Serve(r.gates.handlers(), r.hooks())
	for _, connection := range connections {
		again.Resume(connection)
	}
}
