package totals

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	// seriesPerTurn are reported under one hold of the lock.
	seriesPerTurn = 32
	// largestExact is where a double can no longer tell a total from that plus one.
	largestExact = 1 << 53
)

// CloseWindow gives the points of the window whose records have all been added. Only one goroutine at a time may call it.
// isHandover says that a successor has the times after [Table.StateForSuccessor]. pace is called between turns, without the lock, and may wait.
//
// All zeros come before all totals, so that time never goes back from one request to the next.
// Prometheus adds a sample of its own to each request, and would refuse that as out of order.
func (t *Table) CloseWindow(end time.Time, isHandover bool, pace func()) {
	t.reportRescaled(pace)
	at := t.beginReport(end, isHandover)
	t.inTurns(t.reported, pace, func(s *series) bool { return t.reportZero(s, at) })
	t.sealer.Seal()
	t.inTurns(t.reported, pace, func(s *series) bool { return t.reportTotal(s, at) })
	t.sealer.Seal()

	t.mu.Lock()
	defer t.mu.Unlock()
	t.reported = slices.DeleteFunc(t.reported, func(s *series) bool { return s.isForgotten })
	t.metrics.removeUnused(t.clock.Uptime() - nameLifetime)
	t.relaxAfterWindow()
}

// beginReport settles the names and the times, and puts the new series in their places.
func (t *Table) beginReport(end time.Time, isHandover bool) closing {
	t.mu.Lock()
	t.metrics.settleNames(t.noteRenamed)
	at := t.times.close(end.UnixMilli(), isHandover)
	added := slices.Concat(t.arrived, t.transients)
	t.arrived = nil
	t.transients = nil
	t.budget.transientBytes = 0
	t.mu.Unlock()

	if len(added) > 0 {
		t.reported = append(t.reported, added...)
		slices.SortFunc(t.reported, compareGroups)
	}
	return at
}

// compareGroups puts together the series with the same attributes. Elasticsearch makes one document of those in a request.
func compareGroups(a, b *series) int { return cmp.Compare(a.group, b.group) }

// inTurns calls report for each series, under the lock. report says whether it gave a point.
// A batch ends early rather than cut a group in two.
func (t *Table) inTurns(all []*series, pace func(), report func(*series) bool) {
	inBatch := 0
	inTurn := 0
	t.mu.Lock()
	defer t.mu.Unlock()
	for i, s := range all {
		startsGroup := i == 0 || all[i-1].group != s.group
		if startsGroup && inBatch > 0 && inBatch+groupSize(all[i:]) > t.batchPoints {
			t.sealer.Seal()
			inBatch = 0
		}
		if !s.isForgotten && report(s) {
			inBatch++
			inTurn++
		}
		if inTurn == seriesPerTurn {
			inTurn = 0
			t.mu.Unlock()
			pace()
			t.mu.Lock()
		}
	}
}

func groupSize(rest []*series) int {
	size := 1
	for size < len(rest) && rest[size].group == rest[0].group {
		size++
	}
	return size
}

// The methods below need mu.

// reportTransients reports them before their window's end, to make room for more.
func (t *Table) reportTransients() {
	transients := t.transients
	t.transients = nil
	t.budget.transientBytes = 0
	if len(transients) == 0 {
		return
	}
	t.metrics.settleNames(t.noteRenamed)
	at := t.times.closeEarly(t.clock.Now().UnixMilli())
	for _, s := range transients {
		t.reportZero(s, at)
	}
	for _, s := range transients {
		t.reportTotal(s, at)
	}
}

func (t *Table) isCumulative(s *series) bool {
	return !t.settings.IsDelta && (isSum(s.metric.metricType) || s.histogram != nil)
}

// reportZero starts a cumulative series, so that a query counts its first increase.
func (t *Table) reportZero(s *series, at closing) (hasPoint bool) {
	if s.start != 0 || !t.isCumulative(s) || t.hasExpired(s) {
		return false
	}
	s.start = at.zero
	var zero record.Histogram
	if s.histogram != nil {
		zero = s.histogram.zero()
	}
	t.emit(s, at.zero, at.zero, 0, &zero)
	return true
}

func (t *Table) hasExpired(s *series) bool {
	return !s.isPending && !s.isZeroDue && t.clock.Uptime()-s.activeAt > t.settings.Expiry
}

// reportTotal gives a series' point for the window, if it has one, and readies the series for the next.
func (t *Table) reportTotal(s *series, at closing) (hasPoint bool) {
	if t.hasExpired(s) {
		t.forget(s)
		return false
	}
	if s.start == 0 && t.isCumulative(s) {
		return false // it came back to life after the zeros were sent, and waits for the next window
	}
	if s.isPending {
		s.activeAt = t.clock.Uptime()
	}
	s.wasIdle = !s.isPending
	s.isPending = false

	hasPoint = t.emitTotal(s, at)
	s.isZeroDue = false
	if s.isTransient {
		t.forgetTransient(s)
	}
	return hasPoint
}

func (t *Table) emitTotal(s *series, at closing) (hasPoint bool) {
	metricType := s.metric.metricType
	var buckets *record.Histogram
	if s.histogram != nil {
		buckets = &s.histogram.Histogram
	}
	switch {
	case t.isCumulative(s):
		t.emit(s, min(s.start, at.end), at.end, s.value, buckets)
		t.restartIfTooLarge(s)
	case metricType == parser.ServiceCheck:
		t.emit(s, at.end, at.end, s.value, nil)
	case metricType == parser.Set:
		// An idle window has no members.
		t.emit(s, at.end, at.end, s.value, nil)
		s.value = 0
	case s.wasIdle && !s.isZeroDue:
		// A delta has nothing to say, and whether a gauge is repeated is up to the aggregator.
		return false
	case metricType == parser.Gauge:
		t.emit(s, at.end, at.end, s.value, nil)
	default:
		t.emit(s, at.start, at.end, s.value, buckets)
		s.empty()
	}
	return true
}

// restartIfTooLarge keeps one huge sample from swallowing all the small ones after it.
func (t *Table) restartIfTooLarge(s *series) {
	size := s.value
	if s.histogram != nil {
		size = max(math.Abs(s.histogram.Sum), float64(s.histogram.Count))
	}
	if size < largestExact {
		return
	}
	s.empty()
	s.start = 0
	t.counters.Overflowed++
	t.counters.LastOverflowed = s.metric.sentName
}

func (s *series) empty() {
	s.value = 0
	if s.histogram != nil {
		s.histogram.empty()
	}
}

// emit seals one point. It takes the buckets if the series is a histogram, and otherwise the value.
func (t *Table) emit(s *series, start, time int64, value float64, buckets *record.Histogram) {
	if !s.isNamed {
		t.takeName(s)
	}
	t.point = record.Point{Start: start}
	m := &t.measurement
	*m = record.Measurement{Fields: record.IsPoint, Time: time, Point: &t.point}
	switch {
	case s.histogram == nil:
		m.Fields |= record.HasValue
		m.Value = value
	case s.histogram.isExplicit():
		m.Fields |= record.HasExplicit
		t.point.Histogram = *buckets
	default:
		m.Fields |= record.HasExponential
		t.point.Histogram = *buckets
	}
	if t.settings.IsDelta {
		m.Fields |= record.IsDeltaPoint
	}
	t.sealer.Add(s.identity, m)
	t.times.noteUsed(time)
}
