package totals

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
	"github.com/prometheus/otlptranslator"

	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file keeps metrics apart that a server would mix up. Prometheus spells "a.b" and "a_b"
// alike, and Elasticsearch gives a name one type for good.
//
// So each metric claims its spellings: every name under which some server would store it, a histogram's _count, _sum
// and _bucket included. Two metrics clash if they want the same spelling. The first keeps its name. A later one
// of the same type is marked with the attribute statsd.name, and one of another type gets a suffix, as in "queue.timer".
//
// A window's new metrics are named together at its end, in a fixed order, so that the order of lines does not matter.
// A name stays claimed for nameLifetime after its last series, and those given for a clash are saved for the next run.

const (
	decreaseSuffix = ".decrease"
	// nameLifetime is how long a metric with no series keeps its name from others.
	nameLifetime = 24 * time.Hour
	// A metric is charged for its struct, and for each spelling's place in a map.
	metricOverhead   = 200
	spellingOverhead = 80
)

var prometheusNamer = otlptranslator.NewMetricNamer("", otlptranslator.UnderscoreEscapingWithSuffixes)

// histogramSuffixes are those of the series into which a server splits a histogram.
var histogramSuffixes = []string{"_count", "_sum", "_bucket"}

type metricKey struct {
	sentName   string
	metricType parser.Type
	// isDecrease marks the metric that takes a counter's negative sums.
	isDecrease bool
}

// metric is the series that share a name and a type.
type metric struct {
	metricKey
	hash uint64
	// name is empty until it is settled.
	name string
	// isMarked says that its points have the attribute statsd.name, and hasClashed that it was changed for another metric's sake.
	isMarked, hasClashed bool
	// claims are the spellings that no other metric may have.
	claims []spelling
	bytes  int64

	series int
	// unusedSince is the uptime at which it lost its last series.
	unusedSince time.Duration
	// remainder is what the forgotten histograms had left of a sample rate. The next one takes it on.
	remainder float64
}

// spelling is a name as Prometheus stores it, or as the servers do that leave names alone.
type spelling struct {
	name         string
	isPrometheus bool
}

// metrics has no lock of its own.
type metrics struct {
	isExplicit bool
	byKey      map[metricKey]*metric
	owners     map[spelling]*metric
	// unnamed are those whose name is yet to be settled.
	unnamed []*metric
	bytes   int64
}

func newMetrics(isExplicit bool) metrics {
	return metrics{isExplicit: isExplicit, byKey: map[metricKey]*metric{}, owners: map[spelling]*metric{}}
}

// use finds or makes the metric of a new series.
func (all *metrics) use(key metricKey) *metric {
	m := all.byKey[key]
	if m == nil {
		m = all.add(key)
		all.unnamed = append(all.unnamed, m)
	}
	m.series++
	return m
}

func (all *metrics) add(key metricKey) *metric {
	key.sentName = strings.Clone(key.sentName)
	m := &metric{metricKey: key, hash: xxhash.Sum64String(fmt.Sprint(key))}
	// It is charged now for the spellings that it will claim.
	spellings := 2
	if stats.IsTimer(key.metricType) {
		spellings += 2 * len(histogramSuffixes)
	}
	nameBytes := memory.Allocated(len(key.sentName))
	m.bytes = metricOverhead + nameBytes + int64(spellings)*(spellingOverhead+nameBytes)
	all.bytes += m.bytes
	all.byKey[key] = m
	return m
}

func (m *metric) release(now time.Duration) {
	m.series--
	m.unusedSince = now
}

// takeRemainder leaves what is more than half a sample for the series after.
func (m *metric) takeRemainder() float64 {
	taken := math.Max(-0.5, math.Min(m.remainder, 0.5))
	m.remainder -= taken
	return taken
}

// removeUnused frees the names of the metrics that have had no series since an uptime.
func (all *metrics) removeUnused(since time.Duration) {
	for _, m := range all.byKey {
		if m.unusedSince <= since {
			all.removeIfUnused(m)
		}
	}
}

func (all *metrics) removeIfUnused(m *metric) {
	if m.series > 0 {
		return
	}
	for _, claim := range m.claims {
		delete(all.owners, claim)
	}
	delete(all.byKey, m.metricKey)
	all.bytes -= m.bytes
}

