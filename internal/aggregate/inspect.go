package aggregate

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// SeriesView is a series as someone looking at it sees it.
type SeriesView struct {
	record.Identity
	// Pod is its namespace and name, if it is known.
	Pod string
	// Latest is the last value sent; for a gauge, its level; for a set, the distinct members in the open window.
	Latest float64
	// SeenAt is the end of the last window with a sample, or zero if that is the open one.
	SeenAt time.Time
}

// NameCount is a metric or a pod, and the number of its series.
type NameCount struct {
	Name   string
	Series int
}

type candidate struct {
	series *series
	window int64
	name   string
}

// Search returns up to limit series whose name, tags or pod hold every word of
// query, those heard from last first, and how many match in all. Lines are taken meanwhile.
func (a *Aggregator) Search(query string, limit int) (views []SeriesView, matches int) {
	words := strings.FieldsFunc(strings.ToLower(query), func(r rune) bool { return strings.ContainsRune(" :=,", r) })
	open := a.window.Load()
	best := leaders[candidate]{limit: limit, compare: func(a, b candidate) int {
		return cmp.Or(cmp.Compare(b.window, a.window), strings.Compare(a.name, b.name), strings.Compare(a.series.identity, b.series.identity))
	}}
	for _, s := range a.table.list(func(*series) bool { return true }) {
		if len(words) > 0 && !containsAll(s.identity+a.podName(s), words) {
			continue
		}
		matches++
		s.mu.Lock()
		window := s.window
		s.mu.Unlock()
		// The open window and the last rank alike, or the list would be shuffled at each window's end.
		best.offer(candidate{s, min(window, open-1), record.NameOf(s.identity)})
	}
	for _, found := range best.kept {
		view := found.series.view(open)
		view.Pod = a.podName(found.series)
		views = append(views, view)
	}
	return views, matches
}

func (a *Aggregator) podName(s *series) string {
	if a.naming != nil {
		if pod, _ := a.naming.view.Load().Find(record.OriginOf(s.identity)); pod != nil {
			return pod.Name
		}
	}
	return ""
}

func containsAll(text string, words []string) bool {
	lower := strings.ToLower(text)
	return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(lower, word) })
}

func (s *series) view(openWindow int64) SeriesView {
	var view SeriesView
	view.Decode(s.identity)
	s.mu.Lock()
	defer s.mu.Unlock()
	view.Latest = s.latest
	if s.members != nil {
		view.Latest = s.members.count()
	}
	if s.window < openWindow {
		view.SeenAt = time.UnixMilli(s.seenAt)
	}
	return view
}

func largestFirst(a, b NameCount) int {
	return cmp.Or(cmp.Compare(b.Series, a.Series), strings.Compare(a.Name, b.Name))
}

// PodsWithMostSeries returns them largest first, or nil unless pods are named.
func (a *Aggregator) PodsWithMostSeries(limit int) []NameCount {
	if a.naming == nil {
		return nil
	}
	counts := map[string]int{}
	for _, s := range a.table.list(func(*series) bool { return true }) {
		counts[a.podName(s)]++
	}
	delete(counts, "")
	best := leaders[NameCount]{limit: limit, compare: largestFirst}
	for name, count := range counts {
		best.offer(NameCount{name, count})
	}
	return best.kept
}

// MostSeries returns the metrics with the most series, largest first.
func (a *Aggregator) MostSeries(limit int) []NameCount {
	best := leaders[NameCount]{limit: limit, compare: largestFirst}
	a.table.mu.Lock()
	defer a.table.mu.Unlock()
	// The largest n of a heap lie in its first n levels.
	ranked := a.table.metrics.rankings[byCount].metrics
	for _, m := range ranked[:min(len(ranked), 1<<min(limit, 30))] {
		best.offer(NameCount{m.name, m.count})
	}
	return best.kept
}

// leaders keeps the first few of many values without sorting them all.
type leaders[T any] struct {
	limit   int
	compare func(a, b T) int
	kept    []T
}

func (l *leaders[T]) offer(value T) {
	if len(l.kept) == l.limit && l.compare(value, l.kept[l.limit-1]) >= 0 {
		return
	}
	place, _ := slices.BinarySearchFunc(l.kept, value, l.compare)
	l.kept = slices.Insert(l.kept, place, value)
	l.kept = l.kept[:min(len(l.kept), l.limit)]
}
