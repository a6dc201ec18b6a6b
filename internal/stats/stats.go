// Package stats collects the samples of one series, and computes what its document reports.
//
// A [Distribution] holds the samples of a timer, and a [Set] counts distinct members. Both are
// exact while they are small, and switch to a sketch of bounded size when they grow. Both can be
// merged, which is how a rollup gets true percentiles. A [Summarizer] turns them into figures.
//
// The package has no locks. Whoever owns a value guards it.
package stats

import "github.com/statsdbeat/statsdbeat/parser"

// IsTimer is also true for histograms and distributions, which are aggregated alike.
func IsTimer(metricType parser.Type) bool {
	return metricType == parser.Timer || metricType == parser.Histogram || metricType == parser.Distribution
}

// Values is what one series collected in one window or rollup period.
// A timer has Samples, a set has Members, and the other types have Number.
type Values struct {
	// Number is a counter's sum or a gauge's value.
	Number  float64
	Samples *Distribution
	Members *Set
}

// Bytes is the memory that the samples or members take.
func (v *Values) Bytes() int64 {
	switch {
	case v.Members != nil:
		return v.Members.Bytes()
	case v.Samples != nil:
		return v.Samples.Bytes()
	default:
		return 0
	}
}

// Merge adds the values of another window of the same counter, timer or set.
// It keeps no reference to them.
func (v *Values) Merge(other Values) {
	switch {
	case other.Members != nil:
		if v.Members == nil {
			v.Members = NewSet()
		}
		v.Members.Merge(other.Members)
	case other.Samples != nil:
		if v.Samples == nil {
			v.Samples = NewDistribution(other.Samples.reporting)
		}
		v.Samples.Merge(other.Samples)
	default:
		v.Number += other.Number
	}
}
