package stats

import (
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

const (
	// maxExactSamples are kept as they are. With more, the distribution switches to a sketch.
	maxExactSamples = 512
	// sketchBuffer samples are gathered and then added to the sketch together, while its bins are in the CPU's cache.
	sketchBuffer = 64
	// maxFirstBuffer bounds a window's first buffer, which is sized after the last window's samples.
	maxFirstBuffer = 128
	floatBytes     = 8
)

// Distribution holds the samples of a timer, histogram or distribution.
// A sample's weight is the number of events that it stands for: one over its sample rate.
//
// It fills exactly one of the CPU's cache lines, so that a sample costs one cache miss here. A test pins this.
type Distribution struct {
	// reporting has the bins and percentiles that a rule asks for, or is nil. It never changes.
	reporting *config.Reporting
	// values are all the samples or, once there is a sketch, those that it has yet to take.
	values []float64
	// weight is that of every sample. Once weights differ, weights has one for each value.
	weight  float64
	weights *mixedWeights
	sketch  *sketch
	// lastCount is how many samples the last window had.
	lastCount int32
	bytes     int32
}

// mixedWeights is rare, so a Distribution has only a pointer for it.
type mixedWeights struct{ each []float64 }

func (w *mixedWeights) capacity() int {
	if w == nil {
		return 0
	}
	return cap(w.each)
}

// NewDistribution returns an empty distribution. With a nil reporting it has no bins, and the default percentiles.
func NewDistribution(reporting *config.Reporting) *Distribution {
	return &Distribution{reporting: reporting}
}

// Single returns a distribution of one sample, to be merged into others.
func Single(reporting *config.Reporting, value, weight float64) *Distribution {
	return &Distribution{reporting: reporting, values: []float64{value}, weight: weight}
}

// Reporting is what [NewDistribution] was given. It may be read without the owner's lock.
func (d *Distribution) Reporting() *config.Reporting { return d.reporting }

// Bytes is the memory that the samples take. It is 0 while there are none.
func (d *Distribution) Bytes() int64 { return int64(d.bytes) }

// Add takes one sample, and returns the change in [Distribution.Bytes].
func (d *Distribution) Add(value, weight float64) (grown int64) {
	isFull := len(d.values) == cap(d.values)
	isNewWeight := weight != d.weight && d.weights == nil
	if isFull || isNewWeight {
		grown = d.reserve(weight)
	}
	d.values = append(d.values, value)
	if d.weights != nil {
		d.weights.each = append(d.weights.each, weight)
	}
	return grown
}

// Take moves the samples into place, or a new distribution if that is nil, and returns it. It returns nil if there are none.
func (d *Distribution) Take(place *Distribution) *Distribution {
	if d.bytes == 0 {
		return nil
	}
	if place == nil {
		place = &Distribution{}
	}
	*place = *d
	d.lastCount = int32(len(d.values)) //nolint:gosec // at most maxExactSamples
	if d.sketch != nil {
		d.lastCount = maxFirstBuffer
	}
	d.values = nil
	d.weights = nil
	d.sketch = nil
	d.bytes = 0
	return place
}

// StartSmall makes the next buffer a small one, whatever the last held. It is for when memory is short.
func (d *Distribution) StartSmall() { d.lastCount = 0 }

// Merge adds the samples of other, and keeps no reference to them.
func (d *Distribution) Merge(other *Distribution) {
	for i, value := range other.values {
		d.Add(value, other.weightOf(i))
	}
	if other.sketch == nil {
		return
	}
	if cap(d.values) == 0 {
		d.weight = other.weight
	}
	if d.sketch == nil {
		d.startSketch()
	}
	if other.weight != d.weight || other.weights != nil || d.weights != nil {
		d.weighEachSample()
	}
	if slices.Equal(d.bounds(), other.bounds()) {
		d.sketch.merge(other.sketch)
	} else {
		d.sketch.mergeIntoOtherBins(other.sketch, d)
	}
	d.recountBytes()
}

// bounds are the upper bounds of the bins, if a rule asks for any.
func (d *Distribution) bounds() []float64 {
	if d.reporting == nil {
		return nil
	}
	return d.reporting.Bins
}

func (d *Distribution) weightOf(i int) float64 {
	if d.weights != nil {
		return d.weights.each[i]
	}
	return d.weight
}

// reserve prepares for one more sample of a weight, and returns the change in memory.
func (d *Distribution) reserve(weight float64) (grown int64) {
	count := len(d.values)
	switch {
	case cap(d.values) == 0:
		expected := d.lastCount + d.lastCount/4 + 4
		d.values = make([]float64, 0, min(expected, maxFirstBuffer))
		d.weight = weight
	case count < cap(d.values):
		// Only the weight is new.
	case d.sketch != nil:
		d.flushToSketch()
	case count < maxExactSamples:
		larger := make([]float64, 0, min(2*count, maxExactSamples))
		d.values = append(larger, d.values...)
	default:
		d.startSketch()
	}
	if weight != d.weight || d.weights != nil {
		d.weighEachSample()
	}
	return d.recountBytes()
}

// weighEachSample makes sure that weights has a place for each place in values.
func (d *Distribution) weighEachSample() {
	if d.weights.capacity() == cap(d.values) {
		return
	}
	weights := make([]float64, len(d.values), cap(d.values))
	for i := range weights {
		weights[i] = d.weightOf(i)
	}
	d.weights = &mixedWeights{each: weights}
}

func (d *Distribution) startSketch() {
	d.sketch = newSketch(d.isForPoints())
	d.flushToSketch()
	d.values = make([]float64, 0, sketchBuffer)
}

// flushToSketch moves the buffered samples into the sketch.
func (d *Distribution) flushToSketch() {
	if len(d.values) == 0 {
		return
	}
	d.sketch.totals.addSamples(d)
	for i, value := range d.values {
		d.sketch.add(value, d.weightOf(i))
	}
	d.values = d.values[:0]
	if d.weights != nil {
		d.weights.each = d.weights.each[:0]
	}
}

func (d *Distribution) recountBytes() (grown int64) {
	before := d.Bytes()
	bytes := floatBytes * (cap(d.values) + d.weights.capacity())
	if d.sketch != nil {
		bytes += d.sketch.bytes()
	}
	d.bytes = int32(bytes) //nolint:gosec // below a megabyte
	return d.Bytes() - before
}
