package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file reports idle counters and meters as 0, for zeros_for. All of it happens at a window's end, so it costs a line nothing.
//
// A series starts to give zeros when a window closes on a sample of it, which sets series.repeats. From then
// on each window without a sample reports a 0, until the series has been idle for zeros_for or its sender is gone.
// Meanwhile it stays in the table like a gauge: it is saved and restored, and follows its pod.
// But it has no value to lose, so it is evicted before any gauge.
//
// A window must not get both a sum and a 0. So the saved form names the window of the last sample,
// and a run that goes on in that window skips its zero.

// mayGiveZeros reads only what never changes.
func (s *series) mayGiveZeros() bool { return !s.isOverflow && s.treatment.ZerosFor() > 0 }

// givesZeros reports a series that has had a window's sample, and is reported as 0 while it is idle. It needs mu.
func (s *series) givesZeros() bool { return s.repeats && s.metricType != parser.Gauge }

// cutZeros starts or ends a series' zeros, and reports whether the closing window has one. It needs the series' lock.
func (a *Aggregator) cutZeros(s *series, closing int64, now time.Time) (isDue bool) {
	switch {
	case s.isPending:
		s.repeats = true
		s.source = fromLines
	case !s.repeats, s.window == closing:
		// It has had only lines with their own time, or this window's samples are in another document.
	case a.haveZerosEnded(s.treatment, s.seenAt, now):
		s.repeats = false
	default:
		return !a.waitsForWorkload(s)
	}
	return false
}

// haveZerosEnded counts in whole windows, so that a window that closes a little late or early does not change their number.
func (a *Aggregator) haveZerosEnded(treatment *rules.Treatment, seenAt int64, now time.Time) bool {
	idle := now.Sub(time.UnixMilli(seenAt)).Round(a.cfg.Period)
	return idle-a.cfg.Period >= treatment.ZerosFor()
}

// livenessOfZeros is as for a gauge, but a series that is its pod's as a whole outlives the pod's containers, and a workload's its pods.
func (a *Aggregator) livenessOfZeros(sender naming.Gauge) naming.Liveness {
	origin := sender.Origin
	if origin.Workload != "" {
		return naming.Alive
	}
	pod, _ := a.namer.PodOf(origin)
	if pod != nil && !pod.HasEnded && origin.ContainerID == "" && origin.SourceIP == "" {
		return naming.Alive
	}
	return a.namer.LivenessOf(sender)
}

// endZeros stops those of all series.
func (t *table) endZeros() {
	for _, s := range t.list((*series).mayGiveZeros) {
		s.mu.Lock()
		s.repeats = false
		s.mu.Unlock()
	}
}

// takeOverZeros goes on with those of an idle series that was removed. It needs mu.
func (s *series) takeOverZeros(from *series) {
	s.window = max(s.window, from.window)
	s.startZeros(from.seenAt, from.source)
}

// startZeros needs mu.
func (s *series) startZeros(seenAt int64, source gaugeSource) {
	if !s.mayGiveZeros() {
		return
	}
	if !s.repeats {
		s.source = source
	}
	s.repeats = true
	s.seenAt = max(s.seenAt, seenAt)
}

// moveZeros gives an idle series' zeros to the series of a request, if there is room for that.
func (t *table) moveZeros(r *request, from *series) {
	r.window = from.window
	into := t.findWithoutEvicting(r)
	if into == nil {
		return
	}
	into.mu.Lock()
	defer into.mu.Unlock()
	into.takeOverZeros(from)
}

func (a *Aggregator) appendSavedZeros(records []byte, s *series, now int64) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.repeats && !s.isPending {
		return records
	}
	saved := savedZeros{seenAt: s.seenAt}
	switch a.window.Load() - s.window {
	case 0:
		saved = savedZeros{seenAt: now, isRecent: true, windowStart: a.openStart.Load()}
	case 1:
		saved = savedZeros{seenAt: s.seenAt, isRecent: true, windowStart: a.lastStart.Load()}
	}
	identity := s.sentIdentity()
	origin := record.OriginOf(s.identity)
	if origin.Workload != "" {
		// The pod whose line made the series may be gone.
		identity = record.WithOrigin(identity, origin)
	}
	return saved.append(records, identity)
}

// restoreZeros is for the series in w.sent, under today's rules. It needs Worker.mu.
func (w *Worker) restoreZeros(saved savedZeros, result *rules.Result, now time.Time) {
	a := w.aggregator
	r := w.newRequest(result)
	if r.treatment.ZerosFor() == 0 || a.haveZerosEnded(r.treatment, saved.seenAt, now) {
		return
	}
	joinsWorkload := a.namer.IsEnabled() && w.identityFor(result) == config.WorkloadIdentity
	if w.sent.Workload != "" && !joinsWorkload {
		return // its lines now go to other series
	}
	r.id.Marks &^= record.JoinsWorkload
	w.applyIdentity(&r, result)
	s := a.table.findForRestore(&r)
	if s == nil {
		return
	}

	start := a.start
	if start.IsZero() {
		start = window.Start(now, a.cfg.Period) // the first window is about to open
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.startZeros(saved.seenAt, fromEarlierRun)
	if saved.isRecent && saved.windowStart == start.UnixMilli() {
		s.window = a.window.Load() // the window has a document with its samples, so it needs no zero
	}
}
