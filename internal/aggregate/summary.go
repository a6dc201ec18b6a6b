package aggregate

import (
	"cmp"
	"math"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// rankTolerance, in samples, absorbs the rounding in sums of weights.
const rankTolerance = 1e-6

// summarizer computes statistics, reusing its buffers from one series to the next.
type summarizer struct {
	percentiles []float64
	histogram   bool
	// points are the distinct values, rising, with their weights.
	points []record.Bucket
}

func (a *Aggregator) newSummarizer() summarizer {
	return summarizer{percentiles: a.cfg.Percentiles, histogram: a.cfg.Histogram}
}

// measure fills in all of a window's measurement but its time and period.
func (z *summarizer) measure(m *record.Measurement, taken *share) {
	z.measureAs(m, taken, taken.series.treatment)
}

func (z *summarizer) measureAs(m *record.Measurement, taken *share, t *treatment) {
	m.Fields, m.Value = record.HasPeriod|record.HasValue, taken.value
	switch {
	case taken.members != nil:
		m.Value = taken.members.count()
	case taken.samples != nil:
		m.Fields = record.HasPeriod | record.HasCount | record.HasSummary
		percentiles := z.percentiles
		if t != nil && t.Percentiles != nil {
			percentiles = t.Percentiles
		}
		z.summarize(m, taken.samples, t.bins(), percentiles)
	}
}

func (z *summarizer) summarize(m *record.Measurement, d *distribution, bounds, percentiles []float64) {
	// Ranks count samples; with mixed rates, they count weight.
	unit := d.weight
	if d.weights != nil {
		unit = 1
	}
	var t totals
	if d.folded == nil {
		t.add(d, bounds)
		z.pointsOfSamples(d)
	} else {
		d.fold(bounds)
		t = d.folded.totals
		z.pointsOfSketch(d.folded)
	}

	s := &m.Summary
	m.Count = t.count
	s.Sum, s.SumSquares, s.Min, s.Max = withoutNoise(t.sum), withoutNoise(t.sumSquares), t.min, t.max
	s.StdDev = 0
	if t.min != t.max {
		s.StdDev = math.Sqrt(t.deviation / t.count)
	}
	tolerance := unit * rankTolerance
	below, _ := z.upTo(t.count/2 - tolerance)
	above, _ := z.upTo(t.count/2 + tolerance)
	s.Median = withoutNoise((below + above) / 2)

	s.Percentiles = s.Percentiles[:0]
	samples := t.count / unit
	if d.weights == nil {
		samples = math.Round(samples)
	}
	for _, percent := range percentiles {
		rank := max(1, math.Round(percent/100*samples)) * unit
		p := record.Percentile{Percent: percent, Upper: t.max, Sum: s.Sum, Mean: s.Sum / t.count}
		if rank < t.count-tolerance {
			p.Upper, _ = z.upTo(rank - tolerance)
			_, p.Sum = z.upTo(rank)
			p.Sum = withoutNoise(p.Sum)
			p.Mean = p.Sum / rank
		}
		s.Percentiles = append(s.Percentiles, p)
	}

	s.Histogram = s.Histogram[:0]
	if z.histogram {
		s.Histogram = z.appendWholeCounts(s.Histogram)
	}
	s.Bins = s.Bins[:0]
	for i, count := range t.bins {
		bound := math.Inf(1)
		if i < len(bounds) {
			bound = bounds[i]
		}
		s.Bins = append(s.Bins, record.Bucket{Value: bound, Count: count})
	}
}

func (z *summarizer) pointsOfSamples(d *distribution) {
	if d.weights == nil {
		slices.Sort(d.values) // faster than sorting the points
	}
	z.points = z.points[:0]
	for i, value := range d.values {
		z.points = append(z.points, record.Bucket{Value: value, Count: d.weightOf(i)})
	}
	z.mergePoints()
}

func (z *summarizer) pointsOfSketch(f *folded) {
	z.points = z.points[:0]
	f.sketch.ForEach(func(value, count float64) (stop bool) {
		z.points = append(z.points, record.Bucket{Value: min(max(shorten(value), f.totals.min), f.totals.max), Count: count})
		return false
	})
	z.mergePoints()
}

// withoutNoise gives 2208.02 for 2208.0199999999986. Such digits are only the rounding of the additions, and cost disk.
func withoutNoise(sum float64) float64 {
	const noise, greatest = 1e-14, 1e8
	if short := math.Round(sum*1e4) / 1e4; math.Abs(sum) < greatest && math.Abs(short-sum) <= noise*math.Abs(sum) {
		return short
	}
	return sum
}

// shorten rounds a bin's value to five digits, which halves its length in JSON.
// The error, at most 0.005%, fits between sketchAccuracy and 1%.
func shorten(value float64) float64 {
	if magnitude := math.Abs(value); magnitude < 1e-15 || magnitude > 1e15 {
		return value
	}
	places := 4 - int(math.Floor(math.Log10(math.Abs(value))))
	if places < 0 {
		return math.Round(value/math.Pow10(-places)) * math.Pow10(-places)
	}
	return math.Round(value*math.Pow10(places)) / math.Pow10(places)
}

// mergePoints sorts the points and joins those of equal value.
func (z *summarizer) mergePoints() {
	slices.SortFunc(z.points, func(a, b record.Bucket) int { return cmp.Compare(a.Value, b.Value) })
	merged := z.points[:1]
	for _, point := range z.points[1:] {
		if last := &merged[len(merged)-1]; last.Value == point.Value {
			last.Count += point.Count
		} else {
			merged = append(merged, point)
		}
	}
	z.points = merged
}

// upTo returns the value at which the weight reaches rank, and the sum of that much weight.
func (z *summarizer) upTo(rank float64) (value, sum float64) {
	for _, point := range z.points {
		value = point.Value
		sum += value * min(point.Count, rank)
		if rank -= point.Count; rank <= 0 {
			break
		}
	}
	return value, sum
}

// appendWholeCounts rounds the running total, not each count, so that the errors do not add up.
func (z *summarizer) appendWholeCounts(histogram []record.Bucket) []record.Bucket {
	var total, rounded float64
	for _, point := range z.points {
		total += point.Count
		if count := math.Round(total) - rounded; count > 0 {
			histogram = append(histogram, record.Bucket{Value: point.Value, Count: count})
			rounded += count
		}
	}
	return histogram
}
