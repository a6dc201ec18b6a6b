package aggregate

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// SeriesView is a series as the live page shows it.
type SeriesView struct {
	record.Identity
	// Pod is the namespace and name of its pod or workload, if that is known.
	Pod string
	// Latest is the last value sent. For a gauge it is its value, and for a set the distinct members in the open window.
	Latest float64
	// SeenAt is the end of the last window with a sample, or zero if that is the open one.
	SeenAt time.Time
}

// NameCount is a metric or a pod, and the number of its series.
type NameCount struct {
	Name   string
	Series int
}

type match struct {
	series *series
	window int64
	name   string
}

func latestFirst(a, b match) int {
	return cmp.Or(
		cmp.Compare(b.window, a.window),
		strings.Compare(a.name, b.name),
		strings.Compare(a.series.identity, b.series.identity),
	)
}

// Search returns up to limit series whose name, tags or pod hold every word of
// query, those heard from last first, and how many match in all. Lines are taken meanwhile.
func (a *Aggregator) Search(query string, limit int) (views []SeriesView, matches int) {
	isSeparator := func(r rune) bool { return strings.ContainsRune(" :=,", r) }
	words := strings.FieldsFunc(strings.ToLower(query), isSeparator)
	open := a.window.Load()
	best := leaders[match]{limit: limit, compare: latestFirst}
	for _, s := range a.table.list(everySeries) {
		if len(words) > 0 && !containsAll(s.identity+a.podName(s), words) {
			continue
		}
		matches++
		// The open window and the last rank alike, or the list would be shuffled at each window's end.
		window := min(s.lastWindow(), open-1)
		best.offer(match{series: s, window: window, name: record.NameOf(s.identity)})
	}
	for _, found := range best.kept {
		view := found.series.view(open)
		view.Pod = a.podName(found.series)
		views = append(views, view)
	}
	return views, matches
}

func (a *Aggregator) podName(s *series) string {
	return a.namer.ShortName(record.OriginOf(s.identity))
}

func containsAll(text string, words []string) bool {
	lower := strings.ToLower(text)
	for _, word := range words {
		if !strings.Contains(lower, word) {
			return false
		}
	}
	return true
}

func (s *series) lastWindow() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.window
}

func (s *series) view(openWindow int64) SeriesView {
	var view SeriesView
	view.Decode(s.identity)
	s.mu.Lock()
	defer s.mu.Unlock()
	view.Latest = s.latest
	if s.members != nil {
		view.Latest = s.members.Count()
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
	if !a.namer.IsEnabled() {
		return nil
	}
	counts := map[string]int{}
	for _, s := range a.table.list(everySeries) {
		counts[a.podName(s)]++
	}
	delete(counts, "")
	return mostOf(counts, limit)
}

// MostSeries returns the metrics with the most series, largest first.
func (a *Aggregator) MostSeries(limit int) []NameCount {
	counts := map[string]int{}
	for _, m := range a.table.metricSizes(limit) {
		counts[m.Name] += m.Series
	}
	return mostOf(counts, limit)
}

// metricSizes lists each sender's metrics. Of a sender that is alone, the largest few will do.
func (t *table) metricSizes(few int) (sizes []NameCount) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, each := range t.senders.byKey {
		metrics := each.metrics.all()
		if len(t.senders.byKey) == 1 {
			metrics = each.metrics.top(few)
		}
		for _, m := range metrics {
			sizes = append(sizes, NameCount{Name: m.name, Series: m.count})
		}
	}
	return sizes
}

func mostOf(counts map[string]int, limit int) []NameCount {
	best := leaders[NameCount]{limit: limit, compare: largestFirst}
	for name, count := range counts {
		best.offer(NameCount{Name: name, Series: count})
	}
	return best.kept
}

// leaders keeps the first few of many values without sorting them all.
type leaders[T match | NameCount] struct {
	limit   int
	compare func(a, b T) int
	kept    []T
}

func (l *leaders[T]) offer(value T) {
	isFull := len(l.kept) == l.limit
	if isFull && l.compare(value, l.kept[l.limit-1]) >= 0 {
		return
	}
	place, _ := slices.BinarySearchFunc(l.kept, value, l.compare)
	l.kept = slices.Insert(l.kept, place, value)
	l.kept = l.kept[:min(len(l.kept), l.limit)]
}
