package aggregate

import (
	"sync"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	// identityBytes is the room allowed for each series' name and tags, on average.
	identityBytes    = 512
	minIdentityBytes = 1 << 20
	// seriesOverhead is a series' struct, its places in the table, and its part in the closing of a window.
	seriesOverhead = 384
	// fewRemovedBytes are not worth parsing every line anew.
	fewRemovedBytes = 1 << 20
)

// size measures some series.
type size struct {
	count int
	// text is their identities' length, and bytes all the memory that they take while idle.
	text, bytes int64
}

func (s *size) add(other size, sign int) {
	s.count, s.text, s.bytes = s.count+sign*other.count, s.text+int64(sign)*other.text, s.bytes+int64(sign)*other.bytes
}

func sizeOf(metricType parser.Type, identity, sent int) size {
	bytes := seriesOverhead + int64(identity+sent)*9/8 // the allocator rounds up
	if metricType == parser.Set {
		bytes += leastSetBytes
	}
	return size{1, int64(identity), bytes}
}

// table holds the series, within the limits.
type table struct {
	limit, overflowLimit size
	samples              samplePool
	// generation rises when the workers must forget their known lines.
	generation atomic.Int64

	mu         sync.Mutex
	byIdentity map[string]*series
	// all is roughly in order of creation. It has nil where a series was evicted; free lists those places.
	all  []*series
	free []int
	// regular leaves out the overflow series.
	regular   size
	overflow  seriesList
	metrics   metrics
	labelKeys labelKeys
	searches  idleSearches
	// removedBytes may still be kept alive by known lines: up to maxRemovedBytes, and to half of what is in use.
	removedBytes, maxRemovedBytes int64
	// hasUnlisted is set while known lines may lead to series that are not in the table.
	hasUnlisted bool
	counters    Stats

	// Scratch space.
	encoded, encodedSent, encodedOverflow []byte
	decoded                               record.Identity
}

// request is a line's call for its series.
type request struct {
	// id may be changed. sent is the identity before the rule, or nil if there is none.
	id, sent  *record.Identity
	treatment *treatment
	window    int64
	// stateless is for a series that only names documents.
	stateless bool
	// early takes what is closed before its window ends, to make room.
	early *[]share
}

func (t *table) init(limits config.Limits, shares memory.Shares) {
	t.limit = size{limits.MaxSeries, max(int64(limits.MaxSeries)*identityBytes, minIdentityBytes), shares.Series}
	t.overflowLimit = size{count: max(limits.MaxSeries/10, minOverflowSeries), bytes: shares.Series / 8}
	t.samples.limit, t.maxRemovedBytes = shares.Samples, shares.Caches/4
	t.byIdentity = map[string]*series{}
	t.metrics.init()
	t.labelKeys = labelKeys{limit: limits.MaxLabelKeys, admitted: map[string]*labelKey{}}
}

// find returns the series for a request. A stateless series is never folded:
// it is listed, for those who look, only while there is room to spare.
func (t *table) find(r *request) (*series, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	known, needed := t.lookup(r)
	switch {
	case known != nil:
		return known, nil
	case r.stateless && t.fits(needed, 2):
		return t.insert(t.newSeries(r), r.id), nil
	case r.stateless:
		t.hasUnlisted = true
		return t.newSeries(r), nil
	case t.makeRoom(r, needed):
		return t.insert(t.newSeries(r), r.id), nil
	}
	isMemoryShort := t.isOnlyMemoryShort(needed)
	folded := t.overflowFor(r.id, r.treatment, r, isMemoryShort)
	if folded == nil {
		return nil, reject.ErrSeriesLimit
	}
	t.countFolded(isMemoryShort)
	return folded, nil
}

