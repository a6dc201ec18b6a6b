package aggregate

import (
	"math/bits"

	"github.com/axiomhq/hyperloglog"
	"github.com/cespare/xxhash/v2"
)

const (
	maxExactMembers = 4096
	// A sketch has 2^precision registers of a byte, and a standard error of 1.04 over their square root.
	fullPrecision  = 16
	leastPrecision = 8

	// leastSetBytes, for a few members or the smallest sketch, is charged to the series.
	leastSetBytes  = setOverhead + 1<<leastPrecision
	setOverhead    = 256
	bytesPerMember = 36
)

// memberSet counts distinct members. It keeps 64-bit hashes, so that long
// members cost nothing; two of 4,096 collide once in 2e12 windows.
type memberSet struct {
	exact map[uint64]struct{}
	// estimate takes over past maxExactMembers, or sooner if memory is short.
	estimate  *hyperloglog.Sketch
	precision uint8
	// atLeast is the last exact count.
	atLeast int
}

func newMemberSet() *memberSet {
	return &memberSet{exact: map[uint64]struct{}{}}
}

func (m *memberSet) add(member []byte) { m.addHash(xxhash.Sum64(member)) }

func (m *memberSet) addHash(hash uint64) {
	if m.estimate != nil {
		m.estimate.InsertHash(hash)
		return
	}
	m.exact[hash] = struct{}{}
	if len(m.exact) > maxExactMembers {
		m.sketch(fullPrecision)
	}
}

// hashes yields the members' hashes or, of a sketch, hashes that fill another of no greater precision as they would.
func (m *memberSet) hashes(yield func(uint64) bool) {
	for hash := range m.exact {
		if !yield(hash) {
			return
		}
	}
	if m.estimate == nil {
		return
	}
	encoded, _ := m.estimate.MarshalBinary() // fails only for a precision out of range
	rest := 64 - m.precision
	// The registers end the encoding. Each is one more than the leading zeros after the index.
	for index, register := range encoded[len(encoded)-1<<m.precision:] {
		if register > 0 && !yield(uint64(index)<<rest|1<<rest>>register) {
			return
		}
	}
}

// sketch moves the members into a sketch.
func (m *memberSet) sketch(precision uint8) {
	estimate, _ := hyperloglog.NewSketch(precision, false) // the precision is in range
	for hash := range m.hashes {
		estimate.InsertHash(hash)
	}
	*m = memberSet{estimate: estimate, precision: precision, atLeast: max(m.atLeast, len(m.exact))}
}

// shrink trades accuracy for at least half of the memory.
func (m *memberSet) shrink() {
	m.sketch(uint8(max(leastPrecision, min(bits.Len64(uint64(m.bytes()))-2, fullPrecision)))) //nolint:gosec // small numbers
}

func (m *memberSet) merge(other *memberSet) {
	if other.estimate != nil && (m.estimate == nil || m.precision > other.precision) {
		m.sketch(other.precision)
	}
	for hash := range other.hashes {
		m.addHash(hash)
	}
	m.atLeast = max(m.atLeast, other.atLeast)
}

// bytes is what the set takes beyond leastSetBytes.
func (m *memberSet) bytes() int64 {
	if m.estimate != nil {
		return setOverhead + 1<<m.precision - leastSetBytes
	}
	// In steps, so that few members change the accounts.
	return max(0, setOverhead+int64(len(m.exact)&^7)*bytesPerMember-leastSetBytes)
}

func (m *memberSet) count() float64 {
	if m.estimate != nil {
		return max(float64(m.estimate.Estimate()), float64(m.atLeast))
	}
	return float64(len(m.exact))
}
