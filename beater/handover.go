package beater

import (
	"errors"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/totals"
)

// This file is the predecessor's side of a handover. takeover.go is the successor's.

// A Beat that has handed over waits for the ACKs in flight, so that an output without _ids gets no
// duplicates. The wait is short, since the successor has no spool meanwhile.
const (
	leastFlightWait = 100 * time.Millisecond
	mostFlightWait  = 500 * time.Millisecond
)

// serveUntilSucceeded ends with a handover, and returns what the successor did not take. At a stop, the
// successor is a standby. If there is none, it ends as a Beat without handover does, and returns no leftovers.
func (r *run) serveUntilSucceeded(candidate *handover.Candidate) (*ledger.Leftovers, error) {
	successors := r.seat.Successors(newPlainLog(r.log), r.delivery)
	for successor := r.serve(successors); successor != nil; successor = r.serve(successors) {
		if r.handOver(successor) {
			left, isComplete := r.leave(successor, false)
			candidate.StandBy(successor, isComplete)
			return left, nil
		}
	}

	r.stopInheriting()
	standby := r.seat.TakeStandby()
	if standby != nil && r.failure == nil && r.handOver(standby) {
		r.log.Info("Gave the sockets back to an idle Beat")
		left, _ := r.leave(standby, true)
		standby.Finish()
		return left, r.outputError()
	}
	r.seat.StopOffering()
	defer r.seat.Vacate()
	defer func() { r.endpoint.Close() }()
	return nil, r.stop()
}

// handOver gives the sockets and the open state to a successor. If that fails, this Beat goes on as before.
func (r *run) handOver(successor *handover.Successor) bool {
	offer := handover.Sockets{HTTP: r.endpoint.Files()}
	defer func() { offer.Close() }()
	var err error
	offer.Lines, err = r.sockets.Load().Files()
	if err == nil {
		err = r.agree(successor, offer)
	}
	if err == nil {
		err = r.passOpenState(successor, offer)
	}
	if err != nil {
		successor.Dismiss(err)
		r.log.Warnf("A handover failed, so this Beat goes on: %v", err)
	}
	r.hasHandedOver = err == nil
	return r.hasHandedOver
}

// agree makes the offer, and fails unless the successor can take all that this Beat holds.
func (r *run) agree(successor *handover.Successor, offer handover.Sockets) error {
	if r.isInheriting.Load() {
		return errors.New("it has yet to take all the batches of its own predecessor")
	}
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
	// A window's end may wait for the disk, so it is awaited while the sockets are still read.
	r.stopTimers()
	pausedAt := time.Now()
	state := handover.OpenState{Gauges: r.gauges.parts((*totals.Table).StateForSuccessor)}
	state.Connections = r.sockets.Load().Detach(func() { err = successor.Go(pausedAt) })
	r.forwarder.Pause()
	state.Unsent = r.forwarder.TakeUnsent()
	if err == nil {
		err = successor.Send(state)
	}
	if err == nil {
		for _, connection := range state.Connections {
			_ = connection.File.Close()
		}
		return nil
	}

	for _, unsent := range state.Unsent {
		r.forwarder.Restore(unsent)
	}
	r.forwarder.Start()
	r.startTimers()
	r.readAgain(offer.Lines, state.Connections)
	return err
}

// leave ends the run as a stop does, but gives the successor what its own spool will lack.
func (r *run) leave(successor *handover.Successor, isStopping bool) (left *ledger.Leftovers, isComplete bool) {
	r.isWaiting.Store(!isStopping)
	r.receiving.Store(false)
	r.stopInheriting()
	r.seat.Leave()
	r.endpoint.LeaveToSuccessor()
	r.ledger.BeginStop()
	if successor.Capacity.TakesBatches() {
		r.ledger.KeepAll()
	}

	// A stop gives the output its time. So does a handover where only the output can take what is left.
	wait := r.cfg.ShutdownTimeout
	if !isStopping && (successor.Capacity.TakesBatches() || r.ledger.HasSpool()) {
		r.ledger.StopHandingOut()
		wait = min(max(r.cfg.Spool.After/2, leastFlightWait), mostFlightWait)
	}
	end := r.windows.Stop()
	end.GaugesGoOn = !isStopping
	_ = r.finishWindow(end, wait) // the successor has the gauges, and saves them too

	left = r.ledger.Leave(successor.Capacity)
	err := successor.Release(r.stopped, left)
	if err != nil {
		r.log.Warnf("The new Beat has not taken all batches, so the rest stay in this one's spool and memory: %v", err)
	} else if left.Err() != nil {
		r.log.Error(left.Err())
	}
	return left, err == nil
}
