package aggregate

import (
	"iter"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// GaugeLevels yields a record for each gauge, in parts that are valid until the next. A record has the
// identity as it was sent, the level, the time of the last sample, a period if the level is repeated,
// and, in place of a sample rate, the scale that it was taken under.
// Small metrics come first: if not all can be saved or restored, a flood is what is left out.
func (a *Aggregator) GaugeLevels() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var part []byte
		now := a.clock.Now().UnixMilli()
		for _, ofSmallMetrics := range []bool{true, false} {
			for _, s := range a.table.list(func(s *series) bool {
				return s.metricType == parser.Gauge && !s.overflow && (s.metric.count <= smallMetric) == ofSmallMetrics
			}) {
				if part = s.appendLevel(part, a.window.Load(), now); len(part) >= a.levelPartBytes {
					if !yield(part) {
						return
					}
					part = part[:0]
				}
			}
			if len(part) > 0 && !yield(part) {
				return
			}
			part = part[:0]
		}
	}
}

func (s *series) appendLevel(records []byte, openWindow, now int64) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hasLevel {
		return records
	}
	m := record.Measurement{Fields: record.HasValue | record.IsAsSent, Value: s.value, Time: s.seenAt}
	if s.window >= openWindow {
		m.Time = now
	}
	if s.repeats {
		m.Fields |= record.HasPeriod
	}
	if scale := s.treatment.scale(); scale != 1 {
		m.Fields, m.SampleRate = m.Fields|record.HasSampleRate, scale
	}
	if s.pending {
		m.Fields |= record.IsUnreported
	}
	if s.sent != nil {
		return record.Append(records, *s.sent, &m)
	}
	return record.Append(records, s.identity, &m)
}

// RestoreGauges takes back one part of GaugeLevels under today's rules, TTL and limits. Unless the levels
// are final, a later one may have been published, so they are only bases for changes. Call it before any line.
func (a *Aggregator) RestoreGauges(records []byte, final bool) (restored int, err error) {
	w, now := a.workers[0], a.clock.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	for saved, err := range record.All(records) {
		if err != nil {
			return restored, err
		}
		saved.Time = min(saved.Time, now.UnixMilli())
		if w.restore(saved, final, now) {
			restored++
		}
	}
	return restored, nil
}

func (w *Worker) restore(saved *record.Record, final bool, now time.Time) bool {
	a := w.aggregator
	w.sent = saved.Identity
	w.sent.Tags = slices.Clone(saved.Tags)
	for i, tag := range w.sent.Tags {
		if tag.Kind == record.Text {
			w.sent.Tags[i].Kind = record.Label
		}
	}
	if !a.cfg.SourceIP && (a.naming == nil || saved.PodUID != "") {
		w.sent.SourceIP = ""
	}
	ruling := w.rules.lookup(saved.Name, saved.Type)
	// Format 1 has the names that rules gave. Those must not be ruled on twice.
	if !saved.Has(record.IsAsSent) && slices.ContainsFunc(a.cfg.Rules, func(rule config.Rule) bool { return rule.MayGiveName(saved.Name) }) {
		ruling = nil
	}
	if ruling != nil && ruling.drop {
		return false
	}

	r, raw := w.newRequest(ruling)
	if r.id.Type != parser.Gauge || a.isPastTTL(r.treatment, saved.Time, now) {
		return false
	}
	savedScale := 1.0
	if saved.Has(record.HasSampleRate) {
		savedScale = saved.SampleRate
	}
	if scale := r.treatment.scale(); scale != savedScale {
		saved.Value = scaled(saved.Value, scale/savedScale)
	}
	r.window -= retainedWindows
	s := a.table.findWithoutEvicting(&r)
	if s == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	isNew := !s.hasLevel
	// Where rules now merge several gauges, the one heard from last counts.
	if isNew || saved.Time > s.seenAt || saved.Time == s.seenAt && final {
		s.value, s.latest, s.seenAt = saved.Value, saved.Value, saved.Time
		s.isRestored, s.hasLevel, s.repeats = true, true, final && !raw && saved.Has(record.HasPeriod)
		// Only a predecessor that hands over has such a level, and leaves it to this window.
		if final && saved.Has(record.IsUnreported) {
			s.pending, s.window, s.isRestored = true, a.window.Load(), false
		}
	}
	return isNew
}

// findWithoutEvicting counts a gauge that does not fit as evicted itself.
func (t *table) findWithoutEvicting(r *request) *series {
	t.mu.Lock()
	defer t.mu.Unlock()
	known, needed := t.lookup(r)
	switch {
	case known != nil:
		return known
	case t.fits(needed, 1):
		return t.insert(t.newSeries(r), r.id)
	default:
		t.counters.GaugesEvicted++
		return nil
	}
}
