package stages

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

// This file is the end of every run. Each stage ends after the one that feeds it, so that all is ACKed, in the spool, or with a successor.

const (
	// A Beat that has handed over waits for the ACKs in flight, so that an output without _ids gets no
	// duplicates. The wait is short, since the successor has no spool meanwhile.
	leastFlightWait = 100 * time.Millisecond
	mostFlightWait  = 500 * time.Millisecond
	// outagePoll is how often a stop looks whether its output is down.
	outagePoll = 50 * time.Millisecond
)

// Leave implements engine.Stages.
func (b *Beat) Leave(ctx context.Context) error {
	if err := b.leaveToSuccessor(ctx); err != nil || ctx.Err() != nil {
		return err
	}
	b.control.Release()
	returnMemory()
	b.log.Info("Handed over. This Beat is idle until it is stopped, or its successor goes")
	return nil
}

func (b *Beat) leaveToSuccessor(ctx context.Context) error {
	r := b.run.Load()
	defer b.endRun()
	r.backlog.stop()
	_ = r.closeStages(false) // the successor has the gauges, and saves them too
	b.candidate.StandBy(r.successor, r.passOnBacklog(ctx))
	return r.outputError()
}

// HandBack implements engine.Stages.
func (b *Beat) HandBack() {
	r := b.run.Load()
	// A predecessor becomes a standby only once it has passed on its backlog.
	r.backlog.awaitSpoolBriefly()
	r.backlog.stop()
	if r.lock == nil || r.failure != nil {
		return
	}
	standby := r.lock.TakeStandby()
	if standby != nil {
		_ = r.handOver(standby) // it logs a failure, and Stop then uses the spool
	}
}

// Stop implements engine.Stages. It leaves the backlog to the standby that has taken the sockets, or else to the spool.
func (b *Beat) Stop() error {
	r := b.run.Load()
	if r.successor == nil {
		return errors.Join(r.failure, r.leaveToSpool(), r.outputError())
	}
	r.log.Info("Gave the sockets back to an idle Beat")
	_ = r.closeStages(true) // as for any successor
	hurry, cancel := context.WithCancel(context.Background())
	cancel()
	r.passOnBacklog(hurry)
	r.successor.Finish()
	return r.outputError()
}

func (r *run) leaveToSpool() error {
	if r.lock != nil {
		// A new Beat now waits for the lock, and must then find the HTTP port free.
		r.lock.StopOffering()
		defer r.lock.Vacate()
		defer r.endpoint.Close()
	}
	gaugesErr := r.closeStages(true)
	return errors.Join(r.ledger.Close(), gaugesErr)
}

// closeStages closes the sockets, the open window and the rollups, saves the gauges, and gives the output its time.
// The ledger is then ready to be closed. The error is that of the gauges.
func (r *run) closeStages(isStopping bool) error {
	hasSuccessor := r.successor != nil
	if hasSuccessor {
		r.giveUpClaim()
		r.endpoint.LeaveToSuccessor()
	}
	r.ledger.BeginStop()
	// After a handover these have ended already.
	r.sockets.Load().Close()
	r.stopWindows()
	end := r.windows.Stop()
	end.GaugesGoOn = !isStopping

	successorTakesBatches := hasSuccessor && r.successor.Capacity.TakesBatches()
	if successorTakesBatches {
		r.ledger.KeepAll()
	}
	// A stop gives the output its time. So does a handover where only the output can take what is left.
	wait := r.cfg.ShutdownTimeout
	if !isStopping && (successorTakesBatches || r.ledger.HasSpool()) {
		r.ledger.StopHandingOut()
		wait = min(max(r.cfg.Spool.After/2, leastFlightWait), mostFlightWait)
	}
	patience, cancel := context.WithTimeout(r.outputGone, wait)
	defer cancel()

	r.namer.StopHolding()
	r.closeWindow(patience, end)
	r.closeTotals(patience, end.At, hasSuccessor)
	r.rollups.CloseAll(func() { r.pace(patience) })
	r.stopSaving()
	r.warnings.reportAll()
	// Once a successor has the sockets, lines may change the gauges at any time.
	err := r.gauges.save(!hasSuccessor)
	r.awaitACKs(patience, successorTakesBatches)
	r.stopLedger()
	r.stopPublishing()
	return err
}

// awaitACKs does not wait for an output that is down, unless nothing else can take the batches.
func (r *run) awaitACKs(patience context.Context, successorTakesBatches bool) {
	waiting, giveUp := context.WithCancel(patience)
	defer giveUp()
	stopLooking := inBackground(func(ctx context.Context) {
		for clock.Sleep(ctx, r.clock, outagePoll) {
			if r.currentAccess().IsStillDown(ctx) && (successorTakesBatches || r.ledger.SaveAll()) {
				r.log.Info("The output is down or refuses this Beat, so its ACKs are not waited for")
				giveUp()
				return
			}
		}
	})
	defer stopLooking()
	r.ledger.Drain(waiting)
}

// passOnBacklog gives the successor what its own spool will lack, and reports whether it has taken all.
// It waits as long as it must, but once hurry has ended only while there is progress.
func (r *run) passOnBacklog(hurry context.Context) (isComplete bool) {
	left := r.ledger.Leave(r.successor.Capacity)
	r.left = left
	err := r.successor.Release(hurry, left)
	if err != nil {
		r.log.Warn(fmt.Sprintf("The new Beat has not taken all batches, so the rest stay in this one's spool and memory: %v", err))
	} else if left.Err() != nil {
		r.log.Error(left.Err().Error())
	}
	return err == nil
}

// outputError is nil at a signal, since Ctrl-C also ends the program that reads the console.
func (r *run) outputError() error {
	if r.outputGone.Err() == nil || r.Engine.WasAskedToStop() {
		return nil
	}
	return fmt.Errorf("the output is closed: %w", context.Cause(r.outputGone))
}
