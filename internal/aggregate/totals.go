package aggregate

import (
	"math"
	"slices"
)

// totals are the statistics that stay exact however many samples there are.
type totals struct {
	count, sum, sumSquares, min, max float64
	// deviation is the sum of squared distances from the mean. Taking it from
	// sumSquares would lose all precision for large values that lie close together.
	deviation float64
	// bins has one more element than there are bounds.
	bins []float64
}

// add takes in the samples that d holds, of which there is at least one.
func (t *totals) add(d *distribution, bounds []float64) {
	added := totals{min: math.Inf(1), max: math.Inf(-1)}
	for i, value := range d.values {
		weight := d.weightOf(i)
		added.count += weight
		added.sum += weight * value
		added.sumSquares += weight * value * value
		added.min, added.max = min(added.min, value), max(added.max, value)
	}
	mean := added.sum / added.count
	for i, value := range d.values {
		added.deviation += d.weightOf(i) * (value - mean) * (value - mean)
		t.addToBin(value, d.weightOf(i), bounds)
	}
	t.merge(&added)
}

// merge takes in totals that have the same bins, or none.
func (t *totals) merge(other *totals) {
	if t.count == 0 {
		t.min, t.max = other.min, other.max
	} else {
		// Chan's formula for joining two groups.
		gap := other.sum/other.count - t.sum/t.count
		t.deviation += gap * gap * t.count * other.count / (t.count + other.count)
	}
	t.count, t.sum, t.sumSquares, t.deviation = t.count+other.count, t.sum+other.sum, t.sumSquares+other.sumSquares, t.deviation+other.deviation
	t.min, t.max = min(t.min, other.min), max(t.max, other.max)
	if t.bins == nil {
		t.bins = slices.Clone(other.bins)
		return
	}
	for i, count := range other.bins {
		t.bins[i] += count
	}
}

func (t *totals) addToBin(value, weight float64, bounds []float64) {
	if len(bounds) == 0 {
		return
	}
	if t.bins == nil {
		t.bins = make([]float64, len(bounds)+1)
	}
	bin, onBound := slices.BinarySearch(bounds, value)
	if onBound {
		bin++
	}
	t.bins[bin] += weight
}
