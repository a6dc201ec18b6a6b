package aggregate

import "cmp"

// Eviction decides what gives way when a new series does not fit in the table. Its aim is that a sender that floods
// loses detail alone. The table is made of senders, a sender of metrics, and a metric of series: see senders.go.
//
// A series can go in three ways:
//
//   - An idle series, which has had no sample in the open window, is evicted. Nothing is lost, but for its zeros.
//   - An idle gauge is evicted too, and loses its value.
//   - A series in use is folded into an overflow series. Its totals stay, and its tags are lost: see overflow.go.
//
// makeRoom removes one series at a time until the new one fits, by the first of these steps that finds one:
//
//  1. evictIdle takes any idle series that has no value, whoever sent it.
//  2. evictFromOther takes from the largest sender, if that stays at least as large as the new series' sender.
//  3. evictFromOwn takes from another metric of the new series' own sender, or one of its idle series.
//
// If none does, the new series is itself folded.
//
// Within a sender, a flood goes first: a metric that is a quarter or more of all that the sender has.
// Without a flood, its idle gauges go before any series in use. "Large" is by the count of series if the table
// is at max_series, and otherwise by bytes. The comparisons allow for the exchange itself, or two senders
// or metrics of one size would evict each other's series in turn for ever.
//
// All of this runs for each new line of a flood, so nothing here may go through the table each time. Rankings know
// the largest sender and metric, and the searches for idle series go on from where they last stopped.
//
// The methods in this file need table.mu.

const (
	// A metric is a flood if it is one part in floodDivisor of what its sender has.
	floodDivisor = 4
	// smallMetric is how many series a metric keeps against other metrics' new ones, unless it is a flood.
	smallMetric = 100
	// A sender may grow to one part in poolDivisor of the table at the cost of the pool, however small the pool's metrics are.
	poolDivisor = 10
	// idleTries bounds the search of one metric for an idle series.
	idleTries = 4
)

// shortage is a new series that does not fit.
type shortage struct {
	*request
	needed size
	// by is the measure in which the table is full, and limit the setting that is to blame.
	by    measure
	limit Limit
}

// makeRoom removes series until the request's new one fits, and reports whether it does.
func (t *table) makeRoom(r *request, needed size) bool {
	for !t.fits(needed, t.limit) {
		if !t.evictIdle(r.window) && !t.evictWithLoss(r, needed) {
			return false
		}
	}
	return true
}

// evictWithLoss is steps 2 and 3. It reports whether it removed a series.
func (t *table) evictWithLoss(r *request, needed size) bool {
	short := shortage{request: r, needed: needed, by: byBytes, limit: t.limitReached(needed)}
	if t.regular.count >= t.limit.count {
		short.by = byCount
	}
	own := t.senders.byKey[t.senders.keyOf(&r.origin)]
	largest := t.senders.rankings.largest(short.by)
	if largest != nil && largest != own && t.staysLarger(largest, own, short) {
		t.evictFromOther(largest, short)
		return true
	}
	return own != nil && t.evictFromOwn(own, short)
}

// Step 1: idle series that have no value.

// idlePass says which idle series one pass over the table takes.
type idlePass struct {
	// idleWindows is 2 for only those that were idle in the last window too.
	idleWindows int64
	// takesZeros also takes those that give zeros, and onlyLarge narrows it to those of large metrics and senders.
	takesZeros, onlyLarge bool
}

// idlePasses are in the order of what is lost, least first.
var idlePasses = []idlePass{
	{idleWindows: 2},
	{idleWindows: 1},
	{idleWindows: 1, takesZeros: true, onlyLarge: true},
	{idleWindows: 2, takesZeros: true},
	{idleWindows: 1, takesZeros: true},
}

// idleSearches remember how far the open window's searches for idle series have come.
// No series becomes idle before the window ends, so each search is made only once in it.
type idleSearches struct {
	// pass is an index in idlePasses.
	pass int
	// seen counts the entries of table.all that the pass has looked at.
	seen int
	// hasListedGauges says that each sender has its idleGauges.
	hasListedGauges bool
}

// restartSearches follows the end of a window.
func (t *table) restartSearches() {
	t.searches = idleSearches{}
	for _, each := range t.senders.byKey {
		each.idleGauges = nil
	}
}

// evictIdle reports whether it removed a series. Each pass starts with
// the newest, so that a flood of new series pushes out its own before older ones.
func (t *table) evictIdle(window int64) bool {
	search := &t.searches
	for search.pass < len(idlePasses) {
		pass := idlePasses[search.pass]
		if pass.takesZeros && !t.hasZeros {
			return false
		}
		for search.seen < len(t.all) {
			search.seen++
			s := t.all[len(t.all)-search.seen]
			if s == nil || s.isOverflow || pass.onlyLarge && !t.hasLargeOwner(s) {
				continue
			}
			if t.evictIfInPass(s, window, pass) {
				return true
			}
		}
		search.pass++
		search.seen = 0
	}
	return false
}

// hasLargeOwner reports whether a series' metric or sender is a large one.
func (t *table) hasLargeOwner(s *series) bool {
	isLargeSender := len(t.senders.byKey) > 1 && s.metric.sender.count*floodDivisor >= t.regular.count
	return s.metric.count > smallMetric || isLargeSender
}

