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

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/parser"
)

// Emit receives a record, which it must copy: identity is an encoded [batch.Identity].
type Emit func(identity string, m *batch.Measurement)

// Aggregator holds every series.
type Aggregator struct {
	cfg     config.Config
	rejects *reject.Log
	// emitNow gets the records that do not wait for a window. It must not block.
	emitNow Emit
	workers []*Worker
	table   table
	// window numbers the open window. Changing it takes every worker's lock and the table's.
	window atomic.Int64
}

// New returns an Aggregator with the given number of workers.
func New(cfg config.Config, workers int, emitNow Emit, rejects *reject.Log) *Aggregator {
	a := &Aggregator{cfg: cfg, rejects: rejects, emitNow: emitNow}
	a.table.init(cfg.Limits)
	for range workers {
		w := &Worker{
			aggregator: a,
			parser:     parser.Parser{Dialect: cfg.Dialect, BareNames: cfg.BareNames},
			rules:      ruleCache{rules: cfg.Rules},
		}
		w.templates.reset()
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
	// Folded counts the samples that went to an overflow series.
	Folded int64
	// GaugesEvicted counts the idle gauges that made room for a new series.
	GaugesEvicted int64
	LabelKeys     int64
	// LabelKeysRefused counts the times that a key past the limit was met, and LastRefusedKey is the latest.
	LabelKeysRefused int64
	LastRefusedKey   string
}

// Stats reads the counters.
func (a *Aggregator) Stats() Stats {
	stats := a.table.stats()
	for _, w := range a.workers {
		stats.Accepted += w.accepted.Load()
		stats.Ignored += w.ignored.Load()
	}
	return stats
}
