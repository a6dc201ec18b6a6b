// Package aggregate keeps the table of series, the known lines and the open window.
//
// A [Worker] finds the series of each line, within the limits, and adds the line's samples to it.
// A line that differs from an earlier one only in its value is a known line, and is not parsed again.
// At a window's end, [Aggregator.CloseWindow] turns every series into a record.
// Each series is charged to a sender, and at a limit the largest sender loses detail first.
//
// Where to read on:
//   - a line: worker.go, then knownlines.go or newlines.go, and raw.go
//   - the table: table.go, series.go and senders.go
//   - the limits: evict.go and overflow.go for series, labelkeys.go for tag keys, and samplememory.go for samples
//   - a window's end: window.go, zeros.go, join.go and liveness.go
//   - Kubernetes: pods.go and workloads.go
//   - a restart or a reload: gauges.go, saved.go and reload.go
//
// Locks, in the order in which they are taken:
//  1. Worker.mu is held while a worker takes lines. Whoever needs several takes them in the workers' order.
//  2. table.mu guards which series exist, and the accounts of the limits.
//  3. series.mu guards one series' values.
//
// A known line takes only its worker's lock and its series' lock. Closing a window takes all of them
// for as long as it needs to move the values out, and computes statistics afterwards.
// The locks of packages rollup and naming come after these.
package aggregate

import (
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/internal/stats"
)

// Stages are the parts of the Beat that an Aggregator hands its work on to.
type Stages struct {
	// Namer gets every record, and Rollups the values behind it.
	Namer   *naming.Namer
	Rollups *rollup.Rollups
	Rejects *reject.Log
	// Yield gives the readers a turn during long work. It may be nil.
	Yield func()
}

// Aggregator holds every series.
type Aggregator struct {
	cfg     config.Config
	clock   clock.Clock
	namer   *naming.Namer
	rollups *rollup.Rollups
	rejects *reject.Log
	yield   func()
	// gaugePartBytes is the size of one part of the saved gauges.
	gaugePartBytes int

	workers []*Worker
	table   table
	// window is the number of the open window. Changing it takes every worker's lock and the table's.
	window atomic.Int64
	// start is the open window's timestamp. Any worker's lock allows reading it.
	start time.Time
	// openStart is the same in Unix milliseconds, for a reader without such a lock. lastStart is that of the window before.
	openStart, lastStart atomic.Int64
	// spareBuffer is that of the last window, or nil.
	spareBuffer atomic.Pointer[cutBuffer]
	// reloads counts the changes of the rules.
	reloads atomic.Uint32
	// eventsIgnored counts the events that output.otlp has no form for.
	eventsIgnored atomic.Int64
}

// New returns an Aggregator with the given number of workers.
func New(cfg config.Config, workers int, c clock.Clock, stages Stages) *Aggregator {
	shares := memory.Divide(cfg.Limits.MaxMemory)
	if stages.Rollups.IsEnabled() {
		shares = shares.WithRollups()
	}
	if cfg.OTLP != nil {
		shares = shares.WithTotals()
	}
	if stages.Yield == nil {
		stages.Yield = func() {}
	}
	a := &Aggregator{
		yield:          stages.Yield,
		cfg:            cfg,
		clock:          c,
		namer:          stages.Namer,
		rollups:        stages.Rollups,
		rejects:        stages.Rejects,
		gaugePartBytes: int(min(shares.Batch, cfg.Spool.MaxSize/16)),
	}
	a.table.init(cfg.Limits, shares, a.namer)
	ruleSet := rules.NewSet(&cfg)
	for range workers {
		a.workers = append(a.workers, newWorker(a, ruleSet, shares.Caches/int64(workers)))
	}
	return a
}

// Workers returns the entry points for lines. Different workers run in parallel.
func (a *Aggregator) Workers() []*Worker { return a.workers }

// lockWorkers keeps all lines out until unlockWorkers.
func (a *Aggregator) lockWorkers() {
	for _, w := range a.workers {
		w.mu.Lock()
	}
}

func (a *Aggregator) unlockWorkers() {
	for _, w := range a.workers {
		w.mu.Unlock()
	}
}

func (a *Aggregator) newSummarizer() *stats.Summarizer {
	return stats.NewSummarizer(a.cfg.Percentiles, a.cfg.Histogram)
}

// Stats are the aggregator's counters.
type Stats struct {
	// Accepted and Ignored count lines.
	Accepted, Ignored int64
	Series            int64
	// Folded counts the samples that went to an overflow series, and the series in use that did.
	// FoldedForMemory is the part of them for which max_series had room.
	Folded, FoldedForMemory int64
	// ClosedEarly counts the documents published before their window's end, and SetsShrunk the moves to a smaller sketch.
	ClosedEarly, SetsShrunk int64
	// SeriesBytes and SampleBytes are the memory accounted for.
	SeriesBytes, SampleBytes int64
	// GaugesEvicted counts the gauges whose value was forgotten for lack of room.
	GaugesEvicted int64
	LabelKeys     int64
	// LabelKeysRefused counts the times that a key past the limit was met, and LastRefusedKey is the latest.
	LabelKeysRefused int64
	LastRefusedKey   string
	// SendersLimited counts the times that a sender lost detail at a limit. [Aggregator.Payers] says who did.
	SendersLimited int64
}

// Stats reads the counters.
func (a *Aggregator) Stats() Stats {
	counters := a.table.stats()
	for _, w := range a.workers {
		counters.Accepted += w.accepted.Load()
		counters.Ignored += w.ignored.Load()
	}
	return counters
}
