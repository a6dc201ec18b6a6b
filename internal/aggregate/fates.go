package aggregate

import (
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file ends the gauges and the zeros whose senders have ended.

// goesOn reports whether a gauge's sender is taken to be alive.
func (s *share) goesOn() bool { return s.fate == naming.GoesOn || s.fate == naming.MayBeReplaced }

// canRepeat reports a series that can have a document without a line.
func (s *series) canRepeat() bool { return s.metricType == parser.Gauge || s.mayGiveZeros() }

// decideFates gives each such series among a window's shares its fate, and removes those that end.
func (a *Aggregator) decideFates(shares []share) {
	if !a.namer.IsEnabled() {
		return
	}
	var doubts doubts
	for i := range shares {
		taken := &shares[i]
		if !taken.series.canRepeat() {
			continue
		}
		gauge := taken.series.asGauge()
		if taken.series.mayGiveZeros() {
			taken.fate = a.fateOfZeros(gauge)
		} else {
			taken.fate = a.namer.FateOf(gauge)
		}
		if taken.fate == naming.Ends {
			a.table.removeUnlessPending(taken.series)
		}
		if taken.fate == naming.MayBeReplaced && taken.isIdle {
			doubts.add(taken, gauge)
		}
	}
	if len(doubts.pods) > 0 {
		a.endReplaced(shares, &doubts)
	}
}

// doubts are the idle gauges that another sender in their pod may have replaced.
type doubts struct {
	pods map[string]bool
	// byPodsGauge is by [inPod].
	byPodsGauge map[string][]doubt
}

type doubt struct {
	*share
	gauge naming.Gauge
}

func (d *doubts) add(taken *share, gauge naming.Gauge) {
	if d.pods == nil {
		d.pods = map[string]bool{}
		d.byPodsGauge = map[string][]doubt{}
	}
	d.pods[gauge.Origin.PodUID] = true
	key := inPod(taken.series.identity, gauge.Origin)
	// A pod has few containers. A sender that makes up many must not make the window's end slow.
	const mostSenders = 64
	if len(d.byPodsGauge[key]) < mostSenders {
		d.byPodsGauge[key] = append(d.byPodsGauge[key], doubt{share: taken, gauge: gauge})
	}
}

// inPod is the same for a gauge from any container or address of one pod.
func inPod(identity string, origin record.Origin) string {
	return record.WithOrigin(identity, record.Origin{PodUID: origin.PodUID, Part: origin.Part})
}

func (a *Aggregator) endReplaced(shares []share, doubts *doubts) {
	for i := range shares {
		s := shares[i].series
		if !s.canRepeat() || !doubts.pods[record.OriginOf(s.identity).PodUID] {
			continue
		}
		newer := s.asGauge()
		for _, older := range doubts.byPodsGauge[inPod(s.identity, newer.Origin)] {
			if older.series != s && a.namer.Replaces(newer, older.gauge) {
				older.fate = naming.Ends
				a.table.removeUnlessPending(older.series)
			}
		}
	}
}

func (s *series) asGauge() naming.Gauge {
	s.mu.Lock()
	defer s.mu.Unlock()
	return naming.Gauge{Origin: record.OriginOf(s.identity), SeenAt: s.seenAt, IsRestored: s.source == fromEarlierRun}
}

// removeUnlessPending spares a gauge whose last line has just come. That is reported in its own window, and the gauge ends then.
func (t *table) removeUnlessPending(s *series) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.isRemoved && !s.isPending {
		t.remove(s)
	}
}
