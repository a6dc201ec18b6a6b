package aggregate

import (
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/parser"
)

// reliefPart of the limit is freed at a time: enough to be worth the table's lock, and a few milliseconds of work.
const reliefPart = 64

// samplePool accounts for the memory that timers and sets hold beyond that of an idle series.
// Histograms and distributions count as timers.
type samplePool struct {
	limit        int64
	timers, sets holders
	// closing is what the last window still holds, while it is being reported.
	closing atomic.Int64
	// hand is where the table's last search for memory to free ended. The table's lock guards it.
	hand int
}

type holders struct {
	bytes atomic.Int64
	// series is guarded by the table's lock.
	series int64
}

// of is nil for a type that holds no samples.
func (p *samplePool) of(metricType parser.Type) *holders {
	switch metricType {
	case parser.Set:
		return &p.sets
	case parser.Timer, parser.Histogram, parser.Distribution:
		return &p.timers
	default:
		return nil
	}
}

func (p *samplePool) charge(metricType parser.Type, bytes int64) {
	if bytes != 0 {
		p.of(metricType).bytes.Add(bytes)
	}
}

func (p *samplePool) countSeries(metricType parser.Type, change int64) {
	if h := p.of(metricType); h != nil {
		h.series += change
	}
}

func (p *samplePool) openBytes() int64 { return p.timers.bytes.Load() + p.sets.bytes.Load() }
func (p *samplePool) bytes() int64     { return p.openBytes() + p.closing.Load() }

// excess leaves the open window a quarter of the limit, whatever the closing one holds.
func (p *samplePool) excess() int64 {
	return p.openBytes() - max(p.limit-p.closing.Load(), p.limit/4)
}

// handOver charges all that the open window holds to the closing one.
func (p *samplePool) handOver() {
	p.closing.Add(p.timers.bytes.Swap(0) + p.sets.bytes.Swap(0))
}

// relieve brings the samples back within their limit. Sets pay if they hold more than timers,
// with a smaller sketch; otherwise timers do, by closing early. Of either, those above the average pay.
func (t *table) relieve(early *[]share) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := &t.samples
	payers := &p.timers
	if p.sets.bytes.Load() > p.timers.bytes.Load() {
		payers = &p.sets
	}
	average := max(payers.bytes.Load()/max(payers.series, 1), 1)
	for step := 0; step < len(t.all) && p.excess() > -p.limit/reliefPart; step++ {
		p.hand = (p.hand + 1) % len(t.all)
		if s := t.all[p.hand]; s != nil && p.of(s.metricType) == payers {
			t.relieveOf(s, average, early)
		}
	}
}

func (t *table) relieveOf(s *series, average int64, early *[]share) {
	s.mu.Lock()
	defer s.mu.Unlock()
	before := s.sampleBytes()
	switch {
	case before < average:
		return
	case s.members != nil:
		s.members.shrink()
		t.counters.SetsShrunk++
	default:
		t.closeEarly(s.takeShare(), early)
		s.samples.reserve = 0
	}
	t.samples.charge(s.metricType, s.sampleBytes()-before)
}
