package aggregate

import (
	"sync"

	"github.com/statsdbeat/statsdbeat/parser"
)

// series is one name, type, set of tags and origin. What a sample touches is in the first two cache lines.
type series struct {
	mu sync.Mutex
	// removed is set once the series has left the table.
	removed bool
	// pending is set while the open window has something to report.
	pending bool
	// hasLevel is set once a gauge has a level, and repeats if that level came by aggregation.
	hasLevel, repeats bool
	metricType        parser.Type
	overflow          bool
	// window is the last in which a sample came.
	window int64
	// value is a counter's sum in the open window, or a gauge's level.
	value float64
	// latest is the last value sent, for those who look.
	latest   float64
	samples  distribution
	identity string

	members *memberSet
	// seenAt is the end of the last closed window that had a sample, in Unix milliseconds.
	seenAt int64
	bins   []float64
	// The padding makes three cache lines, to which the allocator then aligns it.
	_ [24]byte
}

// add needs the series' lock. A raw sample changes only a gauge's level.
func (s *series) add(sample *parser.Sample, window int64, raw bool) {
	s.window, s.latest = window, sample.Value
	s.pending = s.pending || !raw
	switch {
	case sample.Type == parser.Gauge:
		if sample.Delta {
			s.latest += s.value
		}
		s.value, s.hasLevel, s.repeats = s.latest, true, !raw
	case raw:
	case sample.Type == parser.Counter, sample.Type == parser.Meter:
		s.value += sample.Value / sample.Rate
	case sample.Type == parser.Set:
		if s.members == nil {
			s.members = newMemberSet()
		}
		s.members.add(sample.Member)
	default:
		if s.samples.isFull() {
			s.samples.makeRoom(1/sample.Rate, s.bins)
		}
		s.samples.add(sample.Value, 1/sample.Rate)
	}
}

// note records a sample that stands alone, for those who look.
func (s *series) note(window int64, value float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.window, s.latest = window, value
}