func (t *table) evictIfInPass(s *series, window int64, pass idlePass) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if window-s.window < pass.idleWindows || s.hasValue || s.givesZeros() && !pass.takesZeros {
		return false
	}
	t.remove(s)
	return true
}

// Step 2: the largest sender.

// staysLarger reports whether the largest sender, less one series, is still as large as own with its new one. own may be nil.
func (t *table) staysLarger(largest, own *sender, short shortage) bool {
	ownAfter := short.needed.measured(short.by)
	if own != nil {
		ownAfter += own.measured(short.by)
	}
	other := largest.size
	if largest.isPool() && ownAfter*poolDivisor > t.regular.measured(short.by) {
		// The pool may be many small senders, which a large one must not push out.
		other = largest.metrics.largest(short.by).size
	}
	averageSeries := other.measured(short.by) / int64(other.count)
	return other.measured(short.by)-averageSeries >= ownAfter
}

// evictFromOther always removes one of a sender's series: of its flood, or else
// an idle gauge, or else of its largest metric. If even that is small, one of its newer metrics gives way.
func (t *table) evictFromOther(from *sender, short shortage) {
	victim := from.metrics.largest(short.by)
	if !victim.isFlood(short.by) {
		if t.evictIdleGauge(from, short) {
			return
		}
		if t.isSmall(victim) {
			victim = from.metrics.last()
		}
	}
	t.evictOrFold(victim, short)
}

// isFlood reports whether the metric is much of what its sender has.
func (m *metric) isFlood(by measure) bool {
	seriesOnly := m.sender.size
	seriesOnly.bytes -= m.sender.metricBytes
	return m.count > 1 && m.measured(by)*floodDivisor >= seriesOnly.measured(by)
}

func (t *table) isSmall(m *metric) bool { return m.count <= min(smallMetric, t.limit.count/10) }

// Step 3: the new series' own sender.

// evictFromOwn reports whether it removed a series. It folds one only of a metric that stays as large as the new series' own.
func (t *table) evictFromOwn(from *sender, short shortage) bool {
	by := short.by
	largest := from.metrics.largest(by)
	own := from.byName[short.id.Name]
	ownAfter := short.needed.measured(by)
	if own != nil {
		ownAfter += own.measured(by)
	}
	largestAfter := largest.measured(by) - largest.newest.size().measured(by)
	staysLarger := largest.count > 1 && largestAfter >= ownAfter

	isFlood := largest.isFlood(by)
	switch {
	case isFlood && !staysLarger:
		// The new series is of the flood, or of a metric as large. It may only replace an idle one of its own metric.
		return own != nil && t.evictIdleOf(own, short)
	case !isFlood && t.evictIdleGauge(from, short):
		return true
	case !isFlood && (t.isSmall(largest) || !staysLarger):
		return false
	default:
		t.evictOrFold(largest, short)
		return true
	}
}

// The ways in which steps 2 and 3 remove a series.

// evictOrFold removes an idle series of a metric if it soon finds one, and otherwise folds the newest.
func (t *table) evictOrFold(m *metric, short shortage) {
	if !t.evictIdleOf(m, short) {
		t.fold(m.newest, short.request, short.limit)
	}
}

// evictIdleOf looks at a few of a metric's series, going on from where it last did.
func (t *table) evictIdleOf(m *metric, short shortage) bool {
	for range min(idleTries, m.count) {
		s := cmp.Or(m.nextToTry, m.oldest)
		m.nextToTry = s.newer
		if t.evictIfIdle(s, short) {
			return true
		}
	}
	return false
}

// evictIdleGauge reports whether the sender had one.
func (t *table) evictIdleGauge(from *sender, short shortage) bool {
	if !t.searches.hasListedGauges {
		t.searches.hasListedGauges = true
		t.listIdleGauges(short.window)
	}
	for len(from.idleGauges) > 0 {
		last := len(from.idleGauges) - 1
		s := from.idleGauges[last]
		from.idleGauges[last] = nil
		from.idleGauges = from.idleGauges[:last]
		if t.evictIfIdle(s, short) {
			return true
		}
	}
	return false
}

// listIdleGauges has them go in the order of evictIdle: those idle for longer first, and of those the newest.
func (t *table) listIdleGauges(window int64) {
	for _, wantsLongIdle := range []bool{false, true} {
		for _, s := range t.all {
			if s == nil || !s.isRegularGauge() {
				continue
			}
			idleWindows := window - s.lastWindow()
			isLongIdle := idleWindows > 1
			if idleWindows > 0 && isLongIdle == wantsLongIdle {
				s.metric.sender.idleGauges = append(s.metric.sender.idleGauges, s)
			}
		}
	}
}

// evictIfIdle removes a series that has had no sample in the open window, even if it has a value.
func (t *table) evictIfIdle(s *series, short shortage) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isRemoved || s.window >= short.window {
		return false
	}
	if s.hasValue {
		t.counters.GaugesEvicted++
		t.countLimitedSeries(s, short.limit)
	}
	t.remove(s)
	return true
}
