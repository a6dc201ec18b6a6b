package stats

import (
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// Join makes one value of several gauges, or of one gauge's values over a rollup's period. The zero value has none.
type Join struct {
	count         int
	sum, min, max float64
}

// Add takes one gauge's value.
func (j *Join) Add(value float64) {
	if j.count == 0 {
		j.min = value
		j.max = value
	}
	j.count++
	j.sum += value
	j.min = min(j.min, value)
	j.max = max(j.max, value)
}

// IsEmpty reports that no gauge was added.
func (j *Join) IsEmpty() bool { return j.count == 0 }

// Range needs at least one gauge.
func (j *Join) Range() record.Range {
	// Rounding could put the mean of equal values just outside them.
	mean := min(max(j.sum/float64(j.count), j.min), j.max)
	return record.Range{Min: j.min, Max: j.max, Mean: mean}
}

// Value needs at least one gauge.
func (j *Join) Value(merge config.Merge) float64 {
	switch merge {
	case config.MergeMin:
		return j.min
	case config.MergeMax:
		return j.max
	case config.MergeMean:
		return j.Range().Mean
	default:
		return j.sum
	}
}
