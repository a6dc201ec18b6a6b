package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// A window ends in two steps. The cut keeps all lines out, and so does no more than move each series'
// values into a buffer. The report then turns those into records, while the next window takes lines.

// retainedWindows is how long an idle series stays, to save making it again. A gauge stays for its TTL, and a counter for its zeros.
const retainedWindows = 6

// OpenWindow gives the first window its timestamp. Call it before any line.
func (a *Aggregator) OpenWindow(start time.Time) {
	a.lockWorkers()
	defer a.unlockWorkers()
	a.setStart(start)
}

// setStart needs every worker's lock.
func (a *Aggregator) setStart(start time.Time) {
	a.start = start
	a.lastStart.Store(a.openStart.Swap(start.UnixMilli()))
}

// CloseWindow reports the open window, and opens the next. Lines
// are taken again before emit is first called, so emit may wait.
func (a *Aggregator) CloseWindow(end window.End, emit record.Emit) {
	a.joinLastLines()
	buffer := a.bufferForCut()
	start := a.cut(end, buffer)
	a.namer.ReleaseAtWindowEnd()
	a.report(buffer.values, start, end, a.reloads.Load(), emit)
	a.spareBuffer.Store(buffer)
}

// report turns the values that were cut from a window into records, and adds them to the rollups.
// reloads tells under which rules they were collected.
func (a *Aggregator) report(values []windowValues, start time.Time, end window.End, reloads uint32, emit record.Emit) {
	if !end.GaugesGoOn {
		a.endGoneSeries(values)
	}
	summarizer := a.newSummarizer()
	m := record.Measurement{Time: start.UnixMilli(), Period: end.Length.Milliseconds()}
	publish := func(identity string, collected stats.Values) {
		summarizer.Measure(&m, collected)
		a.namer.EmitAtWindowEnd(identity, &m, emit)
	}
	var joined windowJoins
	for i := range values {
		taken := values[i]
		values[i] = windowValues{} // lets its samples be freed while the next window's grow
		heldBytes := taken.Bytes()
		s := taken.series
		m.Scaling = s.scaling(reloads)
		m.IsIdle = taken.isIdle && s.mayGiveZeros()
		switch {
		case end.GaugesGoOn && (s.isRegularGauge() || m.IsIdle):
			// It is restored, and then reported in this same window.
		case s.treatment.Merge() != "":
			a.join(&joined, taken)
		case taken.isAlive() || !taken.isIdle:
			publish(s.identity, taken.Values)
			a.rollups.Add(a.rollupPart(s.identity, taken.Values, start, m.Scaling))
		}
		if taken.Samples != nil {
			*taken.Samples = stats.Distribution{} // its place outlives the window
		}
		if heldBytes > 0 {
			a.table.samples.closing.Add(-heldBytes)
		}
	}
	m.IsIdle = false
	for j, value := range joined.documents.all() {
		m.Scaling = j.first.scaling(reloads)
		publish(j.identity, value)
		a.rollups.AddToOwn(a.rollupPart(j.identity, value, start, m.Scaling))
	}
	for j, value := range joined.workloads.all() {
		a.rollups.AddToWorkloads(a.rollupPart(j.identity, value, start, j.first.scaling(reloads)))
	}
}

// rollupPart is what a window's document adds to the rollups.
func (a *Aggregator) rollupPart(identity string, values stats.Values, start time.Time, scaling record.Scaling) rollup.Part {
	return rollup.Part{Identity: identity, Values: values, Time: start, Length: a.cfg.Period, Scaling: scaling}
}

func (s *series) scaling(reloads uint32) record.Scaling {
	return record.Scaling{Reloads: reloads, Factor: float32(s.treatment.Scale())}
}

// cut moves every series' values out at one instant, and forgets the series that have been idle too long.
func (a *Aggregator) cut(end window.End, buffer *cutBuffer) (start time.Time) {
	t := &a.table
	a.lockWorkers()
	defer a.unlockWorkers()
	t.mu.Lock()
	defer t.mu.Unlock()

	start = a.start
	closing := a.window.Load()
	a.setStart(end.NextStart)
	a.window.Add(1)

	t.samples.moveToClosing()
	for _, s := range t.all {
		if s != nil {
			a.cutSeries(buffer, s, closing, end.At)
		}
	}
	t.tidyAfterWindow(closing)
	for _, w := range a.workers {
		w.forgetOutdatedLines()
	}
	return start
}

// cutSeries takes the values of a series that has any to report, or removes a series that has expired. It needs table.mu.
func (a *Aggregator) cutSeries(buffer *cutBuffer, s *series, closing int64, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A time ahead is from before the clock was set back, and would put off the TTL.
	if s.window == closing || s.seenAt > now.UnixMilli() {
		s.seenAt = now.UnixMilli()
	}
	isZeroDue := s.mayGiveZeros() && a.cutZeros(s, closing, now)
	switch {
	case a.hasExpired(s, closing, now):
		a.table.remove(s)
	case s.isPending && a.waitsForWorkload(s):
		s.window = closing + 1
		a.table.samples.keepOpen(s)
	case s.isPending, isZeroDue, s.hasValue && s.repeats && a.cfg.Gauges.Repeat:
		buffer.take(s)
	case s.hasValue && s.treatment.Merge() != "":
		buffer.take(s).isSilent = true
	}
}

func (a *Aggregator) hasExpired(s *series, closing int64, now time.Time) bool {
	switch {
	case s.window == closing:
		return false
	case s.isOverflow:
		return true
	case s.hasValue:
		return a.isPastTTL(s.treatment, s.seenAt, now)
	default:
		return !s.givesZeros() && closing-s.window >= retainedWindows
	}
}

func (a *Aggregator) isPastTTL(treatment *rules.Treatment, seenAt int64, now time.Time) bool {
	ttl := treatment.TTL(a.cfg.Gauges.TTL)
	return ttl > 0 && now.Sub(time.UnixMilli(seenAt)) >= ttl
}

// tidyAfterWindow needs table.mu.
func (t *table) tidyAfterWindow(closing int64) {
	t.closeGaps()
	t.restartSearches()
	freedKeys := t.labelKeys.freeUnused(closing)
	// A known line whose series is not in the table would go on using a key that was given up.
	if freedKeys && t.hasUnlisted {
		t.outdateKnownLines()
	}
}

// closeGaps moves the series together, so that new ones come last again.
func (t *table) closeGaps() {
	if len(t.free) == 0 {
		return
	}
	kept := 0
	for _, s := range t.all {
		if s != nil {
			s.index = kept
			t.all[kept] = s
			kept++
		}
	}
	clear(t.all[kept:])
	t.all = t.all[:kept]
	t.free = t.free[:0]
}

// reportClosedEarly emits what was closed before its window's end. It needs Worker.mu, which keeps that window open.
func (w *Worker) reportClosedEarly() {
	a := w.aggregator
	m := &w.measurement
	m.Time = a.start.UnixMilli()
	m.Period = a.cfg.Period.Milliseconds()
	for _, taken := range w.closedEarly {
		identity := withoutPart(taken.series.identity)
		w.summarizer.Measure(m, taken.Values)
		m.Scaling = taken.series.scaling(a.reloads.Load())
		a.namer.Emit(identity, m)
		a.rollups.Add(a.rollupPart(identity, taken.Values, a.start, m.Scaling))
	}
	clear(w.closedEarly)
	w.closedEarly = w.closedEarly[:0]
}