// settleNames names the new metrics. Their order is fixed, so that each node and run comes to the same names.
func (all *metrics) settleNames(onRenamed func(description string)) {
	slices.SortFunc(all.unnamed, compareClaims)
	for _, m := range all.unnamed {
		other := all.settleName(m)
		if other != nil {
			onRenamed(m.describeChange(other))
		}
	}
	all.unnamed = nil
}

// compareClaims puts the counters last: the suffix ".total" changes nothing for them in Prometheus.
func compareClaims(a, b *metric) int {
	return cmp.Or(
		compareBools(isSum(a.metricType), isSum(b.metricType)),
		cmp.Compare(a.metricType, b.metricType),
		compareBools(a.isDecrease, b.isDecrease),
		strings.Compare(a.sentName, b.sentName),
	)
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	default:
		return 1
	}
}

// settleName returns the metric for whose sake m was changed, or nil.
func (all *metrics) settleName(m *metric) (other *metric) {
	name := m.sentName
	if m.isDecrease {
		name += decreaseSuffix
	}
	other, isSameType := all.clashFor(m, name)
	next := other
	if next != nil && !isSameType && m.metricType == parser.Counter {
		withTotal, isSame := all.clashFor(m, name+".total")
		if withTotal == nil || isSame {
			name += ".total"
			next = withTotal
			isSameType = isSame
		}
	}
	for next != nil && !isSameType {
		name += "." + m.metricType.String()
		next, isSameType = all.clashFor(m, name)
	}
	m.hasClashed = other != nil
	// Prometheus drops the letters that are not ASCII, so such a name could not be read there.
	m.isMarked = next != nil || !isASCII(name)
	all.claim(m, name)
	return other
}

// clashFor returns a metric that has one of a name's spellings, or nil. One of another type comes first.
func (all *metrics) clashFor(m *metric, name string) (other *metric, isSameType bool) {
	for _, wanted := range all.spellingsOf(name, m.metricType) {
		owner := all.owners[wanted]
		if owner == nil {
			continue
		}
		if owner.metricType != m.metricType {
			return owner, false
		}
		other = owner
	}
	return other, other != nil
}

// claim gives a metric a name, and those of its spellings that are free.
func (all *metrics) claim(m *metric, name string) {
	m.name = name
	for _, wanted := range all.spellingsOf(name, m.metricType) {
		// Its attribute keeps a marked metric apart in Prometheus, so it leaves the name there to another.
		isNeeded := !m.isMarked || !wanted.isPrometheus
		if isNeeded && all.owners[wanted] == nil {
			all.owners[wanted] = m
			m.claims = append(m.claims, wanted)
		}
	}
}

func (all *metrics) spellingsOf(name string, metricType parser.Type) []spelling {
	spellings := []spelling{{name: name}}
	described := otlptranslator.Metric{Name: name, Type: otlptranslator.MetricTypeGauge}
	if isSum(metricType) {
		described.Type = otlptranslator.MetricTypeMonotonicCounter
	}
	// Prometheus refuses a name that it cannot spell, and other servers take it.
	inPrometheus, err := prometheusNamer.Build(described)
	if err == nil {
		spellings = append(spellings, spelling{name: inPrometheus, isPrometheus: true})
	}
	if !stats.IsTimer(metricType) {
		return spellings
	}
	for _, suffix := range histogramSuffixes {
		// VictoriaMetrics splits every histogram, and Prometheus only the explicit ones.
		spellings = append(spellings, spelling{name: name + suffix})
		if err == nil && all.isExplicit {
			spellings = append(spellings, spelling{name: inPrometheus + suffix, isPrometheus: true})
		}
	}
	return spellings
}

func (m *metric) describeChange(other *metric) string {
	change := fmt.Sprintf("is sent as %q", m.name)
	if m.isMarked {
		change += " with the attribute " + sentNameKey
	}
	return fmt.Sprintf("the %s %q %s, since a server would mix it up with the %s %q", m.metricType, m.sentName, change, other.metricType, other.name)
}

func isASCII(text string) bool { return utf8.RuneCountInString(text) == len(text) }
