package aggregate

import (
	"bytes"
	"hash/maphash"
	"math"

	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	minSlots  = 64
	slotBytes = 16
	// formBytes is a lineForm in the list and in the map.
	formBytes = 96
)

// knownLines finds all that a line says except its value, by the bytes around that value. It starts afresh when full.
//
// It is a hash table of its own, not a map, for the sake of prefetch: a look-up
// is three cache misses in a row, which would be most of a line's cost.
type knownLines struct {
	// slots has a power of two of them, probed linearly.
	slots []slot
	count int
	keys  keyPages
	// forms are the few that lines have, and formNumbers their places in that list.
	forms       []lineForm
	formNumbers map[lineForm]uint16
	// unlistedBytes is the size of the series that only known lines keep alive.
	unlistedBytes int64
	maxBytes      int64
	// touched keeps the compiler from dropping the loads of prefetch.
	touched uint32
}

// slot is one known line, or is empty. Four fit in one of the CPU's cache lines.
type slot struct {
	// series is nil for a line that a rule drops.
	series *series
	hash   uint32
	key    keyPlace
}

func (s *slot) isEmpty() bool { return s.key == 0 }

// lineForm says how a known line's value becomes a sample.
type lineForm struct {
	sampleType parser.Type
	rate       float64
	isRaw      bool
	// conversion is nil unless a rule converts the samples.
	conversion *rules.Treatment
}

var keySeed = maphash.MakeSeed()

func hashKey(key []byte) uint32 {
	return uint32(maphash.Bytes(keySeed, key)) //nolint:gosec // any 32 bits will do
}

func newKnownLines(maxBytes int64) knownLines {
	return knownLines{
		slots:       make([]slot, minSlots),
		formNumbers: map[lineForm]uint16{},
		maxBytes:    min(maxBytes, maxKeyPagesBytes),
	}
}

func (k *knownLines) reset() { *k = newKnownLines(k.maxBytes) }

// find returns a nil form for a line that is not known.
func (k *knownLines) find(key []byte, hash uint32) (*series, *lineForm) {
	found := k.slotOf(key, hash)
	if found.isEmpty() {
		return nil, nil
	}
	return found.series, &k.forms[k.keys.form(found.key)]
}

// slotOf returns the key's slot, or the empty one where it belongs.
func (k *knownLines) slotOf(key []byte, hash uint32) *slot {
	for position := hash; ; position++ {
		s := k.slotAt(position)
		if s.isEmpty() || s.hash == hash && bytes.Equal(k.keys.key(s.key), key) {
			return s
		}
	}
}

func (k *knownLines) slotAt(position uint32) *slot {
	return &k.slots[int(position)&(len(k.slots)-1)]
}

// prefetch loads what taking the lines will need. Within each loop no load waits for another, so the
// processor overlaps their cache misses. It holds no series' lock, so it reads only fields that never change.
func (k *knownLines) prefetch(lines []splitLine) {
	var touched uint32
	for i := range lines {
		touched += k.slotAt(lines[i].hash).hash
	}

	// The addresses are gathered first. The shorter the loop that loads them, the more loads are under way at once.
	type target struct {
		series           *series
		keyStart, keyEnd *byte
	}
	// An array on the stack takes pointers without the collector's write barrier, and a slice does not.
	var targets [linesPerGroup]target
	found := 0
	for i := range lines {
		s := k.likelySlot(lines[i].hash)
		if s.series != nil {
			start, end := k.keys.ends(s.key, len(lines[i].key))
			targets[found] = target{series: s.series, keyStart: start, keyEnd: end}
			found++
		}
	}
	for _, t := range targets[:found] {
		touched += uint32(*t.keyStart) + uint32(*t.keyEnd) + uint32(t.series.metricType)
	}
	for _, t := range targets[:found] {
		if t.series.samples != nil && t.series.samples.Reporting() != nil {
			touched++
		}
	}
	k.touched = touched
}

// likelySlot is like slotOf, but compares no keys.
func (k *knownLines) likelySlot(hash uint32) *slot {
	for position := hash; ; position++ {
		s := k.slotAt(position)
		if s.isEmpty() || s.hash == hash {
			return s
		}
	}
}

// remember makes a line known, unless its key is too long. s is nil for a line that a rule drops.
func (k *knownLines) remember(key []byte, s *series, form lineForm, maxLines int) {
	if len(key) > maxKeyBytes {
		return
	}
	if k.count >= maxLines || k.bytes() >= k.maxBytes || len(k.forms) > math.MaxUint16 {
		k.reset()
	}
	if k.isCrowded() {
		k.grow()
	}

	hash := hashKey(key)
	known := k.slotOf(key, hash)
	if known.isEmpty() {
		known.hash = hash
		known.key = k.keys.add(key)
		k.count++
	}
	known.series = s
	k.keys.setForm(known.key, k.numberOf(form))
	if s != nil && s.metric == nil {
		k.unlistedBytes += s.size().bytes
	}
}

func (k *knownLines) numberOf(form lineForm) uint16 {
	number, isListed := k.formNumbers[form]
	if !isListed {
		number = uint16(len(k.forms)) //nolint:gosec // remember starts afresh before this overflows
		k.formNumbers[form] = number
		k.forms = append(k.forms, form)
	}
	return number
}

func (k *knownLines) isCrowded() bool { return k.count >= len(k.slots)*4/5 }

// bytes includes the growth that one more line would cause.
func (k *knownLines) bytes() int64 {
	slots := len(k.slots)
	if k.isCrowded() {
		slots *= 2
	}
	return int64(slots*slotBytes+len(k.forms)*formBytes) + k.keys.bytes() + k.unlistedBytes
}

func (k *knownLines) grow() {
	old := k.slots
	k.slots = make([]slot, 2*len(old))
	for _, known := range old {
		if known.isEmpty() {
			continue
		}
		position := known.hash
		for !k.slotAt(position).isEmpty() {
			position++
		}
		*k.slotAt(position) = known
	}
}
