package beater

import (
	"context"
	"errors"
	"flag"
	"time"

	"github.com/elastic/elastic-agent-libs/paths"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

// A standby that cannot start tries again, since a Beat that was killed frees its lock a moment before its ports.
const (
	standbyTries      = 6
	firstStandbyPause = 50 * time.Millisecond
)

// runWithHandover is Run's second half for a Beat that may have a predecessor and a successor. After it has
// handed over it does not exit, since a kubelet would restart it. It stands by, and runs again if its successor goes.
func (s *statsdbeat) runWithHandover(r *run) error {
	r.checkOutput()
	candidate := handover.NewCandidate(s.libbeat.Info.Paths.Resolve(paths.Data, ""), s.candidateHooks())
	// left is what the last run could not pass on.
	var left *ledger.Leftovers
	for {
		var err error
		r, err = s.beginRun(r, candidate, left)
		if errors.Is(err, context.Canceled) {
			return left.Err()
		}
		if err != nil {
			return errors.Join(err, left.Err())
		}

		left, err = r.serveUntilSucceeded(candidate)
		r.end()
		if !r.hasHandedOver || s.stopped.Err() != nil || r.outputGone.Err() != nil {
			return errors.Join(err, left.Err())
		}
		s.log.Info("Handed over. This Beat is idle until it is stopped, or its successor goes")
		r = nil
	}
}

// beginRun waits for this Beat's turn, and returns a run that serves. It makes one if unused is nil.
func (s *statsdbeat) beginRun(unused *run, candidate *handover.Candidate, left *ledger.Leftovers) (*run, error) {
	for try := 1; ; try++ {
		r, err := s.tryRun(unused, candidate, left)
		if err == nil || !candidate.IsStandby() || try == standbyTries || errors.Is(err, context.Canceled) {
			return r, err
		}
		s.log.Warnf("Cannot take the sockets back, and trying again: %v", err)
		clock.Sleep(s.stopped, s.clock, firstStandbyPause<<try)
		unused = nil
	}
}

func (s *statsdbeat) tryRun(r *run, candidate *handover.Candidate, left *ledger.Leftovers) (_ *run, err error) {
	defer func() {
		if err != nil && r != nil {
			r.end()
		}
	}()
	seat, predecessor, err := s.claim(candidate)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			predecessor.Abandon()
			seat.Leave()
		}
	}()
	if candidate.IsStandby() {
		s.log.Warn("The Beat that had the sockets is stopping or has died, so this one takes them back")
	}
	if r == nil {
		r, err = s.newRun()
		if err != nil {
			return nil, err
		}
		r.checkOutput()
		if err := r.watchPods(); err != nil {
			return nil, err
		}
	}

	r.seat = seat
	if predecessor != nil {
		return r, r.takeOver(predecessor, left)
	}
	if err := r.openEndpoint(nil); err != nil {
		return nil, err
	}
	r.endpoint.Serve()
	r.ledger.TakeBack(left, false)
	return r, r.start()
}

// claim locks path.data, or finds the Beat that has it. Under --await-predecessor it outwaits one that cannot hand over.
func (s *statsdbeat) claim(candidate *handover.Candidate) (*handover.DataLock, *handover.Predecessor, error) {
	for {
		seat, predecessor, err := candidate.Claim(s.stopped)
		cannotHandOver := errors.Is(err, handover.ErrLocked) || errors.Is(err, handover.ErrSilent)
		if !cannotHandOver || !isFlagSet("await-predecessor") {
			return seat, predecessor, err
		}
		if !s.isWaiting.Swap(true) {
			s.log.Warnf("Waiting for the other Beat to be stopped, and counting as ready meanwhile unless the output refuses this one. Lines are lost between its stop and this start: %v", err)
		}
	}
}

func isFlagSet(name string) bool {
	found := flag.Lookup(name)
	return found != nil && found.Value.String() == "true"
}
