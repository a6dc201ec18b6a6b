package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/parser"
)

// retainedWindows is how long an idle series without a level stays, to save making it again.
const retainedWindows = 6

// OpenWindow gives the first window its timestamp. Call it before any line.
func (a *Aggregator) OpenWindow(start time.Time) {
	defer a.lockWorkers()()
	a.start = start
}

// CloseWindow reports the open window, and opens the next. Lines
// are taken again before emit is first called, so emit may wait.
func (a *Aggregator) CloseWindow(end window.End, emit Emit) {
	start, shares := a.cut(end)
	if a.naming != nil {
		a.naming.release(true)
	}
	z := a.newSummarizer()
	m := record.Measurement{Time: start.UnixMilli(), Period: end.Length.Milliseconds()}
	for i := range shares {
		held := shares[i].sampleBytes()
		switch s := shares[i].series; {
		case end.LevelsGoOn && s.metricType == parser.Gauge && !s.overflow:
		case a.naming == nil:
			z.measure(&m, &shares[i])
			emit(s.identity, &m)
			a.rollups.add(&shares[i], start)
		case s.metricType != parser.Gauge || !a.endsWithItsPod(&shares[i]):
			z.measure(&m, &shares[i])
			a.naming.pass(s.identity, &m, emit, true)
			a.rollups.add(&shares[i], start)
		}
		shares[i] = share{} // frees the samples while the next window's grow
		if held > 0 {
			a.table.samples.closing.Add(-held)
		}
	}
}

// cut moves every series' values out at one instant, and forgets the series that have been idle too long.
func (a *Aggregator) cut(end window.End) (start time.Time, shares []share) {
	t := &a.table
	shares = make([]share, 0, t.stats().Series)
	defer a.lockWorkers()()
	t.mu.Lock()
	defer t.mu.Unlock()

	start, a.start = a.start, end.NextStart
	closing, now := a.window.Add(1)-1, end.At.UnixMilli()
	kept := 0
	for _, s := range t.all {
		if s == nil {
			continue
		}
		s.mu.Lock()
		// A time ahead is from before the clock was set back, and would put off the TTL.
		if s.window == closing || s.seenAt > now {
			s.seenAt = now
		}
		if a.hasExpired(s, closing, end.At) {
			t.remove(s)
		} else {
			t.all[kept], s.place = s, kept
			if kept++; s.pending || s.repeats && a.cfg.Gauges.Repeat {
				shares = append(shares, s.takeShare())
			}
		}
		s.mu.Unlock()
	}
	clear(t.all[kept:])
	t.all, t.free, t.searches = t.all[:kept], t.free[:0], idleSearches{}
	t.samples.handOver()
	// A known line whose series is not listed would go on using a key that was given up.
	if t.labelKeys.freeUnused(closing) && t.hasUnlisted {
		t.outdateKnownLines()
	}
	for _, w := range a.workers {
		w.forgetOutdatedLines()
	}
	return start, shares
}

// lockWorkers keeps all lines out.
func (a *Aggregator) lockWorkers() (unlock func()) {
	for _, w := range a.workers {
		w.mu.Lock()
	}
	return func() {
		for _, w := range a.workers {
			w.mu.Unlock()
		}
	}
}

func (a *Aggregator) hasExpired(s *series, closing int64, now time.Time) bool {
	switch {
	case s.window == closing:
		return false
	case s.overflow:
		return true
	case s.hasLevel:
		return a.isPastTTL(s.treatment, s.seenAt, now)
	default:
		return closing-s.window >= retainedWindows
	}
}

func (a *Aggregator) isPastTTL(t *treatment, seenAt int64, now time.Time) bool {
	ttl := a.cfg.Gauges.TTL
	if t != nil && t.TTL != nil {
		ttl = *t.TTL
	}
	return ttl > 0 && now.Sub(time.UnixMilli(seenAt)) >= ttl
}

// reportEarly emits what was closed before its window's end. It needs the worker's lock, which keeps that window open.
func (w *Worker) reportEarly() {
	a := w.aggregator
	m := &w.measurement
	m.Time, m.Period = a.start.UnixMilli(), a.cfg.Period.Milliseconds()
	for i := range w.early {
		w.summarizer.measure(m, &w.early[i])
		a.emitNow(w.early[i].series.identity, m)
		a.rollups.add(&w.early[i], a.start)
	}
	clear(w.early)
	w.early = w.early[:0]
}
