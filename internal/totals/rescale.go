package totals

import "github.com/statsdbeat/statsdbeat/internal/record"

// This file starts a total again when a reload changes its scale, so that it never adds seconds to milliseconds.

// followScale comes before a record is added to its series. It needs mu.
func (t *Table) followScale(s *series, m *record.Measurement) {
	hasChanged := s.scaling.Follow(m.Scaling)
	if !hasChanged || s.histogram == nil && !isSum(s.metric.metricType) {
		return
	}
	if s.isPending {
		ended := *s
		t.rescaled = append(t.rescaled, &ended)
	} else {
		t.budget.bucketBytes -= s.bucketBytes()
	}
	s.start = 0
	s.value = 0
	if s.histogram != nil {
		remainder := s.histogram.remainder
		s.histogram = newHistogram()
		s.histogram.remainder = remainder
	}
}

// reportRescaled gives the last points in the old unit. They come just before the window's own.
func (t *Table) reportRescaled(pace func()) {
	t.mu.Lock()
	ended := t.rescaled
	t.rescaled = nil
	if len(ended) == 0 {
		t.mu.Unlock()
		return
	}
	t.metrics.settleNames(t.noteRenamed)
	at := t.times.closeEarly(t.times.last)
	for _, s := range ended {
		// The series that goes on is the one that is charged for the name.
		charged := t.budget.seriesBytes
		if !s.isNamed {
			t.takeName(s)
		}
		t.budget.seriesBytes = charged
	}
	t.mu.Unlock()

	t.inTurns(ended, pace, func(s *series) bool { return t.reportZero(s, at) })
	t.sealer.Seal()
	t.inTurns(ended, pace, func(s *series) bool {
		t.budget.bucketBytes -= s.bucketBytes()
		s.wasIdle = false
		return t.emitTotal(s, at)
	})
	t.sealer.Seal()
}
