package aggregate

import (
	"bytes"
	"hash/maphash"

	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	maxKeyBytes = 1 << 31
	minSlots    = 64
	slotBytes   = 32
	// Keys lie in pages, so that growing neither copies them nor leaves much room unused.
	keyPageBits  = 15
	keyPageBytes = 1 << keyPageBits
)

// knownLine is all that a line says except its value. Two fit in a cache line.
type knownLine struct {
	// series is nil for a line that a rule drops.
	series *series
	rate   float64
	// keyStart is a page of lineCache.keys and a place in it. A keyLength of 0 marks an empty slot.
	hash, keyStart uint32
	keyLength      uint32
	sampleType     parser.Type
	raw            bool
	// conversion is the place of the treatment that converts its samples, or 0.
	conversion uint16
}

// lineCache finds a known line by the bytes around its value. It starts afresh when full.
//
// It is a hash table of its own, not a map, for the sake of prefetch: a look-up
// is three cache misses in a row, which were most of a line's cost.
type lineCache struct {
	// slots has a power of two of them, probed linearly.
	slots    []knownLine
	count    int
	keys     [][]byte
	keyBytes int64
	// unlisted is the size of the series that only this cache keeps alive.
	unlisted, maxBytes int64
	// touched keeps the compiler from dropping the loads of prefetch.
	touched uint32
}

var keySeed = maphash.MakeSeed()

func hashKey(key []byte) uint32 {
	return uint32(maphash.Bytes(keySeed, key)) //nolint:gosec // any 32 bits will do
}

func (c *lineCache) reset() {
	*c = lineCache{slots: make([]knownLine, minSlots), maxBytes: min(c.maxBytes, maxKeyBytes-1)}
}

func (c *lineCache) slot(position uint32) *knownLine {
	return &c.slots[int(position)&(len(c.slots)-1)]
}

func (c *lineCache) key(slot *knownLine) []byte {
	return c.keys[slot.keyStart>>keyPageBits][slot.keyStart%keyPageBytes:][:slot.keyLength]
}

// find returns the key's slot, or the empty one where it belongs.
func (c *lineCache) find(key []byte, hash uint32) *knownLine {
	for position := hash; ; position++ {
		if slot := c.slot(position); slot.keyLength == 0 || slot.hash == hash && bytes.Equal(c.key(slot), key) {
			return slot
		}
	}
}

// prefetch loads what taking the lines will need. Within each loop no load
// waits for another, so the processor overlaps their cache misses.
// It reads only those fields of a series that never change.
func (c *lineCache) prefetch(lines []stagedLine) {
	const cacheLine = 64
	var touched uint32
	for i := range lines {
		touched += c.slot(lines[i].hash).hash
	}
	for i := range lines {
		position := lines[i].hash
		for c.slot(position).keyLength != 0 && c.slot(position).hash != lines[i].hash {
			position++
		}
		if slot := c.slot(position); slot.series != nil {
			key := c.key(slot)
			touched += uint32(key[0]) + uint32(key[min(cacheLine, len(key)-1)]) + uint32(key[len(key)-1])
			touched += uint32(slot.series.metricType) + uint32(len(slot.series.identity)) //nolint:gosec // the sum means nothing
		}
	}
	c.touched = touched
}

func (c *lineCache) isCrowded() bool { return c.count >= len(c.slots)*2/3 }

// bytes includes the growth that one more line would cause.
func (c *lineCache) bytes() int64 {
	slots := len(c.slots)
	if c.isCrowded() {
		slots *= 2
	}
	return int64(slots*slotBytes) + c.keyBytes + c.unlisted
}

//nolint:gosec // keys are bounded by maxKeyBytes
func (c *lineCache) remember(key []byte, known knownLine, limit int) {
	if c.count >= limit || c.bytes() >= c.maxBytes {
		c.reset()
	}
	if c.isCrowded() {
		c.grow()
	}
	known.hash = hashKey(key)
	slot := c.find(key, known.hash)
	known.keyStart, known.keyLength = slot.keyStart, uint32(len(key))
	if slot.keyLength == 0 {
		known.keyStart = c.keep(key)
		c.count++
	}
	if known.series != nil && known.series.metric == nil {
		c.unlisted += known.series.size().bytes
	}
	*slot = known
}

// keep gives a key that is longer than a page one of its own.
func (c *lineCache) keep(key []byte) (start uint32) {
	last := len(c.keys) - 1
	if last < 0 || len(c.keys[last])+len(key) > keyPageBytes {
		size := max(keyPageBytes, len(key))
		c.keys, c.keyBytes, last = append(c.keys, make([]byte, 0, size)), c.keyBytes+int64(size), last+1
	}
	start = uint32(last<<keyPageBits + len(c.keys[last])) //nolint:gosec // keys are bounded by maxKeyBytes
	c.keys[last] = append(c.keys[last], key...)
	return start
}

func (c *lineCache) grow() {
	old := c.slots
	c.slots = make([]knownLine, 2*len(old))
	for i := range old {
		if old[i].keyLength != 0 {
			*c.find(c.key(&old[i]), old[i].hash) = old[i]
		}
	}
}
