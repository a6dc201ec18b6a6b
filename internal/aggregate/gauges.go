package aggregate

import (
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/parser"
)

// GaugeLevels returns a record for each gauge: its level, the time of its last
// sample, and a period if it is reported in windows.
func (a *Aggregator) GaugeLevels(now time.Time) (records []byte) {
	var m batch.Measurement
	for _, s := range a.table.list() {
		if s.metricType != parser.Gauge || s.overflow {
			continue
		}
		s.mu.Lock()
		m.Fields, m.Value, m.Time = batch.HasValue, s.value, s.seenAt
		if s.window >= a.window.Load() {
			m.Time = now.UnixMilli()
		}
		if s.repeats {
			m.Fields |= batch.HasPeriod
		}
		hasLevel := s.hasLevel
		s.mu.Unlock()
		if hasLevel {
			records = batch.AppendRecord(records, s.identity, &m)
		}
	}
	return records
}

// RestoreGauges takes back the result of GaugeLevels, within the TTL and the limits. Call it before any line.
func (a *Aggregator) RestoreGauges(records []byte, now time.Time) (restored int, err error) {
	aggregates := a.cfg.Mode == config.Aggregate ||
		slices.ContainsFunc(a.cfg.Rules, func(rule config.Rule) bool { return rule.Mode == config.Aggregate })
	t := &a.table
	t.mu.Lock()
	defer t.mu.Unlock()
	for record, err := range batch.Records(records) {
		if err != nil {
			return restored, err
		}
		if a.isPastTTL(record.Time, now) {
			continue
		}
		t.labelKeys.classify(record.Tags)
		if t.lookup(&record.Identity) != nil || !t.hasRoom() {
			continue
		}
		s := t.insert(t.newSeries(&record.Identity, a.window.Load()-retainedWindows, nil))
		s.value, s.latest, s.seenAt = record.Value, record.Value, record.Time
		s.hasLevel, s.repeats = true, aggregates && record.Has(batch.HasPeriod)
		restored++
	}
	return restored, nil
}
