package rules

import (
	"cmp"
	"math"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/parser"
)

func hasSamples(sampleType parser.Type) bool {
	return sampleType == parser.Timer || sampleType == parser.Histogram || sampleType == parser.Distribution
}

// reportingForPoints is how a timer is reported under output.otlp, given its rule's bins and scale.
func reportingForPoints(otlp *config.OTLP, bins []float64, scale float64) config.Reporting {
	switch {
	case !otlp.IsExplicit:
		bins = nil
	case len(bins) == 0:
		// The buckets are in the unit that is sent, so a timer that a rule turns into seconds has them in seconds.
		for _, bound := range otlp.Buckets {
			bins = append(bins, scaled(bound, cmp.Or(scale, 1)))
		}
		// A scale can be negative, so small that bounds become equal, or so large that they are no longer finite.
		bins = slices.DeleteFunc(bins, func(bound float64) bool { return math.IsInf(bound, 0) || math.IsNaN(bound) })
		slices.Sort(bins)
		bins = slices.Compact(bins)
	}
	return config.Reporting{IsForPoints: true, Bins: bins}
}
