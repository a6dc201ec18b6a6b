package totals

import "math"

// This file keeps the table within its share of limits.max_memory. Unlike a window's series, totals
// outlive their lines, so they pile up. These steps are taken in turn, and none of them changes an increase:
//
//  1. Idle series are forgotten before their expiry. One that comes back starts again with a zero.
//  2. Exponential histograms get fewer, wider buckets, until memory is plentiful again.
//  3. A new series is transient: it is reported with a zero and its total, and then forgotten.
//     If transient series fill their own part of the budget, they are reported before the window's end.

const fewestBuckets = 25

// budget is the table's accounts of memory.
type budget struct {
	// eighth is that part of the limit. Series take up to five, and with their buckets seven. Transient series have the last.
	eighth                   int64
	seriesBytes, bucketBytes int64
	// transientBytes is the part of all that Table.transients take.
	transientBytes int64
	// maxBuckets bounds each side of an exponential histogram.
	maxBuckets int
	// hasSearched says that this window has had its search for idle series.
	hasSearched bool
}

func newBudget(limit int64) budget { return budget{eighth: limit / 8, maxBuckets: mostBuckets} }

func (b *budget) grow(s *series, bucketBytes int64) {
	b.bucketBytes += bucketBytes
	if s.isTransient {
		b.transientBytes += bucketBytes
	}
}

// The methods below need mu.

func (t *Table) usedBytes() int64 {
	return t.budget.seriesBytes + t.budget.bucketBytes + t.metrics.bytes
}

func (t *Table) isFull() bool { return t.usedBytes()-t.budget.transientBytes > 7*t.budget.eighth }

func (t *Table) hasRoomForSeries() bool {
	return !t.isFull() && t.budget.seriesBytes+t.metrics.bytes < 5*t.budget.eighth
}

// findRoom reports whether a new series can stay.
func (t *Table) findRoom() bool {
	if !t.hasRoomForSeries() {
		t.forgetIdle()
	}
	return t.hasRoomForSeries()
}

// keepWithinBudget follows each record.
func (t *Table) keepWithinBudget() {
	if t.isFull() {
		t.forgetIdle()
	}
	for t.isFull() && !t.settings.IsExplicit && t.budget.maxBuckets > fewestBuckets {
		t.coarsen()
	}
	if t.budget.transientBytes > t.budget.eighth {
		t.reportTransients()
	}
}

// forgetIdle looks once in a window. A series counts as idle only after a whole window without a record,
// since most records come as the window closes.
func (t *Table) forgetIdle() {
	if t.budget.hasSearched {
		return
	}
	t.budget.hasSearched = true
	for _, s := range t.byKey {
		if s.wasIdle && !s.isPending {
			t.forget(s)
			t.counters.ForgottenEarly++
		}
	}
	t.metrics.removeUnused(math.MaxInt64)
}

func (t *Table) coarsen() {
	t.budget.maxBuckets /= 2
	t.counters.Coarsened++
	for _, s := range t.byKey {
		if s.histogram != nil {
			before := s.bucketBytes()
			s.histogram.limitTo(t.budget.maxBuckets)
			t.budget.grow(s, s.bucketBytes()-before)
		}
	}
}

// forgetTransient forgets a series that has been reported, and a metric that only transient series had.
func (t *Table) forgetTransient(s *series) {
	metric := s.metric
	t.forget(s)
	t.metrics.removeIfUnused(metric)
	t.counters.ForgottenEarly++
}

// relaxAfterWindow lets histograms have more buckets again, once twice as many would fit with room to spare.
func (t *Table) relaxAfterWindow() {
	t.budget.hasSearched = false
	if t.usedBytes()+t.budget.bucketBytes < 6*t.budget.eighth {
		t.budget.maxBuckets = min(2*t.budget.maxBuckets, mostBuckets)
	}
}