// lookup returns a known series, or else the size of a new one, which it leaves in the scratch space.
func (t *table) lookup(r *request) (known *series, needed size) {
	t.labelKeys.classify(r.id.Tags, r.window)
	t.encoded, t.encodedSent = r.id.Append(t.encoded[:0]), t.encodedSent[:0]
	if known = t.byIdentity[string(t.encoded)]; known != nil {
		return known, size{}
	}
	if r.sent != nil && r.id.Type == parser.Gauge {
		t.encodedSent = r.sent.Append(t.encodedSent)
	}
	return nil, sizeOf(r.id.Type, len(t.encoded), len(t.encodedSent))
}

func (t *table) newSeries(r *request) *series {
	s := &series{identity: string(t.encoded), metricType: r.id.Type, window: r.window, treatment: r.treatment}
	s.lacksPod = r.id.PodUID == "" && r.id.Origin != record.Origin{}
	if len(t.encodedSent) > 0 {
		s.sent = new(string(t.encodedSent))
	}
	return s
}

// fits reports whether needed stays within the limits divided by part.
func (t *table) fits(needed size, part int) bool {
	return t.regular.count < t.limit.count/part && t.regular.text+needed.text <= t.limit.text/int64(part) &&
		t.bytes()+needed.bytes <= t.limit.bytes/int64(part)
}

func (t *table) bytes() int64 {
	return t.regular.bytes + t.metrics.bytes + t.labelKeys.bytes
}

func (t *table) isOnlyMemoryShort(needed size) bool {
	return t.regular.count < t.limit.count && t.regular.text+needed.text <= t.limit.text
}

func (t *table) countFolded(isMemoryShort bool) {
	if t.counters.Folded++; isMemoryShort {
		t.counters.FoldedForMemory++
	}
}

func (t *table) insert(s *series, id *record.Identity) *series {
	t.byIdentity[s.identity] = s
	t.samples.countSeries(s.metricType, 1)
	if s.overflow {
		t.overflow.push(s)
	} else {
		t.regular.add(s.size(), 1)
		t.metrics.add(s)
		t.labelKeys.use(id.Tags, 1)
	}
	if last := len(t.free) - 1; last >= 0 {
		s.place, t.free = t.free[last], t.free[:last]
		t.all[s.place] = s
	} else {
		s.place, t.all = len(t.all), append(t.all, s)
	}
	return s
}

// remove needs the series' lock too, and a series that holds no samples.
func (t *table) remove(s *series) {
	s.removed = true
	delete(t.byIdentity, s.identity)
	t.all[s.place], t.free = nil, append(t.free, s.place)
	t.samples.countSeries(s.metricType, -1)
	if s.overflow {
		t.overflow.remove(s)
		return
	}
	t.regular.add(s.size(), -1)
	t.metrics.remove(s)
	t.decoded.Decode(s.identity)
	t.labelKeys.use(t.decoded.Tags, -1)
	if t.removedBytes += s.size().bytes; t.removedBytes > min(t.maxRemovedBytes, max(t.regular.bytes/2, fewRemovedBytes)) {
		t.outdateKnownLines()
	}
}

func (t *table) outdateKnownLines() {
	t.removedBytes, t.hasUnlisted = 0, false
	t.generation.Add(1)
}

// cacheLimit lets each series have a few spellings, with room for lines that rules drop.
func (t *table) cacheLimit() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return min(4*t.regular.count, 2*t.limit.count) + 16384
}

func (t *table) stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	stats := t.counters
	stats.Series = int64(t.regular.count + t.overflow.count)
	stats.SeriesBytes, stats.SampleBytes = t.bytes()+t.overflow.bytes, t.samples.bytes()
	stats.LabelKeys, stats.LabelKeysRefused, stats.LastRefusedKey = int64(len(t.labelKeys.admitted)), t.labelKeys.refused, string(t.labelKeys.lastRefused)
	return stats
}

// list copies the series that keep wants, so that a caller can go through them without the table's lock.
func (t *table) list(keep func(*series) bool) (list []*series) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.all {
		if s != nil && keep(s) {
			list = append(list, s)
		}
	}
	return list
}
