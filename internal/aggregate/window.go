package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/parser"
)

// retainedWindows is how long an idle series without a level stays, to save making it again.
const retainedWindows = 6

// WindowStart returns the start of the window that holds t. Windows are aligned
// to the Unix epoch, so that all nodes agree on them.
func WindowStart(t time.Time, period time.Duration) time.Time {
	milliseconds := t.UnixMilli()
	return time.UnixMilli(milliseconds - milliseconds%period.Milliseconds())
}

// closed is one series' share of a closed window.
type closed struct {
	series  *series
	value   float64
	members *memberSet
	samples *distribution
}

// CloseWindow reports the open window, which began at start, and opens the
// next. Lines are taken again before emit is first called, so emit may wait.
func (a *Aggregator) CloseWindow(start, now time.Time, emit Emit) {
	z := summarizer{percentiles: a.cfg.Percentiles, histogram: a.cfg.Histogram}
	m := batch.Measurement{Time: start.UnixMilli(), Period: a.cfg.Period.Milliseconds()}
	shares := a.cut(now)
	for i, share := range shares {
		m.Fields, m.Value = batch.HasPeriod|batch.HasValue, share.value
		switch {
		case share.members != nil:
			m.Value = share.members.count()
		case share.samples != nil:
			m.Fields = batch.HasPeriod | batch.HasCount | batch.HasSummary
			z.summarize(&m, share.samples, share.series.bins)
		}
		emit(share.series.identity, &m)
		shares[i] = closed{} // frees the samples while the next window's grow
	}
}

// cut moves every series' values out at one instant, and forgets the series that have been idle too long.
func (a *Aggregator) cut(now time.Time) []closed {
	t := &a.table
	shares := make([]closed, 0, t.stats().Series)
	for _, w := range a.workers {
		w.mu.Lock()
		defer w.mu.Unlock()
	}
	t.mu.Lock()
	defer t.mu.Unlock()

	window := a.window.Add(1) - 1
	kept := t.all[:0]
	for _, s := range t.all {
		if s == nil {
			continue
		}
		s.mu.Lock()
		if s.window == window {
			s.seenAt = now.UnixMilli()
		}
		if a.hasExpired(s, window, now) {
			t.remove(s)
		} else if kept = append(kept, s); s.pending || s.repeats && a.cfg.Gauges.Repeat {
			shares = append(shares, s.takeShare())
		}
		s.mu.Unlock()
	}
	clear(t.all[len(kept):])
	t.all, t.free, t.search = kept, t.free[:0], evictionSearch{}
	return shares
}

func (a *Aggregator) hasExpired(s *series, window int64, now time.Time) bool {
	switch {
	case s.window == window:
		return false
	case s.overflow:
		return true
	case s.hasLevel:
		return a.isPastTTL(s.seenAt, now)
	default:
		return window-s.window >= retainedWindows
	}
}

func (a *Aggregator) isPastTTL(seenAt int64, now time.Time) bool {
	return a.cfg.Gauges.TTL > 0 && now.Sub(time.UnixMilli(seenAt)) >= a.cfg.Gauges.TTL
}

// takeShare needs the series' lock.
func (s *series) takeShare() closed {
	share := closed{series: s, value: s.value, members: s.members}
	if len(s.samples.values) > 0 {
		share.samples = new(s.samples.take())
	}
	if s.metricType != parser.Gauge {
		s.value = 0
	}
	s.pending, s.members = false, nil
	return share
}
