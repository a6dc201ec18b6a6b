package aggregate

import (
	"sync"

	"github.com/statsdbeat/statsdbeat/parser"
)

// series is one name, type, set of tags and origin. It fills three cache lines,
// to which the allocator then aligns it. What a sample touches is in the first two.
type series struct {
	mu sync.Mutex
	// removed is set once the series has left the table.
	removed bool
	// pending is set while the open window has something to report.
	pending bool
	// hasLevel is set once a gauge has a level, and repeats if that level is to be reported in idle windows.
	hasLevel, repeats bool
	metricType        parser.Type
	overflow          bool
	// isRestored is set until a restored gauge's first line, and lacksPod for a series with an origin but no pod.
	isRestored, lacksPod bool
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
	// treatment is that of the line that made the series. If a rule applied, a gauge keeps that line's identity as it was sent.
	treatment *treatment
	sent      *string

	// metric is nil for an overflow series, and for one that is not listed.
	metric *metric
	// The table's lock guards these.
	older, newer *series
	place        int
}

func (s *series) size() size {
	if s.sent != nil {
		return sizeOf(s.metricType, len(s.identity), len(*s.sent))
	}
	return sizeOf(s.metricType, len(s.identity), 0)
}

func (s *series) bins() []float64 { return s.treatment.bins() }

// sampleBytes needs the series' lock, as do the methods below but for note.
func (s *series) sampleBytes() int64 {
	if s.members != nil {
		return s.members.bytes()
	}
	return int64(s.samples.bytes)
}

// add returns the change in sampleBytes. A raw sample changes only a gauge's level.
func (s *series) add(sample *parser.Sample, window int64, raw bool) (grown int64) {
	s.window, s.latest = window, sample.Value
	s.pending = s.pending || !raw
	switch {
	case sample.Type == parser.Gauge:
		if sample.Delta {
			s.latest += s.value
		}
		s.value, s.hasLevel, s.repeats, s.isRestored = s.latest, true, !raw, false
	case raw:
	case sample.Type == parser.Counter, sample.Type == parser.Meter:
		s.value += sample.Value / sample.Rate
	case sample.Type == parser.Set:
		if s.members == nil {
			s.members = newMemberSet()
		}
		before := s.members.bytes()
		s.members.add(sample.Member)
		return s.members.bytes() - before
	default:
		weight := 1 / sample.Rate
		if !s.samples.hasRoom(weight) {
			grown = s.samples.makeRoom(weight, s.bins())
		}
		s.samples.add(sample.Value, weight)
	}
	return grown
}

// note records a sample that stands alone, for those who look. It is no sign of life of a gauge's level.
func (s *series) note(window int64, value float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hasLevel {
		s.window, s.latest = window, value
	}
}

// share is what one series has of one window.
type share struct {
	series  *series
	value   float64
	members *memberSet
	samples *distribution
	// isRepeat marks the level of a gauge that had no sample.
	isRepeat bool
}

func (sh *share) sampleBytes() int64 {
	switch {
	case sh.members != nil:
		return sh.members.bytes()
	case sh.samples != nil:
		return int64(sh.samples.bytes)
	default:
		return 0
	}
}

func (s *series) takeShare() share {
	taken := share{series: s, value: s.value, members: s.members, isRepeat: !s.pending}
	if s.samples.bytes > 0 {
		taken.samples = new(s.samples.take())
	}
	if s.metricType != parser.Gauge {
		s.value = 0
	}
	s.pending, s.members = false, nil
	return taken
}

// merge adds another series' share of the open window, which it may keep.
func (s *series) merge(other share, window int64) {
	s.window, s.pending = window, true
	switch {
	case s.metricType == parser.Gauge:
		s.value, s.latest, s.hasLevel = other.value, other.value, true
	case other.members != nil && s.members == nil:
		s.members = other.members
	case other.members != nil:
		s.members.merge(other.members)
	case other.samples != nil:
		s.samples.merge(other.samples, other.series.bins(), s.bins())
	default:
		s.value += other.value
	}
}
