package stages

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// inheritGrace is how long a Beat that is stopped while it takes over goes on taking its predecessor's batches.
const inheritGrace = 10 * time.Second

// backlog is how far a run has got in taking its predecessor's spool and batches.
type backlog struct {
	// hasSpool is closed once all has come, or no more can for now. The run then has the spool, and publishes.
	hasSpool chan struct{}
	// isWhole is closed once nothing more is waited for.
	isWhole chan struct{}
	// Each of these does its work once.
	takeSpool, settle, endWait func()
	stop                       func()
}

// startDelivery runs the ledger, and publishes once the older batches are in it. The predecessor is nil in a cold start.
func (r *run) startDelivery(predecessor *handover.Predecessor, hasOpenState bool) {
	if !r.usesSpool() {
		r.log.Warn(r.options.WhyNoSpool)
	}
	b := &backlog{hasSpool: make(chan struct{}), isWhole: make(chan struct{}), stop: func() {}}
	b.takeSpool = sync.OnceFunc(func() {
		if predecessor != nil && r.usesSpool() {
			r.ledger.TakeSpool()
		}
	})
	b.settle = sync.OnceFunc(func() {
		b.takeSpool()
		close(b.hasSpool)
	})
	b.endWait = sync.OnceFunc(func() {
		close(b.isWhole)
		b.settle()
	})
	r.backlog = b
	r.stopLedger = inBackground(r.ledger.Run)
	// The publisher is not waited for: it may be stuck in a full queue until the output disconnects.
	var publishing context.Context
	publishing, r.stopPublishing = context.WithCancel(context.Background())
	go r.publish(publishing)

	if predecessor == nil {
		b.endWait()
		return
	}
	b.stop = inBackground(func(ctx context.Context) { r.inherit(ctx, predecessor, hasOpenState) })
}

// inherit takes all that a predecessor sends after the commit.
func (r *run) inherit(ctx context.Context, predecessor *handover.Predecessor, hasOpenState bool) {
	predecessor.Replace()
	stuck := sync.OnceFunc(func() {
		r.log.Warn("The other Beat has more batches than memory has room for, and the spool cannot be written. " +
			"They wait there until the output or the disk takes some, so do not stop it yet")
		r.backlog.settle()
	})
	silent := sync.OnceFunc(func() {
		r.log.Warn("The other Beat has not let go of the spool and its batches in time")
		r.backlog.endWait()
	})
	documents := 0
	err := predecessor.Finish(ctx, handover.BacklogReceiver{
		Released: func(notice ledger.Notice) {
			r.ledger.Expect(notice)
			r.backlog.takeSpool()
		},
		Batches: func(group []spool.Batch) error {
			for _, batch := range group {
				documents += batch.Documents
			}
			return r.ledger.Inherit(ctx, group, stuck)
		},
		Silent: silent,
	})
	// Of a predecessor that went before it had sent its open state, the log has said enough.
	if err != nil && hasOpenState {
		r.log.Warn(fmt.Sprintf("The other Beat may not have passed on all its batches: %v", err))
	} else if documents > 0 {
		r.log.Info(fmt.Sprintf("Took over %d documents that were not in this Beat's spool", documents))
	}
	r.ledger.EndInheritance()
	r.backlog.endWait()
}

// awaitSpool returns once the run has the spool. When hurry is closed, the predecessor has inheritGrace left to let go of it.
func (b *backlog) awaitSpool(hurry <-chan struct{}) {
	select {
	case <-b.hasSpool:
	case <-hurry:
		b.awaitSpoolBriefly()
	}
}

func (b *backlog) awaitSpoolBriefly() {
	waitAtMost(inheritGrace, b.hasSpool)
	b.settle()
}

// publish takes the ledger's batches to the output, the oldest first, until ctx ends.
func (r *run) publish(ctx context.Context) {
	<-r.backlog.hasSpool
	for {
		batch, err := r.ledger.Next(ctx)
		if err != nil {
			return
		}
		mismatch := r.output.CannotTake(batch)
		if mismatch == "" {
			r.output.Publish(batch)
		} else {
			r.ledger.RefuseBatch(batch, mismatch)
		}
	}
}
