// Package totals turns the records of windows into OTLP data points.
//
// With output.otlp, a [Table] stands between the naming of pods and the sealer. It adds each record
// to the running total of its series, and at a window's end gives one point for each series, all
// with the same time. A point is complete when it is sealed, so a replay needs nothing from the table.
//
// A server must never take two series for one, or it would read their points as resets. So the
// table also settles the metrics' names (names.go) and the points' attributes (attributes.go).
//
// Locks: Table.mu guards the table. A caller may hold any lock of package aggregate or naming,
// and the sealer's lock comes after it. It is never held while waiting.
package totals

import (
	"sync"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// Sealer takes the points. Neither method may block.
type Sealer interface {
	Add(identity string, m *record.Measurement)
	Seal()
}

// Table has the running total of each series. It is safe for concurrent use, but for [Table.CloseWindow].
type Table struct {
	settings    *config.OTLP
	batchPoints int
	clock       clock.Clock
	sealer      Sealer

	// reported are the series in the order of their points. Only CloseWindow uses it, so it needs no lock.
	reported []*series

	// mu guards the rest.
	mu    sync.Mutex
	byKey map[seriesKey]*series
	// arrived are the series that are new in this window. transients are those for which there is no room: see budget.go.
	arrived, transients []*series
	// rescaled are copies of the series whose unit has changed in this window, as they were before.
	rescaled   []*series
	metrics    metrics
	attributes attributeMaker
	// spellings has the hash of each series as Prometheus would spell it.
	spellings map[uint64]struct{}
	times     timeline
	budget    budget
	counters  Stats

	// Scratch space.
	identity    record.Identity
	measurement record.Measurement
	point       record.Point
}

// New returns an empty table. cfg.OTLP must be set, and resource is what the output adds to every point.
func New(cfg config.Config, resource map[string]string, c clock.Clock, sealer Sealer) *Table {
	t := &Table{
		settings:    cfg.OTLP,
		batchPoints: cfg.Batch.MaxEvents,
		clock:       c,
		sealer:      sealer,
		byKey:       map[seriesKey]*series{},
		metrics:     newMetrics(cfg.OTLP.IsExplicit),
		attributes:  newAttributeMaker(resource, cfg.Limits.MaxLabelKeys),
		spellings:   map[uint64]struct{}{},
		budget:      newBudget(memory.Divide(cfg.Limits.MaxMemory).WithTotals().Totals),
	}
	t.OpenWindow()
	return t
}

// OpenWindow says that the first window begins now, and so after all points of an earlier run.
func (t *Table) OpenWindow() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.times.stayAfter(t.clock.Now().UnixMilli())
}

// Add takes the record of a window, or of a part of one. It is a [record.Emit], and does not block.
func (t *Table) Add(identity string, m *record.Measurement) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if m.IsIdle {
		t.addZero(identity, m)
		return
	}
	s := t.seriesOf(identity, m, false)
	t.followScale(s, m)
	s.isPending = true
	switch {
	case s.histogram != nil:
		t.addSamples(s, m)
	case s.metric.metricType == parser.Set:
		// A reload cuts a window in two, and the parts may share members.
		s.value = max(s.value, m.Value)
	case !isSum(s.metric.metricType):
		s.value = m.Value
	case m.Value >= 0:
		s.value += m.Value
	default:
		// A sum that falls would be read as a reset.
		decrease := t.seriesOf(identity, m, true)
		t.followScale(decrease, m)
		decrease.isPending = true
		decrease.value -= m.Value
	}
	t.keepWithinBudget()
}

// addZero has an idle counter reported in this window. It stays idle, so it is still the first to go when memory is short.
func (t *Table) addZero(identity string, m *record.Measurement) {
	if t.byKey[keyOf(identity, m)] != nil || t.hasRoomForSeries() {
		t.seriesOf(identity, m, false).isZeroDue = true
	}
}

func (t *Table) addSamples(s *series, m *record.Measurement) {
	before := s.bucketBytes()
	s.histogram.add(m, t.budget.maxBuckets)
	t.budget.grow(s, s.bucketBytes()-before)
}

func isSum(metricType parser.Type) bool {
	return metricType == parser.Counter || metricType == parser.Meter
}

// Stats are a table's counters.
type Stats struct {
	Series, Bytes int64
	// ForgottenEarly counts the times that a series was forgotten before its expiry, for lack of memory.
	// Coarsened counts the times that all histograms were given fewer buckets.
	ForgottenEarly, Coarsened int64
	// Overflowed counts the totals that began again at zero because they had grown too large to be exact.
	Overflowed     int64
	LastOverflowed string
	// Renamed counts the metrics and series that were changed to keep them apart from another. LastRenamed describes the latest.
	Renamed     int64
	LastRenamed string
}

// Stats reads the counters.
func (t *Table) Stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	counters := t.counters
	counters.Series = int64(len(t.byKey))
	counters.Bytes = t.usedBytes()
	return counters
}
