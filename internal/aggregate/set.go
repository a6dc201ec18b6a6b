package aggregate

import (
	"github.com/axiomhq/hyperloglog"
	"github.com/cespare/xxhash/v2"
)

const maxExactMembers = 4096

// memberSet counts distinct members. It keeps 64-bit hashes, so that long
// members cost nothing; two of 4,096 collide once in 2e12 windows.
type memberSet struct {
	exact map[uint64]struct{}
	// estimate takes over past maxExactMembers. Its standard error is 0.4%.
	estimate *hyperloglog.Sketch
}

func newMemberSet() *memberSet {
	return &memberSet{exact: map[uint64]struct{}{}}
}

func (m *memberSet) add(member []byte) {
	hash := xxhash.Sum64(member)
	if m.estimate != nil {
		m.estimate.InsertHash(hash)
		return
	}
	m.exact[hash] = struct{}{}
	if len(m.exact) > maxExactMembers {
		m.estimate = hyperloglog.New16NoSparse()
		for hash := range m.exact {
			m.estimate.InsertHash(hash)
		}
		m.exact = nil
	}
}

func (m *memberSet) count() float64 {
	if m.estimate != nil {
		return float64(max(m.estimate.Estimate(), maxExactMembers+1))
	}
	return float64(len(m.exact))
}
