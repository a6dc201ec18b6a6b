package aggregate

import (
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/parser"
)

// Timers and sets grow with each sample, so they have a limit of their own, apart from that on series.
// A line adds what it took to an atomic counter. The worker that finds the counter over the limit frees memory:
//
//  1. The candidates are the series of the senders that hold an equal share or more. If that is not enough, all series are.
//  2. Of those, either the timers or the sets give way, whichever hold more, and only those above their average.
//  3. A timer is reported before its window's end, and starts again. A set moves to a smaller sketch.
//
// No count or sum changes. A closing window's samples count too, until they are reported.

// One part in freedDivisor of the limit is freed at a time: enough to be worth the table's lock, and a few milliseconds of work.
const freedDivisor = 64

// usesOfAMeasure saves going through the whole table each time that memory is freed.
const usesOfAMeasure = 8

// sampleMemory accounts for what timers and sets hold beyond the memory of an idle series.
type sampleMemory struct {
	limit        int64
	timers, sets sampleAccount
	// closing is what the last window still holds, while it is being reported.
	closing atomic.Int64
	// lastIndex is where in table.all the last search for memory to free ended. table.mu guards it.
	lastIndex int
	// over is the last measure of the senders that hold an equal share or more. table.mu guards it.
	over overShare
}

// overShare measures the timers and sets of the senders that hold an equal share or more.
type overShare struct {
	timers, sets sampleTotal
	// usesLeft is how many more times the measure will do.
	usesLeft int
}

type sampleTotal struct{ bytes, series int64 }

type sampleAccount struct {
	bytes atomic.Int64
	// series is guarded by table.mu.
	series int64
}

// accountOf is nil for a type that holds no samples.
func (m *sampleMemory) accountOf(metricType parser.Type) *sampleAccount {
	switch {
	case metricType == parser.Set:
		return &m.sets
	case stats.IsTimer(metricType):
		return &m.timers
	default:
		return nil
	}
}

func (m *sampleMemory) charge(metricType parser.Type, bytes int64) {
	if bytes != 0 {
		m.accountOf(metricType).bytes.Add(bytes)
	}
}

func (m *sampleMemory) countSeries(metricType parser.Type, change int64) {
	if account := m.accountOf(metricType); account != nil {
		account.series += change
	}
}

func (m *sampleMemory) openBytes() int64 { return m.timers.bytes.Load() + m.sets.bytes.Load() }

func (m *sampleMemory) bytes() int64 { return m.openBytes() + m.closing.Load() }

// excess is how far the open window is over its limit, which is at least a quarter of the whole, whatever the closing one holds.
func (m *sampleMemory) excess() int64 {
	allowed := max(m.limit-m.closing.Load(), m.limit/4)
	return m.openBytes() - allowed
}

// moveToClosing charges all that the open window holds to the closing one.
func (m *sampleMemory) moveToClosing() {
	m.closing.Add(m.timers.bytes.Swap(0) + m.sets.bytes.Swap(0))
	m.over.usesLeft = 0
}

// keepOpen undoes moveToClosing for a series whose samples stay for the next window. It needs the series' lock.
func (m *sampleMemory) keepOpen(s *series) {
	bytes := s.sampleBytes()
	m.closing.Add(-bytes)
	m.charge(s.metricType, bytes)
}

// freeSampleMemory brings the samples back within their limit, at the cost of the senders that hold an equal share or more.
func (t *table) freeSampleMemory(closedEarly *[]windowValues) {
	t.mu.Lock()
	defer t.mu.Unlock()
	m := &t.samples
	if len(t.senders.byKey) > 1 {
		if m.over.usesLeft > 0 {
			m.over.usesLeft--
			t.freeSamples(m.over.timers, m.over.sets, isOverShare, closedEarly)
		}
		if m.excess() > 0 {
			t.measureSamples()
			t.freeSamples(m.over.timers, m.over.sets, isOverShare, closedEarly)
		}
	}
	if m.excess() > 0 {
		t.freeSamples(m.timers.total(), m.sets.total(), everySeries, closedEarly)
	}
}

// The methods below need table.mu.

func (a *sampleAccount) total() sampleTotal {
	return sampleTotal{bytes: a.bytes.Load(), series: a.series}
}

// isOverShare is also true for an overflow series, which only a sender at a limit has.
func isOverShare(s *series) bool { return s.metric == nil || s.metric.sender.isOverShare }

// measureSamples finds the senders that hold an equal share or more, and what their timers and sets hold.
func (t *table) measureSamples() {
	m := &t.samples
	for _, each := range t.senders.byKey {
		each.sampleBytes = 0
	}
	t.eachWithSamples(func(s *series, bytes int64) {
		if s.metric != nil {
			s.metric.sender.sampleBytes += bytes
		}
	})
	holders := int64(0)
	for _, each := range t.senders.byKey {
		if each.sampleBytes > 0 {
			holders++
		}
	}
	share := m.openBytes() / max(holders, 1)
	for _, each := range t.senders.byKey {
		each.isOverShare = each.sampleBytes >= share
	}

	m.over = overShare{usesLeft: usesOfAMeasure}
	t.eachWithSamples(func(s *series, bytes int64) {
		total := &m.over.timers
		if s.metricType == parser.Set {
			total = &m.over.sets
		}
		if isOverShare(s) {
			total.bytes += bytes
			total.series++
		}
	})
}

func (t *table) eachWithSamples(visit func(s *series, bytes int64)) {
	for _, s := range t.all {
		if s == nil || t.samples.accountOf(s.metricType) == nil {
			continue
		}
		s.mu.Lock()
		bytes := s.sampleBytes()
		s.mu.Unlock()
		if bytes > 0 {
			visit(s, bytes)
		}
	}
}

// freeSamples is steps 2 and 3. It is given the candidates, and their totals.
func (t *table) freeSamples(timers, sets sampleTotal, isCandidate func(*series) bool, closedEarly *[]windowValues) {
	m := &t.samples
	account, total := &m.timers, timers
	if sets.bytes > timers.bytes {
		account, total = &m.sets, sets
	}
	average := max(total.bytes/max(total.series, 1), 1)
	for range len(t.all) {
		if m.excess() <= -m.limit/freedDivisor {
			return
		}
		m.lastIndex = (m.lastIndex + 1) % len(t.all)
		s := t.all[m.lastIndex]
		if s != nil && m.accountOf(s.metricType) == account && isCandidate(s) {
			t.freeSamplesOf(s, average, closedEarly)
		}
	}
}

func (t *table) freeSamplesOf(s *series, average int64, closedEarly *[]windowValues) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.sampleBytes()
	if before < average {
		return
	}
	t.countLimitedSeries(s, MaxMemory)
	if s.members != nil {
		s.members.Shrink()
		t.counters.SetsShrunk++
	} else {
		t.closeEarly(s.takeValues(), closedEarly)
		s.samples.StartSmall()
	}
	t.samples.charge(s.metricType, s.sampleBytes()-before)
}
