package aggregate

import (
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
	maxSketchBins  = 4096
	sketchOverhead = 400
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
	// reserve is how many samples the last window had, and bytes the memory that this one's take.
	reserve, bytes int32
}

type folded struct {
	sketch *ddsketch.DDSketch
	totals totals
}

func (d *distribution) hasRoom(weight float64) bool {
	return len(d.values) < cap(d.values) && (weight == d.weight || d.weights != nil)
}

// add needs room, which makeRoom gives.
func (d *distribution) add(value, weight float64) {
	d.values = append(d.values, value)
	if d.weights != nil {
		d.weights = append(d.weights, weight)
	}
}

// makeRoom returns the change in the memory taken.
func (d *distribution) makeRoom(weight float64, bins []float64) (grown int64) {
	switch size := len(d.values); {
	case cap(d.values) == 0:
		d.weight, d.values = weight, make([]float64, 0, min(d.reserve+d.reserve/4+4, maxReserved))
	case size < cap(d.values):
	case d.folded != nil:
		d.fold(bins)
	case size < maxExactSamples:
		d.values = append(make([]float64, 0, min(2*size, maxExactSamples)), d.values...)
	default:
		d.startFolding(bins)
	}
	if weight != d.weight || d.weights != nil {
		d.weighEach()
	}
	return d.recount()
}

// weighEach gives weights as much room as values has.
func (d *distribution) weighEach() {
	if cap(d.weights) == cap(d.values) {
		return
	}
	weights := make([]float64, len(d.values), cap(d.values))
	for i := range weights {
		weights[i] = d.weightOf(i)
	}
	d.weights = weights
}

func (d *distribution) startFolding(bins []float64) {
	d.folded = &folded{sketch: ddsketch.NewDDSketch(sketchMapping,
		store.NewCollapsingLowestDenseStore(maxSketchBins), store.NewCollapsingLowestDenseStore(maxSketchBins))}
	d.fold(bins)
	d.values = make([]float64, 0, foldSamples)
}

func (d *distribution) recount() (grown int64) {
	bytes := 8 * (cap(d.values) + cap(d.weights))
	if d.folded != nil {
		sketch := d.folded.sketch
		bytes += sketchOverhead + 8*len(d.folded.totals.bins) + binBytes(sketch.GetPositiveValueStore()) + binBytes(sketch.GetNegativeValueStore())
	}
	grown, d.bytes = int64(bytes)-int64(d.bytes), int32(bytes) //nolint:gosec // below a megabyte
	return grown
}

// binBytes estimates a store's array, which has spare room at its ends and grows by appending.
func binBytes(bins store.Store) int {
	if bins.IsEmpty() {
		return 0
	}
	lowest, _ := bins.MinIndex() // fails only for an empty store
	highest, _ := bins.MaxIndex()
	return 12 * (highest - lowest + 128)
}

// merge takes in another's samples, which were counted into otherBins.
func (d *distribution) merge(other *distribution, otherBins, bins []float64) {
	for i, value := range other.values {
		if !d.hasRoom(other.weightOf(i)) {
			d.makeRoom(other.weightOf(i), bins)
		}
		d.add(value, other.weightOf(i))
	}
	if other.folded == nil {
		return
	}
	if cap(d.values) == 0 {
		d.weight = other.weight
	}
	if d.folded == nil {
		d.startFolding(bins)
	}
	if other.weight != d.weight || other.weights != nil || d.weights != nil {
		d.weighEach()
	}
	_ = d.folded.sketch.MergeWith(other.folded.sketch) // fails only for another mapping
	taken := other.folded.totals
	if !slices.Equal(bins, otherBins) {
		taken.bins = nil
		other.folded.sketch.ForEach(func(value, count float64) (stop bool) {
			taken.addToBin(value, count, bins)
			return false
		})
	}
	d.folded.totals.merge(&taken)
	d.recount()
}

func (d *distribution) weightOf(i int) float64 {
	if d.weights != nil {
		return d.weights[i]
	}
	return d.weight
}

func (d *distribution) fold(bins []float64) {
	if len(d.values) == 0 {
		return
	}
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
	*d = distribution{reserve: int32(len(taken.values))} //nolint:gosec // at most maxExactSamples
	if taken.folded != nil {
		d.reserve = maxReserved
	}
	return taken
}
