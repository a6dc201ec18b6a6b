package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// rolledOverhead is a rolled series' struct, and its places in a map and a batch.
const rolledOverhead = 320

// rolled is what one series has of one rollup period.
type rolled struct {
	// identity is as documents show it, and pod is an encoded [record.Pod] or empty.
	identity, pod string
	// key is the identity by which it is found: that shown once it has a pod, and until then that sent.
	key        string
	metricType parser.Type
	treatment  *treatment
	batch      *RollupBatch

	// value is a counter's sum or a gauge's last level.
	value   float64
	levels  levelRange
	samples *distribution
	members *memberSet
}

type levelRange struct{ min, max, sum, count float64 }

func (r *rolled) bytes() int64 {
	bytes := rolledOverhead + int64(len(r.identity))*9/8
	if r.members != nil {
		bytes += leastSetBytes + r.members.bytes()
	}
	if r.samples != nil {
		bytes += 80 + int64(r.samples.bytes)
	}
	return bytes
}

// merge keeps nothing of the share, which the other rollups take too.
func (r *rolled) merge(taken *share) {
	switch {
	case r.metricType == parser.Gauge:
		if r.value = taken.value; r.levels.count == 0 {
			r.levels.min, r.levels.max = r.value, r.value
		}
		r.levels = levelRange{min(r.levels.min, r.value), max(r.levels.max, r.value), r.levels.sum + r.value, r.levels.count + 1}
	case taken.members != nil:
		if r.members == nil {
			r.members = newMemberSet()
		}
		r.members.merge(taken.members)
	case taken.samples != nil:
		if r.samples == nil {
			r.samples = &distribution{}
		}
		r.samples.merge(taken.samples, taken.series.bins(), r.treatment.bins())
	default:
		r.value += taken.value
	}
}

// appendRecord leaves the series fit to take more.
func (r *rolled) appendRecord(records []byte, of span, z *summarizer, m *record.Measurement) []byte {
	z.measureAs(m, &share{value: r.value, samples: r.samples, members: r.members}, r.treatment)
	m.Fields, m.Time, m.Period = m.Fields|record.IsRollup, of.start, of.period
	if l := r.levels; l.count > 0 {
		m.Fields, m.Range = m.Fields|record.HasRange, record.Range{Min: l.min, Max: l.max, Mean: min(max(l.sum/l.count, l.min), l.max)}
	}
	if r.pod != "" {
		m.Fields, m.Pod = m.Fields|record.HasPod, r.pod
	}
	return record.Append(records, r.identity, m)
}

// shareOf makes a window of one sample, for those that are documents of their own.
func shareOf(s *series, sample *parser.Sample, value float64) share {
	one := share{series: s, value: value}
	switch sample.Type {
	case parser.Set:
		one.members = newMemberSet()
		one.members.add(sample.Member)
	case parser.Timer, parser.Histogram, parser.Distribution:
		one.samples = &distribution{values: []float64{sample.Value}, weight: 1 / sample.Rate}
	}
	return one
}

// stranger is a rolled series whose sender's pod may yet become known.
type stranger struct {
	*rolled
	// until is an uptime.
	until time.Duration
}

// nameStrangers gives them the pods that their base documents waited for. It needs the rollups' lock.
func (r *rollups) nameStrangers() {
	waiting := r.strangers[:0]
	for _, s := range r.strangers {
		origin := record.OriginOf(s.key)
		switch pod, isGuess := r.naming.view.Load().Find(origin); {
		case s.batch.IsClosed():
		case pod != nil && !isGuess:
			r.charge(s.batch, -s.bytes())
			s.identity, s.pod, s.batch.isChanged = r.naming.shown(s.key, origin, pod), pod.Fields, true
			r.charge(s.batch, s.bytes())
			known := r.open[s.batch.span].series
			if delete(known, s.key); known[s.identity] == nil {
				s.key, known[s.identity] = s.identity, s.rolled
			}
		case r.clock.Uptime() < s.until:
			waiting = append(waiting, s)
		}
	}
	clear(r.strangers[len(waiting):])
	r.strangers = waiting
}
