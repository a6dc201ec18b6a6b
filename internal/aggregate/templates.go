package aggregate

import (
	"bytes"
	"hash/maphash"

	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	// templateBytes is the room allowed for each template's text, on average.
	templateBytes = 256
	maxKeyBytes   = 1 << 31
	minSlots      = 64
)

// template is all that a line says except its value. Two fit in a cache line.
type template struct {
	// series is nil for a line that a rule drops.
	series *series
	rate   float64
	// The key lies in templates.keys. A keyLength of 0 marks an empty slot.
	hash, keyStart uint32
	keyLength      uint32
	sampleType     parser.Type
	raw            bool
}

// templates finds a template by the bytes around a line's value. It is a cache, and starts afresh when full.
//
// It is a hash table of its own, not a map, for the sake of prefetch: a look-up
// is three cache misses in a row, which were most of a line's cost.
type templates struct {
	// slots has a power of two of them, probed linearly.
	slots []template
	count int
	keys  []byte
	// retained adds to the keys the identities that templates keep alive after their series is removed.
	retained int
	// touched keeps the compiler from dropping the loads of prefetch.
	touched uint32
}

var keySeed = maphash.MakeSeed()

func hashKey(key []byte) uint32 {
	return uint32(maphash.Bytes(keySeed, key)) //nolint:gosec // any 32 bits will do
}

func (t *templates) reset() {
	*t = templates{slots: make([]template, minSlots)}
}

func (t *templates) slot(position uint32) *template {
	return &t.slots[int(position)&(len(t.slots)-1)]
}

func (t *templates) key(slot *template) []byte {
	return t.keys[slot.keyStart:][:slot.keyLength]
}

// find returns the key's slot, or the empty one where it belongs.
func (t *templates) find(key []byte, hash uint32) *template {
	for position := hash; ; position++ {
		if slot := t.slot(position); slot.keyLength == 0 || slot.hash == hash && bytes.Equal(t.key(slot), key) {
			return slot
		}
	}
}

// prefetch loads what taking the lines will need. Within each loop no load
// waits for another, so the processor overlaps their cache misses.
// It reads only those fields of a series that never change.
func (t *templates) prefetch(lines []stagedLine) {
	const cacheLine = 64
	var touched uint32
	for i := range lines {
		touched += t.slot(lines[i].hash).hash
	}
	for i := range lines {
		position := lines[i].hash
		for t.slot(position).keyLength != 0 && t.slot(position).hash != lines[i].hash {
			position++
		}
		if slot := t.slot(position); slot.series != nil {
			key := t.key(slot)
			touched += uint32(key[0]) + uint32(key[min(cacheLine, len(key)-1)]) + uint32(key[len(key)-1])
			touched += uint32(slot.series.metricType) + uint32(len(slot.series.identity)) //nolint:gosec // the sum means nothing
		}
	}
	t.touched = touched
}

//nolint:gosec // keys are bounded by maxKeyBytes
func (t *templates) remember(key []byte, known template, limit int) {
	if t.count >= limit || t.retained >= min(limit*templateBytes, maxKeyBytes-1) {
		t.reset()
	}
	if t.count >= len(t.slots)*2/3 {
		t.grow()
	}
	known.hash = hashKey(key)
	slot := t.find(key, known.hash)
	known.keyStart, known.keyLength = slot.keyStart, uint32(len(key))
	if slot.keyLength == 0 {
		known.keyStart, t.keys = uint32(len(t.keys)), append(t.keys, key...)
		t.count++
		t.retained += len(key)
		if known.series != nil {
			t.retained += len(known.series.identity)
		}
	}
	*slot = known
}

func (t *templates) grow() {
	old := t.slots
	t.slots = make([]template, 2*len(old))
	for i := range old {
		if old[i].keyLength != 0 {
			*t.find(t.key(&old[i]), old[i].hash) = old[i]
		}
	}
}
