package beater

import (
	"net/http"
	"strings"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/elastic-agent-libs/monitoring"

	"github.com/statsdbeat/statsdbeat/internal/logqueue"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// registerMetrics puts the latest run's state in libbeat's stats.
func (s *statsdbeat) registerMetrics() {
	monitoring.NewFunc(s.libbeat.Monitoring.StatsRegistry(), "statsdbeat", func(_ monitoring.Mode, visitor monitoring.Visitor) {
		now := s.current.Load().snapshot()
		reportMetrics(visitor, now.Metrics())
	}, monitoring.Report)
}

// addRoutes adds the Beat's own routes to libbeat's.
func (r *run) addRoutes(router *http.ServeMux) {
	acked := libbeatCounter(r.libbeat, "output.events.acked")
	retried := libbeatCounter(r.libbeat, "output.events.failed")
	refused := libbeatCounter(r.libbeat, "output.events.dropped")
	withOutput := func() status.Snapshot {
		snapshot := r.snapshot()
		snapshot.Output = status.Output{Type: r.libbeat.Config.Output.Name(), Acked: acked(), Retried: retried(), Refused: refused()}
		return snapshot
	}
	source := status.Source{Snapshot: withOutput, Aggregator: r.aggregator, Rejects: r.rejects, Refusals: r.ledger.Refusals, OutputRefusal: r.refusal}
	for pattern, handler := range source.Routes(r.cfg.Live) {
		router.Handle(pattern, handler)
	}
}

func (r *run) snapshot() status.Snapshot {
	snapshot := status.Snapshot{
		Receiving:      r.receiving.Load(),
		OutputRefuses:  r.pipeline.Access().Refusal() != nil,
		MaxMemory:      r.cfg.Limits.MaxMemory,
		RollupDrafts:   r.drafter.rounds.Load(),
		ReloadsApplied: r.reloads.applied.Load(),
		ReloadsFailed:  r.reloads.failed.Load(),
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
	snapshot.OTLP = r.otlpStats()
	snapshot.Ledger = r.ledger.Stats()
	return snapshot
}

// reportMetrics nests "group.name"; the metrics of a group are listed together.
func reportMetrics(visitor monitoring.Visitor, metrics []status.Metric) {
	visitor.OnRegistryStart()
	defer visitor.OnRegistryFinished()
	for len(metrics) > 0 {
		group, _, _ := strings.Cut(metrics[0].Name, ".")
		monitoring.ReportNamespace(visitor, group, func() {
			for len(metrics) > 0 {
				name, isInGroup := strings.CutPrefix(metrics[0].Name, group+".")
				if !isInGroup {
					return
				}
				monitoring.ReportInt(visitor, name, metrics[0].Value)
				metrics = metrics[1:]
			}
		})
	}
}

// libbeatCounter reads one of the pipeline's counters, which are there once the pipeline has been replaced.
func libbeatCounter(b *beat.Beat, name string) func() int64 {
	counter, found := b.Monitoring.StatsRegistry().Get("libbeat." + name).(*monitoring.Uint)
	if !found {
		return func() int64 { return 0 }
	}
	return func() int64 { return int64(counter.Get()) } //nolint:gosec // a count of events
}
