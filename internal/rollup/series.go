package rollup

import (
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	// seriesOverhead is a series' struct, and its places in the map and in a batch.
	seriesOverhead = 320
	// distributionOverhead is a distribution's struct.
	distributionOverhead = 80
)

// seriesKey finds a series. Its identity is the one in documents once the pod is known, and until then the one sent.
type seriesKey struct {
	span     span
	identity string
}

// series is what one series has collected in one period.
type series struct {
	key   seriesKey
	batch *Batch
	// identity is as documents show it, and pod is an encoded [record.Pod] or empty.
	identity string
	pod      string
	// values is for counters, timers and sets. gauge is nil for those.
	values  stats.Values
	gauge   *gauge
	scaling record.Scaling
}

// gauge is what a rollup reports of a gauge's values, one for each window or timestamped line.
type gauge struct {
	// latest is the value with the latest time, which latestAt has in Unix milliseconds.
	latest   float64
	latestAt int64
	all      stats.Join
}

func (g *gauge) add(value float64, at int64) {
	if g.all.IsEmpty() || at >= g.latestAt {
		g.latest = value
		g.latestAt = at
	}
	g.all.Add(value)
}

func (s *series) setName(named naming.Named) {
	s.identity = named.Identity
	s.pod = named.Pod
}

func (s *series) merge(part Part) {
	if record.TypeOf(s.identity) != parser.Gauge {
		s.values.Merge(part.Values)
		return
	}
	if s.gauge == nil {
		s.gauge = &gauge{}
	}
	// A window reports the value that its gauge had at its end.
	s.gauge.add(part.Number, part.Time.Add(part.Length).UnixMilli())
}

func (s *series) measure(m *record.Measurement, summarizer *stats.Summarizer) {
	summarizer.Measure(m, s.values)
	m.Fields |= record.IsRollup
	m.Time = s.key.span.start
	m.Period = s.key.span.length
	if s.gauge != nil {
		m.Fields |= record.HasRange
		m.Value = s.gauge.latest
		m.Range = s.gauge.all.Range()
	}
	if s.pod != "" {
		m.Fields |= record.HasPod
		m.Pod = s.pod
	}
}

func (s *series) dropValues() { s.values = stats.Values{} }

func (s *series) bytes() int64 {
	bytes := seriesOverhead + memory.Allocated(len(s.identity)) + s.values.Bytes()
	if s.values.Members != nil {
		bytes += stats.LeastSetBytes
	}
	if s.values.Samples != nil {
		bytes += distributionOverhead
	}
	return bytes
}
