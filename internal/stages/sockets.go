package stages

import (
	"fmt"
	"os"
	"sync"

	"github.com/coreos/go-systemd/v22/activation"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/pods"
)

// bind opens the HTTP endpoint and the sockets for lines. It prefers those of a predecessor, or else of systemd.
func (r *run) bind() (err error) {
	var offered handover.Sockets
	if r.predecessor != nil {
		offered = r.predecessor.Sockets
	} else {
		offered.Lines = activation.Files(true)
	}
	r.endpoint, err = r.host.OpenEndpoint(r.routes(), offered.HTTP)
	closeFiles(offered.HTTP)
	r.serveHTTP = sync.OnceFunc(r.endpoint.Serve)
	if err != nil {
		return err
	}

	inherited := listener.Inherit(offered.Lines)
	inherited.FromSystemd = r.predecessor == nil && len(offered.Lines) > 0
	cfg := r.cfg
	if r.lastListen != nil {
		cfg.Listen = r.lastListen
	}
	sockets, err := listener.Bind(cfg, r.rejects, r.log, inherited)
	if err != nil {
		return err
	}
	r.sockets.Store(sockets)
	r.lastListen = sockets.Addresses()
	return nil
}

func (r *run) hooks() listener.Hooks {
	hooks := listener.Hooks{Pace: r.paceStream}
	if r.cfg.Kubernetes.Enabled && r.cfg.Kubernetes.SocketOrigin {
		hooks.PodOf = pods.NewProcesses("/proc", r.clock).PodUID
	}
	return hooks
}

// paceStream holds a connection back where its lines would otherwise push others out of memory.
func (r *run) paceStream() {
	r.gates.each((*listener.Gate).Wait)
	r.ledger.Pace()
}

// restoreLostFiles binds unix sockets again whose files were deleted, as a clean-up of /run does.
func (r *run) restoreLostFiles() {
	r.endpoint.RestoreLostFile()
	r.control.RestoreLostFile()
	if r.lock != nil {
		r.lock.RestoreLostFiles()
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
		r.log.Error(fmt.Sprintf("A socket that was bound again cannot be read: %v", err))
		return
	}
	connections := sockets.Detach(func() {})
	r.readAgain(append(files, added...), connections)
}

// readAgain goes on with sockets that were detached, from copies of them. If it cannot, the run fails.
func (r *run) readAgain(files []*os.File, connections []listener.Connection) {
	again, err := r.sockets.Load().Rebind(listener.Inherit(files))
	if err != nil {
		r.failure = fmt.Errorf("cannot take the sockets back: %w", err)
		return
	}
	r.sockets.Store(again)
	again.Serve(r.gates.handlers(), r.hooks())
	for _, connection := range connections {
		again.Resume(connection)
	}
}

func closeConnections(connections []listener.Connection) {
	for _, connection := range connections {
		_ = connection.File.Close()
	}
}

func closeFiles(files []*os.File) {
	for _, file := range files {
		_ = file.Close() // it may be closed already
	}
}

// gates let the sockets be read while the aggregator is not ready for lines: in a handover, and in a reload.
type gates []*listener.Gate

func (all gates) handlers() (handlers []listener.Handler) {
	for _, gate := range all {
		handlers = append(handlers, gate)
	}
	return handlers
}

func (all gates) each(do func(*listener.Gate)) {
	for _, gate := range all {
		do(gate)
	}
}
