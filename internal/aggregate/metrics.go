package aggregate

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// metricOverhead is a metric's struct, and its places in the map and the rankings.
const metricOverhead = 160

// seriesList links series from the oldest to the newest. A series is in one list at most.
type seriesList struct {
	oldest, newest *series
	size
}

func (l *seriesList) push(s *series) {
	if s.older = l.newest; s.older != nil {
		s.older.newer = s
	} else {
		l.oldest = s
	}
	l.newest = s
	l.add(s.size(), 1)
}

func (l *seriesList) remove(s *series) {
	if s.older != nil {
		s.older.newer = s.newer
	} else {
		l.oldest = s.newer
	}
	if s.newer != nil {
		s.newer.older = s.older
	} else {
		l.newest = s.older
	}
	s.older, s.newer = nil, nil
	l.add(s.size(), -1)
}

// metric is the regular series of one name.
type metric struct {
	name string
	seriesList
	// hand is where the search for an idle series goes on.
	hand *series
	// ranks are its places in the rankings.
	ranks [measures]int
}

// measure is a way in which the table can be full.
type measure int

const (
	byCount measure = iota
	byBytes
	measures
)

func (s size) measured(by measure) int64 {
	if by == byCount {
		return int64(s.count)
	}
	return s.bytes
}

// metrics knows at all times which metric is the largest, so that a flood can be made to pay.
type metrics struct {
	byName   map[string]*metric
	rankings [measures]ranking
	bytes    int64
}

func (ms *metrics) init() {
	ms.byName, ms.rankings = map[string]*metric{}, [measures]ranking{{by: byCount}, {by: byBytes}}
}

func (ms *metrics) add(s *series) {
	name := record.NameOf(s.identity)
	m := ms.byName[name]
	if m == nil {
		m = &metric{name: strings.Clone(name)}
		ms.byName[m.name] = m
		ms.bytes += metricOverhead + int64(len(name))
		for by := range measures {
			m.ranks[by], ms.rankings[by].metrics = len(ms.rankings[by].metrics), append(ms.rankings[by].metrics, m)
		}
	}
	s.metric = m
	m.push(s)
	for by := range measures {
		ms.rankings[by].fix(m.ranks[by])
	}
}

func (ms *metrics) remove(s *series) {
	m := s.metric
	if m.hand == s {
		m.hand = s.newer
	}
	m.remove(s)
	for by := range measures {
		if m.count == 0 {
			ms.rankings[by].remove(m.ranks[by])
		} else {
			ms.rankings[by].fix(m.ranks[by])
		}
	}
	if m.count == 0 {
		delete(ms.byName, m.name)
		ms.bytes -= metricOverhead + int64(len(m.name))
	}
}

// largest is nil for an empty table.
func (ms *metrics) largest(by measure) *metric {
	if ranked := ms.rankings[by].metrics; len(ranked) > 0 {
		return ranked[0]
	}
	return nil
}

// ranking is a binary heap with the largest metric first.
type ranking struct {
	by      measure
	metrics []*metric
}

func (r *ranking) isLarger(i, j int) bool {
	return i < len(r.metrics) && r.metrics[i].measured(r.by) > r.metrics[j].measured(r.by)
}

func (r *ranking) swap(i, j int) {
	r.metrics[i], r.metrics[j] = r.metrics[j], r.metrics[i]
	r.metrics[i].ranks[r.by], r.metrics[j].ranks[r.by] = i, j
}

// fix moves a metric whose size has changed to its place.
func (r *ranking) fix(i int) {
	for ; i > 0 && r.isLarger(i, (i-1)/2); i = (i - 1) / 2 {
		r.swap(i, (i-1)/2)
	}
	for {
		child := 2*i + 1
		if r.isLarger(child+1, child) {
			child++
		}
		if !r.isLarger(child, i) {
			return
		}
		r.swap(i, child)
		i = child
	}
}

func (r *ranking) remove(i int) {
	last := len(r.metrics) - 1
	r.swap(i, last)
	if r.metrics[last], r.metrics = nil, r.metrics[:last]; i < last {
		r.fix(i)
	}
}
