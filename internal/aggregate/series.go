package aggregate

import (
	"sync"

	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/parser"
)

// series is one name, type, set of tags and origin.
//
// It fills exactly two of the CPU's cache lines, and the first has all that a sample touches.
// A test pins this, because a line costs little more than its cache misses.
type series struct {
	mu sync.Mutex
	// isRemoved says that the series has left the table.
	isRemoved bool
	// isPending says that the open window has something to report.
	isPending bool
	// hasValue says that a gauge has been set. repeats says that its value, or a counter's 0, is reported in idle windows too.
	hasValue bool
	repeats  bool
	// source says where a gauge's value is from.
	source gaugeSource

	// These three never change. lacksPod is for a series that moves once its pod is known.
	metricType parser.Type
	isOverflow bool
	lacksPod   bool

	// window is the last in which a sample came.
	window int64
	// value is a counter's sum in the open window, or a gauge's value.
	value float64
	// latest is the last value sent, for the live page.
	latest float64
	// members is nil until a set has a member in the open window.
	members *stats.Set
	// samples is nil but for a timer, histogram or distribution. The pointer never changes.
	samples *stats.Distribution
	// treatment is that of the line that made the series. It never changes.
	treatment *rules.Treatment

	// identity is an encoded [record.Identity]. It never changes.
	identity string
	// sent is a saved series' identity before a rule changed it, or nil. A restart applies the rules of its day to that.
	sent *string
	// seenAt is the end of the last closed window that had a sample, in Unix milliseconds.
	seenAt int64

	// table.mu guards the rest.

	// metric is nil for an overflow series, and for one that is not in the table.
	metric *metric
	// older and newer are its neighbours in a seriesList.
	older, newer *series
	// index is that in table.all.
	index int
}

// gaugeSource decides what a saved value may still do to a gauge.
type gaugeSource uint8

const (
	// fromLines has been set in this run, or has had its saved value added.
	fromLines gaugeSource = iota
	// fromChanges has had only lines such as +3 in this run. A saved value that is read late is added to it.
	fromChanges
	// fromEarlierRun is restored, and no line has come since.
	fromEarlierRun
	// fromOpenWindow is restored too, but was set in the open window, before a handover or a reload.
	fromOpenWindow
)

func newSeries(identity []byte, metricType parser.Type, treatment *rules.Treatment, window int64) *series {
	s := &series{identity: string(identity), metricType: metricType, treatment: treatment, window: window}
	if stats.IsTimer(metricType) {
		s.samples = stats.NewDistribution(treatment.Reporting())
	}
	return s
}

// sentIdentity is the identity of the line that made the series, before any rule.
func (s *series) sentIdentity() string {
	if s.sent != nil {
		return *s.sent
	}
	return s.identity
}

func (s *series) size() size {
	if s.sent != nil {
		return sizeOf(s.metricType, len(s.identity), len(*s.sent))
	}
	return sizeOf(s.metricType, len(s.identity), 0)
}

// noteAlone shows a sample that stands alone on the live page. It keeps neither a gauge's value nor a counter's zeros alive.
func (s *series) noteAlone(window int64, value float64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.hasValue && !s.repeats {
		s.window = window
		s.latest = value
	}
}

// The methods below need mu.

// sampleBytes is the memory that a timer's samples or a set's members take.
func (s *series) sampleBytes() int64 {
	values := stats.Values{Samples: s.samples, Members: s.members}
	return values.Bytes()
}

// add takes a sample, and returns the change in sampleBytes. A raw sample changes only a gauge's value.
func (s *series) add(sample *parser.Sample, window int64, isRaw bool) (grown int64) {
	s.window = window
	s.latest = sample.Value
	if sample.Type == parser.Gauge {
		s.setGauge(sample, isRaw)
	}
	if isRaw {
		return 0
	}

	s.isPending = true
	switch {
	case s.samples != nil:
		return s.samples.Add(sample.Value, 1/sample.Rate)
	case sample.Type == parser.Set:
		return s.set().Add(sample.Member)
	case sample.Type != parser.Gauge:
		s.value += sample.Value / sample.Rate
	}
	return 0
}

func (s *series) setGauge(sample *parser.Sample, isRaw bool) {
	if sample.Delta {
		s.latest += s.value
	}
	lacksBase := sample.Delta && (!s.hasValue || s.source == fromChanges)
	s.source = fromLines
	if lacksBase {
		s.source = fromChanges
	}
	s.value = s.latest
	s.hasValue = true
	s.repeats = !isRaw
}

func (s *series) set() *stats.Set {
	if s.members == nil {
		s.members = stats.NewSet()
	}
	return s.members
}

// windowValues is what one series has collected in one window.
type windowValues struct {
	series *series
	stats.Values
	// isIdle says that the series had no sample. All that it can then report is a gauge's value, or a counter's 0.
	isIdle bool
	// isSilent marks an idle gauge that is not repeated, and is only there to be joined with others.
	isSilent bool
	// liveness is that of the sender of a series that can repeat, once it is decided.
	liveness naming.Liveness
}

// takeValues moves the open window's values out. A gauge keeps its value.
func (s *series) takeValues() windowValues { return s.takeValuesInto(nil) }

// takeValuesInto moves a timer's samples to a place that the caller has, unless that is nil.
func (s *series) takeValuesInto(place *stats.Distribution) windowValues {
	taken := windowValues{series: s, isIdle: !s.isPending}
	taken.Number = s.value
	taken.Members = s.members
	if s.samples != nil {
		taken.Samples = s.samples.Take(place)
	}
	if s.metricType != parser.Gauge {
		s.value = 0
	}
	s.members = nil
	s.isPending = false
	return taken
}

// merge adds what another series had of the open window. A gauge takes the other's value.
func (s *series) merge(other windowValues, window int64) {
	s.window = window
	s.isPending = true
	switch {
	case s.metricType == parser.Gauge:
		s.value = other.Number
		s.latest = other.Number
		s.hasValue = true
	case other.Members != nil:
		s.set().Merge(other.Members)
	case other.Samples != nil:
		s.samples.Merge(other.Samples)
	default:
		s.value += other.Number
	}
}
