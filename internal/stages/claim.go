package stages

import (
	"context"
	"errors"
	"fmt"

	"github.com/statsdbeat/statsdbeat/internal/handover"
)

// Claim implements engine.Stages. With handover off, libbeat has locked path.data already.
func (b *Beat) Claim(ctx context.Context) error {
	// The first run is prepared while its predecessor still serves.
	if r := b.run.Load(); r != nil {
		if err := r.prepare(); err != nil {
			return err
		}
	}
	if !b.cfg.Handover {
		return nil
	}
	if b.candidate == nil {
		b.candidate = handover.NewCandidate(b.options.DataFolder, b.candidateHooks())
	}
	err := b.awaitLock(ctx)
	if err != nil {
		b.endRun()
	}
	return err
}

// awaitLock locks path.data, or finds the Beat that has it. Under --await-predecessor it outwaits one that cannot hand over.
func (b *Beat) awaitLock(ctx context.Context) (err error) {
	for isWaiting := false; ; isWaiting = true {
		b.lock, b.predecessor, err = b.candidate.Claim(ctx)
		cannotHandOver := errors.Is(err, handover.ErrLocked) || errors.Is(err, handover.ErrSilent)
		if !cannotHandOver || !b.options.AwaitsPredecessor {
			return err
		}
		if !isWaiting {
			b.Engine.MustWait()
			b.log.Warn(fmt.Sprintf("Waiting for the other Beat to be stopped, and counting as ready meanwhile unless the output refuses this one. "+
				"Lines are lost between its stop and this start: %v", err))
		}
	}
}

// giveUpClaim leaves the lock, and a predecessor as it was.
func (b *Beat) giveUpClaim() {
	b.predecessor.Abandon()
	b.predecessor = nil
	if b.lock != nil {
		b.lock.Leave()
		b.lock = nil
	}
}

func (b *Beat) candidateHooks() handover.Hooks {
	return handover.Hooks{
		Replaced: func() {
			b.Engine.Replaced()
			b.log.Info("This Beat was restarted after a newer one had replaced it. It is idle until it is stopped, or the newer one goes")
		},
		IsRefused: func(ctx context.Context) bool { return b.currentAccess().RefusalFromStart(ctx) != nil },
		Held: func(isOld bool) {
			other := "is delivering"
			if isOld {
				other = "is version 0.2.0, and may be delivering"
			}
			b.log.Error("Not taking over, and not ready: the output refuses this Beat, and the running one " + other +
				". This Beat takes over once the output accepts it, or the other one stops")
		},
	}
}
