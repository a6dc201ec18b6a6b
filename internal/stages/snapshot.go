package stages

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/logqueue"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// Snapshot reads every counter. It takes the stages' main locks.
func (b *Beat) Snapshot() status.Snapshot {
	r := b.run.Load()
	if r == nil {
		return *b.lastStats.Load()
	}
	return r.snapshot()
}

// Check implements engine.Stages.
func (b *Beat) Check() (overdue time.Duration) {
	r := b.run.Load()
	if r == nil {
		return 0
	}
	r.snapshot()
	return r.windowOverdue()
}

// Routes are the HTTP routes of the first run, for an endpoint that libbeat serves. It has no other, since it does not hand over.
func (b *Beat) Routes() status.Source { return b.run.Load().routes() }

func (r *run) routes() status.Source {
	return status.Source{
		Snapshot: r.snapshot, Aggregator: r.aggregator, Rejects: r.rejects, Refusals: r.ledger.Refusals,
		Live: r.Engine.Live, TakesLines: r.Engine.TakesLines, OutputRefusal: r.OutputRefusal,
	}
}

func (r *run) snapshot() status.Snapshot {
	snapshot := status.Snapshot{
		OutputRefuses:  r.currentAccess().Refusal() != nil,
		MaxMemory:      r.cfg.Limits.MaxMemory,
		RollupDrafts:   r.drafter.rounds.Load(),
		ReloadsApplied: r.reloadsApplied.Load(),
		ReloadsFailed:  r.reloadsFailed.Load(),
		LogDropped:     logqueue.Dropped(),
	}
	sockets := r.sockets.Load()
	if sockets != nil {
		snapshot.Sockets = sockets.Stats()
	}
	podWatch := r.watch.Load()
	if podWatch != nil {
		snapshot.WatchIsConnected, snapshot.WatchErrors = podWatch.Stats()
	}
	// In the order that data flows, so that what one stage has counted, the next has too.
	snapshot.Forward = r.forwarder.Stats()
	snapshot.Lines = r.aggregator.Stats()
	snapshot.Rejected, snapshot.ByReason = r.rejects.Counts()
	snapshot.Naming = r.namer.Stats()
	snapshot.Rollups = r.rollups.Stats()
	snapshot.Ledger = r.ledger.Stats()
	snapshot.Output = r.output.Counters()
	if r.totals != nil {
		snapshot.OTLP = &status.OTLP{Stats: r.totals.Stats(), EventsIgnored: r.aggregator.EventsIgnored(), PointsRejected: snapshot.Output.PointsRejected}
	}
	return snapshot
}
