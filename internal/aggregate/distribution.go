package aggregate

import (
	"math"
	"slices"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/DataDog/sketches-go/ddsketch/mapping"
	"github.com/DataDog/sketches-go/ddsketch/store"
)

const (
	maxExactSamples = 512
	// foldSamples are gathered and then put in the sketch together, while its bins are in the cache.
	foldSamples = 64
	// maxReserved bounds the room set aside for a window on the strength of the last one.
	maxReserved = 128

	sketchAccuracy = 0.0099
	// maxSketchBins covers 35 powers of ten on each side of zero; past that, the values nearest zero merge.
	maxSketchBins = 4096
)

// The accuracy is constant and valid, so this cannot fail.
var sketchMapping, _ = mapping.NewLogarithmicMapping(sketchAccuracy)

// distribution holds one window's samples of a timer, histogram or distribution.
type distribution struct {
	values []float64
	// weight is that of the first sample. While all weigh the same, weights is nil.
	weight  float64
	weights []float64
	// folded takes the samples once there are too many to keep.
	folded *folded
	// reserve is how many samples the last window had.
	reserve int
}

type folded struct {
	sketch *ddsketch.DDSketch
	totals totals
}

func (d *distribution) isFull() bool { return len(d.values) == cap(d.values) }

// add needs room, which makeRoom gives.
func (d *distribution) add(value, weight float64) {
	if weight != d.weight && d.weights == nil {
		d.weights = slices.Repeat([]float64{d.weight}, len(d.values))
	}
	d.values = append(d.values, value)
	if d.weights != nil {
		d.weights = append(d.weights, weight)
	}
}

func (d *distribution) makeRoom(weight float64, bins []float64) {
	switch size := len(d.values); {
	case size == 0:
		d.weight, d.values = weight, make([]float64, 0, min(d.reserve+d.reserve/4+4, maxReserved))
	case d.folded != nil:
		d.fold(bins)
	case size < maxExactSamples:
		d.values = append(make([]float64, 0, min(2*size, maxExactSamples)), d.values...)
	default:
		d.folded = &folded{sketch: ddsketch.NewDDSketch(sketchMapping,
			store.NewCollapsingLowestDenseStore(maxSketchBins), store.NewCollapsingLowestDenseStore(maxSketchBins))}
		d.fold(bins)
		d.values = make([]float64, 0, foldSamples)
	}
}

func (d *distribution) weightOf(i int) float64 {
	if d.weights != nil {
		return d.weights[i]
	}
	return d.weight
}

func (d *distribution) fold(bins []float64) {
	d.folded.totals.add(d, bins)
	for i, value := range d.values {
		// The sketch refuses only NaN, magnitudes near 1e308 and negative weights, none of which parse.
		_ = d.folded.sketch.AddWithCount(value, d.weightOf(i))
	}
	d.values, d.weights = d.values[:0], d.weights[:0]
}

// take moves the window's samples out.
func (d *distribution) take() distribution {
	taken := *d
	*d = distribution{reserve: len(taken.values)}
	if taken.folded != nil {
		d.reserve = maxReserved
	}
	return taken
}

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
	if t.count == 0 {
		t.min, t.max = math.Inf(1), math.Inf(-1)
	}
	var count, sum, deviation float64
	for i, value := range d.values {
		weight := d.weightOf(i)
		count += weight
		sum += weight * value
		t.sumSquares += weight * value * value
		t.min, t.max = min(t.min, value), max(t.max, value)
	}
	mean := sum / count
	for i, value := range d.values {
		deviation += d.weightOf(i) * (value - mean) * (value - mean)
	}
	if t.count > 0 {
		// Chan's formula for joining two groups.
		gap := mean - t.sum/t.count
		deviation += gap * gap * t.count * count / (t.count + count)
	}
	t.count, t.sum, t.deviation = t.count+count, t.sum+sum, t.deviation+deviation
	if len(bounds) > 0 {
		t.addToBins(d, bounds)
	}
}

func (t *totals) addToBins(d *distribution, bounds []float64) {
	if t.bins == nil {
		t.bins = make([]float64, len(bounds)+1)
	}
	for i, value := range d.values {
		bin, onBound := slices.BinarySearch(bounds, value)
		if onBound {
			bin++
		}
		t.bins[bin] += d.weightOf(i)
	}
}
