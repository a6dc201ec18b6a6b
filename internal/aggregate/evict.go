package aggregate

import "cmp"

const (
	// A metric that fills this part of the table is taken for a flood.
	floodPart = 4
	// smallMetric is a number of series that a metric keeps against other metrics' new ones, unless it is a flood.
	smallMetric = 100
	// idleTries bounds the search of one metric for an idle gauge.
	idleTries = 4
)

// idleSearch is how far the open window's search for idle series has come.
type idleSearch struct {
	// The first pass takes those that were idle in the last window too.
	pass, step int
}

type idleSearches struct{ withoutLevel, withLevel idleSearch }

// makeRoom removes series until the request's new one fits, those first that lose least.
func (t *table) makeRoom(r *request, needed size) bool {
	for !t.fits(needed, 1) {
		if !t.evictIdle(r.window, false) && !t.makeRoomAtACost(r, needed) {
			return false
		}
	}
	return true
}

// makeRoomAtACost has a flood pay for itself and for other metrics' new series. With no flood, idle gauges pay first.
func (t *table) makeRoomAtACost(r *request, needed size) bool {
	by := byBytes
	if t.regular.count >= t.limit.count {
		by = byCount
	}
	largest, own := t.metrics.largest(by), t.metrics.byName[r.id.Name]
	if largest == nil {
		return false
	}
	grown := needed.measured(by)
	if own != nil {
		grown += own.measured(by)
	}
	// After the trade the largest must not be the smaller, or the two would trade back and forth.
	mayTrade := largest.count > 1 && largest.measured(by)-largest.newest.size().measured(by) >= grown
	isFlood := largest.count > 1 && largest.measured(by)*floodPart >= t.regular.measured(by)

	switch {
	case isFlood && !mayTrade:
		return own != nil && t.evictIdleOf(own, r.window)
	case !isFlood && t.evictIdle(r.window, true):
		return true
	case !mayTrade, !isFlood && largest.count <= min(smallMetric, t.limit.count/10):
		return false
	case !t.evictIdleOf(largest, r.window):
		t.fold(largest.newest, r, t.isOnlyMemoryShort(needed))
	}
	return true
}

// evictIdle removes one series that has had no sample in the open window. Each pass starts
// with the newest, so that a flood of new series pushes out its own before older ones.
func (t *table) evictIdle(window int64, withLevel bool) bool {
	search := &t.searches.withoutLevel
	if withLevel {
		search = &t.searches.withLevel
	}
	for ; search.pass < 2; *search = (idleSearch{pass: search.pass + 1}) {
		for search.step < len(t.all) {
			search.step++
			if s := t.all[len(t.all)-search.step]; s != nil && !s.overflow && t.evictIf(s, window-2+int64(search.pass), withLevel) {
				return true
			}
		}
	}
	return false
}

// evictIdleOf looks at a few of a metric's series, going on from where it last did.
func (t *table) evictIdleOf(m *metric, window int64) bool {
	for range min(idleTries, m.count) {
		s := cmp.Or(m.hand, m.oldest)
		if m.hand = s.newer; t.evictIf(s, window-1, true) {
			return true
		}
	}
	return false
}

func (t *table) evictIf(s *series, idleSince int64, evenWithLevel bool) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.window > idleSince || s.hasLevel && !evenWithLevel {
		return false
	}
	if t.remove(s); s.hasLevel {
		t.counters.GaugesEvicted++
	}
	return true
}
