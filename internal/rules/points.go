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
		bins = scaledBuckets(otlp.Buckets, cmp.Or(scale, 1))
	}
	return config.Reporting{IsForPoints: true, Bins: bins}
}

// scaledBuckets are in the unit that is sent, so a timer that a rule turns into seconds has them in seconds.
func scaledBuckets(buckets []float64, scale float64) (bounds []float64) {
	for _, bucket := range buckets {
		bound := scaled(bucket, scale)
		if math.IsInf(bound, 0) || math.IsNaN(bound) {
			return buckets // a point's bounds must be finite
		}
		bounds = append(bounds, bound)
	}
	// A scale can be negative, or so small that bounds become equal.
	slices.Sort(bounds)
	return slices.Compact(bounds)
}
