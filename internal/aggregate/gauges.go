package aggregate

import (
	"iter"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file saves the gauges for the next run, and restores them. saved.go has the form that they take.
//
// A gauge is saved as it was sent, so that the rules of the day on which it is restored apply to it.
// Lines may come before the saved values can be read, and series.source then decides which of the two counts.

// GaugeValues yields the saved form of every gauge, in parts that are valid until the next.
// Small metrics come first: if not all can be saved or restored, a flood is what is left out.
// The counters that give zeros come last, as they lose least.
func (a *Aggregator) GaugeValues() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, group := range a.table.listSaved() {
			if !a.yieldSaved(group, yield) {
				return
			}
		}
	}
}

// listSaved returns the series to save, in groups of falling importance.
func (t *table) listSaved() [][]*series {
	t.mu.Lock()
	defer t.mu.Unlock()
	var gauges, bulkGauges, counters, bulkCounters []*series
	for _, s := range t.all {
		switch {
		case s == nil:
		case s.isRegularGauge() && t.hasLargeOwner(s):
			bulkGauges = append(bulkGauges, s)
		case s.isRegularGauge():
			gauges = append(gauges, s)
		case s.mayGiveZeros() && t.hasLargeOwner(s):
			bulkCounters = append(bulkCounters, s)
		case s.mayGiveZeros():
			counters = append(counters, s)
		}
	}
	return [][]*series{gauges, bulkGauges, counters, bulkCounters}
}

// isRegularGauge is false for an overflow series, whose value is not worth keeping.
func (s *series) isRegularGauge() bool { return s.metricType == parser.Gauge && !s.isOverflow }

func (a *Aggregator) yieldSaved(group []*series, yield func([]byte) bool) (wantsMore bool) {
	var part []byte
	now := a.clock.Now().UnixMilli()
	for _, s := range group {
		if s.mayGiveZeros() {
			part = a.appendSavedZeros(part, s, now)
		} else {
			part = s.appendSaved(part, a.window.Load(), now)
		}
		if len(part) < a.gaugePartBytes {
			continue
		}
		if !yield(part) {
			return false
		}
		part = part[:0]
	}
	return len(part) == 0 || yield(part)
}

func (s *series) appendSaved(records []byte, openWindow, now int64) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hasValue {
		return records
	}
	saved := savedGauge{value: s.value, scale: s.treatment.Scale(), seenAt: s.seenAt, repeats: s.repeats, isUnreported: s.isPending}
	if s.window >= openWindow {
		saved.seenAt = now
	}
	return saved.append(records, s.sentIdentity())
}

// RestoreGauges takes back one part of [Aggregator.GaugeValues], under today's rules, TTL and limits.
// If lines have come already, a gauge that they have set keeps its value, and one that they have only changed gets its base.
// Unless the values are final, a later one may have been published, so they are not repeated: they are only bases for changes.
func (a *Aggregator) RestoreGauges(records []byte, areFinal bool) (restored int, err error) {
	w := a.workers[0]
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.restoreAll(records, areFinal)
}

// restoreAll needs Worker.mu.
func (w *Worker) restoreAll(records []byte, areFinal bool) (restored int, err error) {
	now := w.aggregator.clock.Now()
	for saved, err := range record.All(records) {
		if err != nil {
			return restored, err
		}
		result := w.rulesForSaved(saved)
		if result != nil && result.Drop {
			continue
		}
		saved.Time = min(saved.Time, now.UnixMilli()) // a time ahead is from before the clock was set back
		w.setSentFromSaved(saved)
		if !isSavedGauge(saved) {
			w.restoreZeros(decodeSavedZeros(saved), result, now)
		} else if w.restoreGauge(decodeSavedGauge(saved), result, areFinal, now) {
			restored++
		}
	}
	return restored, nil
}

// restoreGauge is for the series in w.sent, and reports whether the gauge is a new one. It needs Worker.mu.
func (w *Worker) restoreGauge(saved savedGauge, result *rules.Result, isFinal bool, now time.Time) (isNew bool) {
	a := w.aggregator
	r := w.newRequest(result)
	value, isInRange := r.treatment.Rescale(saved.value, saved.scale)
	if r.id.Type != parser.Gauge || !isInRange || a.isPastTTL(r.treatment, saved.seenAt, now) {
		return false
	}
	if !w.isRaw(result) {
		w.applyIdentity(&r, result)
	}
	s := a.table.findForRestore(&r)
	if s == nil {
		return false
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	isNew = !s.hasValue
	if s.hasValue && (s.source == fromLines || s.source == fromChanges) {
		return s.addBase(value, a.window.Load())
	}
	// Where rules now merge several gauges, the one heard from last counts.
	isLatest := isNew || saved.seenAt > s.seenAt || saved.seenAt == s.seenAt && isFinal
	if !isLatest {
		return false
	}
	s.value = value
	s.latest = s.value
	s.seenAt = saved.seenAt
	s.hasValue = true
	s.source = fromEarlierRun
	s.repeats = isFinal && saved.repeats && !w.isRaw(result)
	// Only a handover or a reload has an unreported value, and leaves it to this window.
	if isFinal && saved.isUnreported {
		s.isPending = true
		s.source = fromOpenWindow
		s.window = a.window.Load()
	}
	return isNew
}

// addBase corrects a gauge that lines have changed before its saved value could be read. It needs mu.
func (s *series) addBase(saved float64, window int64) (wasAdded bool) {
	if s.source != fromChanges {
		return false
	}
	s.value += saved
	s.latest = s.value
	s.source = fromLines
	if s.repeats {
		s.isPending = true
		s.window = window
	}
	return true
}

func (w *Worker) rulesForSaved(saved *record.Record) *rules.Result {
	// Rules must not be applied to a name twice.
	if !isSavedAsSent(saved) && w.rules.MayHaveNamed(saved.Name) {
		return nil
	}
	return w.rules.Lookup(saved.Name, saved.Type)
}

func (w *Worker) setSentFromSaved(saved *record.Record) {
	w.sent = saved.Identity
	w.sent.Origin = w.aggregator.namer.RestoredOrigin(saved.Origin)
	w.sent.Tags = slices.Clone(saved.Tags)
	// Which keys are labels is decided anew, under today's limit.
	asLabels(w.sent.Tags)
}

// findForRestore makes a series that is long idle, so that one in use may take its place.
func (t *table) findForRestore(r *request) *series {
	r.window -= retainedWindows
	return t.findWithoutEvicting(r)
}

// findWithoutEvicting counts a gauge that does not fit as evicted itself.
func (t *table) findWithoutEvicting(r *request) *series {
	t.mu.Lock()
	defer t.mu.Unlock()
	known, needed := t.lookup(r)
	switch {
	case known != nil:
		return known
	case t.fits(needed, t.limit):
		return t.insertFor(r, t.newSeries(r))
	case r.id.Type == parser.Gauge:
		t.counters.GaugesEvicted++
	}
	return nil
}
