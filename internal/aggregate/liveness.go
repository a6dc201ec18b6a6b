package aggregate

import (
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file ends the gauges and the zeros whose senders are gone, which would otherwise repeat until their time is up.
//
// At a window's end, package naming says of each such series whether its sender is alive. Sometimes it knows only that some
// container of the pod has restarted. An idle gauge then ends if the same gauge has since come from a newer sender in that pod.

// isAlive reports whether a gauge's sender is taken to be alive.
func (v *windowValues) isAlive() bool {
	return v.liveness == naming.Alive || v.liveness == naming.MayBeReplaced
}

// canRepeat reports a series that can have a document without a line.
func (s *series) canRepeat() bool { return s.metricType == parser.Gauge || s.mayGiveZeros() }

// endGoneSeries sets the liveness of each such series in a closing window, and removes those whose sender is gone.
func (a *Aggregator) endGoneSeries(values []windowValues) {
	if !a.namer.IsEnabled() {
		return
	}
	var replaceable replaceableGauges
	for i := range values {
		taken := &values[i]
		if !taken.series.canRepeat() {
			continue
		}
		gauge := taken.series.asGauge()
		if taken.series.mayGiveZeros() {
			taken.liveness = a.livenessOfZeros(gauge)
		} else {
			taken.liveness = a.namer.LivenessOf(gauge)
		}
		if taken.liveness == naming.Gone {
			a.table.removeUnlessPending(taken.series)
		}
		if taken.liveness == naming.MayBeReplaced && taken.isIdle {
			replaceable.add(taken, gauge)
		}
	}
	if len(replaceable.pods) > 0 {
		a.endReplaced(values, &replaceable)
	}
}

// replaceableGauges are the idle ones that another sender in their pod may have replaced.
type replaceableGauges struct {
	pods map[string]bool
	// byGaugeInPod is by [inPod].
	byGaugeInPod map[string][]replaceableGauge
}

type replaceableGauge struct {
	*windowValues
	gauge naming.Gauge
}

func (r *replaceableGauges) add(taken *windowValues, gauge naming.Gauge) {
	if r.pods == nil {
		r.pods = map[string]bool{}
		r.byGaugeInPod = map[string][]replaceableGauge{}
	}
	r.pods[gauge.Origin.PodUID] = true
	key := inPod(taken.series.identity, gauge.Origin)
	// A pod has few containers. A sender that makes up many must not make the window's end slow.
	const mostSenders = 64
	if len(r.byGaugeInPod[key]) < mostSenders {
		r.byGaugeInPod[key] = append(r.byGaugeInPod[key], replaceableGauge{windowValues: taken, gauge: gauge})
	}
}

// inPod is the same for a gauge from any container or address of one pod.
func inPod(identity string, origin record.Origin) string {
	return record.WithOrigin(identity, record.Origin{PodUID: origin.PodUID, Part: origin.Part})
}

func (a *Aggregator) endReplaced(values []windowValues, replaceable *replaceableGauges) {
	for i := range values {
		s := values[i].series
		if !s.canRepeat() || !replaceable.pods[record.OriginOf(s.identity).PodUID] {
			continue
		}
		newer := s.asGauge()
		for _, older := range replaceable.byGaugeInPod[inPod(s.identity, newer.Origin)] {
			if older.series != s && a.namer.Replaces(newer, older.gauge) {
				older.liveness = naming.Gone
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
