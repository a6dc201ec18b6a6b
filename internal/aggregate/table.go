package aggregate

import (
	"sync"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/internal/reject"
)

const (
	// identityBytes is the room allowed for each series' name and tags, on average.
	identityBytes    = 512
	minIdentityBytes = 1 << 20
	// Overflow series may number a tenth of max_series, and at least this many.
	minOverflowSeries = 100
)

// table holds the series, within the limits.
type table struct {
	maxSeries, maxBytes, maxOverflow int

	mu         sync.Mutex
	byIdentity map[string]*series
	// all is roughly in order of creation. It has nil where a series was evicted; free lists those places.
	all  []*series
	free []int
	// regular and bytes leave out the overflow series.
	regular, bytes, overflow int
	labelKeys                labelKeys
	search                   evictionSearch
	folded, gaugesEvicted    int64
	encoded                  []byte
}

func (t *table) init(limits config.Limits) {
	t.maxSeries = limits.MaxSeries
	t.maxBytes = max(limits.MaxSeries*identityBytes, minIdentityBytes)
	t.maxOverflow = max(limits.MaxSeries/10, minOverflowSeries)
	t.byIdentity = map[string]*series{}
	t.labelKeys = labelKeys{limit: limits.MaxLabelKeys, admitted: map[string]struct{}{}}
}

// find returns the series for an identity, which it may change. A stateless
// series only names documents, so it is never folded: it is listed, for those
// who look, only while there is room to spare.
func (t *table) find(id *batch.Identity, window int64, stateless bool, bins []float64) (*series, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.labelKeys.classify(id.Tags)
	if known := t.lookup(id); known != nil {
		return known, nil
	}
	if stateless {
		created := t.newSeries(id, window, bins)
		if t.regular < t.maxSeries/2 && t.bytes < t.maxBytes/2 {
			t.insert(created)
		}
		return created, nil
	}
	if t.makeRoom(window) {
		return t.insert(t.newSeries(id, window, bins)), nil
	}

	*id = batch.Identity{Type: id.Type, Name: id.Name, Overflow: true, Tags: id.Tags[:0]}
	folded := t.lookup(id)
	if folded == nil {
		if t.overflow >= t.maxOverflow {
			return nil, reject.ErrSeriesLimit
		}
		folded = t.insert(t.newSeries(id, window, bins))
	}
	t.folded++
	return folded, nil
}

// lookup leaves the encoded identity in t.encoded.
func (t *table) lookup(id *batch.Identity) *series {
	t.encoded = id.Append(t.encoded[:0])
	return t.byIdentity[string(t.encoded)]
}

func (t *table) newSeries(id *batch.Identity, window int64, bins []float64) *series {
	return &series{identity: string(t.encoded), metricType: id.Type, overflow: id.Overflow, window: window, bins: bins}
}

func (t *table) insert(s *series) *series {
	t.byIdentity[s.identity] = s
	t.count(s, 1)
	if last := len(t.free) - 1; last >= 0 {
		t.all[t.free[last]], t.free = s, t.free[:last]
	} else {
		t.all = append(t.all, s)
	}
	return s
}

// remove needs the series' lock too. The caller takes it out of t.all.
func (t *table) remove(s *series) {
	s.removed = true
	delete(t.byIdentity, s.identity)
	t.count(s, -1)
}

func (t *table) count(s *series, sign int) {
	if s.overflow {
		t.overflow += sign
		return
	}
	t.regular += sign
	t.bytes += sign * len(s.identity)
}

func (t *table) hasRoom() bool {
	return t.regular < t.maxSeries && t.bytes+len(t.encoded) <= t.maxBytes
}

// templateLimit lets each series have a few spellings, with room for lines that rules drop.
func (t *table) templateLimit() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return min(4*t.regular, 2*t.maxSeries) + 16384
}

func (t *table) stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	return Stats{
		Series: int64(t.regular + t.overflow), Folded: t.folded, GaugesEvicted: t.gaugesEvicted,
		LabelKeys: int64(len(t.labelKeys.admitted)), LabelKeysRefused: t.labelKeys.refused, LastRefusedKey: string(t.labelKeys.lastRefused),
	}
}

// list copies the series, so that a caller can go through them without the table's lock.
func (t *table) list() []*series {
	t.mu.Lock()
	defer t.mu.Unlock()
	list := make([]*series, 0, len(t.all))
	for _, s := range t.all {
		if s != nil {
			list = append(list, s)
		}
	}
	return list
}
