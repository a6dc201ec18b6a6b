package stages

import (
	"context"
	"fmt"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/handover"
)

// lostFilePoll is how often the socket files are looked for.
const lostFilePoll = 2 * time.Second

// Inherit implements engine.Stages.
func (b *Beat) Inherit(ctx context.Context) error {
	r := b.run.Load()
	r.serveHTTP()
	select {
	case <-ctx.Done():
		return nil
	case <-r.backlog.hasSpool:
	}
	if isClosed(r.backlog.isWhole) {
		return nil
	}
	return r.serve(ctx, r.backlog.isWhole)
}

// Serve implements engine.Stages.
func (b *Beat) Serve(ctx context.Context) error { return b.run.Load().serve(ctx, nil) }

// serve looks after the sockets until ctx ends, until is closed, or the run cannot go on.
func (r *run) serve(ctx context.Context, until <-chan struct{}) error {
	r.announcing.Do(r.announce)
	lostFiles := time.NewTicker(lostFilePoll)
	defer lostFiles.Stop()
	for r.failure == nil {
		select {
		case <-ctx.Done():
			return nil
		case <-until:
			return nil
		case <-r.outputGone.Done():
			return context.Cause(r.outputGone)
		case <-lostFiles.C:
			r.restoreLostFiles()
		}
	}
	return r.failure
}

// announce lets successors ask.
func (r *run) announce() {
	if r.lock != nil {
		r.lock.Accept(r.log, handover.Requests{
			Delivery:  r.delivery,
			Successor: func(s *handover.Successor) { r.Engine.Ask(request{s, r}) },
			Returned:  r.gates[0],
		})
	}
	r.log.Info(fmt.Sprintf("Listening on %v", r.sockets.Load().Addresses()))
}

// delivery is what a successor with refused credentials is measured against.
func (b *Beat) delivery(ctx context.Context) handover.Delivery {
	if !b.usesSpool() {
		return handover.Stalled
	}
	return b.currentAccess().Delivery(ctx)
}
