package aggregate

import (
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/stats"
)

// touchedPerTurn is how many items of a new cutBuffer are touched between two turns of the readers.
const touchedPerTurn = 2048

// cutBuffer is the memory that the end of a window moves the values into. No line is taken meanwhile, and a small
// socket buffer is full in 6 ms. So the memory is ready beforehand, and is used again by the next window.
type cutBuffer struct {
	values  []windowValues
	samples []stats.Distribution
}

// bufferForCut takes the last window's buffer, and sizes it for the table.
func (a *Aggregator) bufferForCut() *cutBuffer {
	t := &a.table
	t.mu.Lock()
	series := len(t.all)
	timers := int(t.samples.timers.series)
	t.mu.Unlock()

	buffer := a.spareBuffer.Swap(nil)
	if buffer == nil {
		buffer = &cutBuffer{}
	}
	buffer.values = emptyListFor(series, buffer.values, a.yield)
	buffer.samples = emptyListFor(timers, buffer.samples, a.yield)
	return buffer
}

// emptyListFor returns the old list if it is about the right size. A new one is written to, so that the system maps its pages now.
func emptyListFor[T any](count int, old []T, yield func()) []T {
	if count <= cap(old) && cap(old) <= 2*count {
		return old[:0]
	}
	list := make([]T, count+count/16)
	for part := range slices.Chunk(list, touchedPerTurn) {
		clear(part)
		yield()
	}
	return list[:0]
}

// take moves the open window's values out of a series, whose lock it needs.
func (b *cutBuffer) take(s *series) *windowValues {
	b.values = append(b.values, s.takeValuesInto(b.nextDistribution(s)))
	return &b.values[len(b.values)-1]
}

func (b *cutBuffer) nextDistribution(s *series) *stats.Distribution {
	used := len(b.samples)
	if s.samples == nil || used == cap(b.samples) {
		return nil
	}
	b.samples = b.samples[:used+1]
	return &b.samples[used]
}
