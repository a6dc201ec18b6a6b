// Package aggregate turns lines into records: it finds each sample's series,
// applies rules and limits, and sums series up at the end of each window.
//
// Locks are taken in this order: a worker's, the table's, a series'. A known
// line takes only its worker's and its series'. Closing a window takes every
// worker's for as long as it needs to move the values out, and computes
// statistics afterwards.
package aggregate

import (
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/parsing"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/parser"
)

// Emit receives a record, which it must copy: identity is an encoded [record.Identity].
type Emit func(identity string, m *record.Measurement)

// Aggregator holds every series.
type Aggregator struct {
	cfg     config.Config
	clock   clock.Clock
	rejects *reject.Log
	// emitNow gets the records that do not wait for a window. It must not block.
	emitNow Emit
	// naming is nil unless pods are named.
	naming *naming
	// rollups is nil unless there are any.
	rollups *rollups
	workers []*Worker
	table   table
	// window numbers the open window. Changing it takes every worker's lock and the table's.
	window atomic.Int64
	// start is its timestamp. Any worker's lock allows reading it.
	start          time.Time
	levelPartBytes int
}

// New returns an Aggregator with the given number of workers.
func New(cfg config.Config, workers int, c clock.Clock, emitNow Emit, rejects *reject.Log) *Aggregator {
	shares := sharesOf(&cfg)
	a := &Aggregator{cfg: cfg, clock: c, rejects: rejects, emitNow: emitNow, levelPartBytes: int(min(shares.Batch, cfg.Spool.MaxSize/16))}
	a.table.init(cfg.Limits, shares)
	if cfg.Kubernetes.Enabled {
		n := &naming{
			clock: c, period: cfg.Period, showSource: cfg.SourceIP, emit: emitNow, maxHeld: int(2 * shares.Batch), strangers: map[record.Origin]time.Duration{},
		}
		n.view.Store(new(pods.View))
		a.naming, a.emitNow = n, func(identity string, m *record.Measurement) { n.pass(identity, m, emitNow, false) }
	}
	// A quarter of the caches' share is for the removed series that they keep alive.
	eighth := shares.Caches / 8 / int64(workers)
	for range workers {
		w := &Worker{
			aggregator: a,
			parser:     parser.Parser{Dialect: cfg.Dialect | parsing.KeepText, BareNames: cfg.BareNames},
			known:      lineCache{maxBytes: 5 * eighth},
			rules:      newRuleCache(&a.cfg, min(eighth, maxRuleCacheBytes)),
			summarizer: a.newSummarizer(),
		}
		w.known.reset()
		a.workers = append(a.workers, w)
	}
	return a
}

// Workers returns the entry points for lines. Different workers run in parallel.
func (a *Aggregator) Workers() []*Worker { return a.workers }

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
	// GaugesEvicted counts the levels that were forgotten for lack of room.
	GaugesEvicted int64
	LabelKeys     int64
	// LabelKeysRefused counts the times that a key past the limit was met, and LastRefusedKey is the latest.
	LabelKeysRefused int64
	LastRefusedKey   string
	// Pods counts those running, and Unnamed the documents that got none.
	Pods, Unnamed int64
	// RollupBytes is the memory accounted for, and RollupsClosedEarly counts documents.
	RollupBytes, RollupsClosedEarly int64
}

// Stats reads the counters.
func (a *Aggregator) Stats() Stats {
	stats := a.table.stats()
	for _, w := range a.workers {
		stats.Accepted += w.accepted.Load()
		stats.Ignored += w.ignored.Load()
	}
	if a.naming != nil {
		stats.Pods, stats.Unnamed = int64(a.naming.view.Load().Running), a.naming.unnamed.Load()
	}
	if a.rollups != nil {
		stats.RollupBytes, stats.RollupsClosedEarly = a.rollups.bytes.Load(), a.rollups.closedEarly.Load()
	}
	return stats
}
