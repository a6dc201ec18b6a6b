package beater

import (
	"context"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/elastic-agent-libs/monitoring"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/output"
	"github.com/statsdbeat/statsdbeat/internal/stages"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// lastChance is how long a stop gives an output that has failed to come back after all.
const lastChance = 600 * time.Millisecond

// NewOutput implements stages.Host. It gives the Beat the outputs that keep its guarantees.
func (s *statsdbeat) NewOutput(watcher stages.OutputWatcher) (stages.Output, stages.Access, error) {
	if s.access != nil {
		s.access.Stop()
	}
	made, err := output.Replace(s.libbeat, output.Options{
		Root:         s.root,
		Watcher:      watcher,
		Processors:   s.launch.Processors,
		Streams:      s.launch.Streams,
		HasDelivered: s.access != nil && s.access.HasDelivered(),
	})
	if err != nil {
		return nil, nil, err
	}
	s.access = made.Access()
	s.makesMaps = made.MakesMaps()
	return pipeline{
		Pipeline:      made,
		name:          s.libbeat.Config.Output.Name(),
		acked:         libbeatCounter(s.libbeat, "output.events.acked"),
		retried:       libbeatCounter(s.libbeat, "output.events.failed"),
		refused:       libbeatCounter(s.libbeat, "output.events.dropped"),
		failureStored: libbeatCounter(s.libbeat, "output.events.failure_store"),
	}, access{s.access}, nil
}

// pipeline implements stages.Output.
type pipeline struct {
	*output.Pipeline
	name                                   string
	acked, retried, refused, failureStored func() int64
}

func (p pipeline) Counters() status.Output {
	return status.Output{
		Type: p.name, Acked: p.acked(), Retried: p.retried(), Refused: p.refused(),
		FailureStored: p.failureStored(), PointsRejected: p.PointsRejected(),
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

// access implements stages.Access.
type access struct{ *output.Access }

func (a access) Delivery(ctx context.Context) handover.Delivery {
	switch a.CheckNow(ctx) {
	case output.Accepted:
		return handover.Delivering
	case output.Refused:
		return handover.Refused
	default:
		return handover.Stalled
	}
}

// IsStillDown asks again, and lets the clients try again, since an output that has come back may not have been tried yet.
func (a access) IsStillDown(ctx context.Context) bool {
	if !a.IsDown() {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, lastChance)
	defer cancel()
	a.CheckNow(ctx)
	<-ctx.Done()
	return a.IsDown()
}

func (s *statsdbeat) whyNoSpool() string {
	switch {
	case output.IsOff():
		return "Publishing is off (-N), so the spool is left alone"
	case s.hasNoOutput():
		return "No output is configured, so documents go to the console and the spool is left alone"
	default:
		return ""
	}
}

// hasNoOutput reports that the console only takes the place of a missing output.
// Version 0.2.0's "export config" wrote that down as output.console.fallback, which means nothing under any other output.
func (s *statsdbeat) hasNoOutput() bool {
	chosen := s.libbeat.Config.Output
	if chosen.Name() != "console" {
		return false
	}
	isFallback, _ := chosen.Config().Bool("fallback", -1)
	return s.launch.HasNoOutput || isFallback
}
