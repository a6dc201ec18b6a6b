package stages

import (
	"fmt"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/totals"
)

// This file is the predecessor's side of a handover, up to the commit. leave.go has the rest.

// request is a Beat that asks a run to hand over. It implements engine.Successor.
type request struct {
	*handover.Successor
	from *run
}

func (q request) HandOver() error { return q.from.handOver(q.Successor) }

// Refuse is called under the engine's lock, and another root command's log may wait.
func (q request) Refuse(cause error) { go q.from.dismiss(q.Successor, cause) }

// handOver gives the sockets and the open state to a successor. If that fails, this Beat goes on as before.
func (r *run) handOver(successor *handover.Successor) (err error) {
	offer := handover.Sockets{HTTP: r.endpoint.Files()}
	defer func() { offer.Close() }()
	offer.Lines, err = r.sockets.Load().Files()
	if err == nil {
		err = r.agree(successor, offer)
	}
	if err == nil {
		err = r.passOpenState(successor, offer)
	}
	if err != nil {
		r.dismiss(successor, err)
		return err
	}
	r.successor = successor
	return nil
}

func (r *run) dismiss(successor *handover.Successor, cause error) {
	successor.Dismiss(cause)
	r.log.Warn(fmt.Sprintf("A handover failed, so this Beat goes on: %v", cause))
}

// agree makes the offer, and fails unless the successor can take all that this Beat holds.
func (r *run) agree(successor *handover.Successor, offer handover.Sockets) error {
	spoolPath := ""
	if r.usesSpool() {
		spoolPath = r.cfg.Spool.Path
	}
	if err := successor.Offer(offer, spoolPath); err != nil {
		return err
	}
	return r.ledger.CheckSuccessor(successor.Capacity)
}

// passOpenState stops reading, and reads again unless the successor commits.
func (r *run) passOpenState(successor *handover.Successor, offer handover.Sockets) (err error) {
	// A window's end may take a while, so it is awaited while the sockets are still read.
	r.stopWindows()
	pausedAt := time.Now()
	state := handover.OpenState{Gauges: r.gauges.parts((*totals.Table).StateForSuccessor)}
	state.Connections = r.sockets.Load().Detach(func() { err = successor.Go(pausedAt) })
	r.forwarder.Pause()
	state.Unsent = r.forwarder.TakeUnsent()
	if err == nil {
		err = successor.Send(state)
	}
	if err == nil {
		closeConnections(state.Connections)
		return nil
	}

	for _, unsent := range state.Unsent {
		r.forwarder.Restore(unsent)
	}
	r.forwarder.Start()
	r.startWindows()
	r.readAgain(offer.Lines, state.Connections)
	return err
}
