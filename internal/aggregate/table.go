package aggregate

import (
	"sync"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	// identityBytes is allowed for each series' name and tags, on average.
	identityBytes    = 512
	minIdentityBytes = 1 << 20
	// fewRemovedBytes of removed series may always stay alive: they are not worth parsing every line anew.
	fewRemovedBytes = 1 << 20
	// spareKnownLines is how many known lines are allowed beyond a few for each series, such as those that rules drop.
	spareKnownLines = 16384
)

// table holds the series, within the limits.
type table struct {
	limit         size
	overflowLimit size
	samples       sampleMemory
	// generation rises when the workers must forget their known lines.
	generation atomic.Int64

	mu         sync.Mutex
	byIdentity map[string]*series
	// all is roughly in order of creation. It has nil where a series was removed, and free lists those indexes.
	all  []*series
	free []int
	// regular measures all series but those in overflow.
	regular    size
	overflow   seriesList
	senders    senders
	payers     payers
	labelKeys  labelKeys
	textGauges textGauges
	searches   idleSearches
	// removedBytes measures the removed series that known lines may still keep alive.
	removedBytes    int64
	maxRemovedBytes int64
	// hasUnlisted is set while known lines may lead to series that were never put in the table.
	hasUnlisted bool
	// hasWorkloadSeries is set once there is a series that the pods of a workload share.
	hasWorkloadSeries bool
	// hasZeros is set once there is a series with zeros_for.
	hasZeros bool
	counters Stats

	// Scratch space.
	encoded         []byte
	encodedSent     []byte
	encodedOverflow []byte
	decoded         record.Identity
}

// request is a line's call for its series.
type request struct {
	// id is the series' identity. The table sets the kinds of its tags.
	id *record.Identity
	// sent is the identity before the rules, or nil if none matched.
	sent *record.Identity
	// origin is the line's own, which decides who is charged. The series' may be that of a workload.
	origin    record.Origin
	treatment *rules.Treatment
	window    int64
	// isStateless says that the samples become documents at once, so the series only names them.
	isStateless bool
	// closedEarly collects the values that are closed before their window ends, to make room.
	closedEarly *[]windowValues
}

func (t *table) init(limits config.Limits, shares memory.Shares, namer *naming.Namer) {
	t.limit = size{
		count: limits.MaxSeries,
		text:  max(int64(limits.MaxSeries)*identityBytes, minIdentityBytes),
		bytes: shares.Series,
	}
	t.overflowLimit = size{count: max(limits.MaxSeries/10, minOverflowSeries), bytes: shares.Series / 8}
	t.samples.limit = shares.Samples
	t.maxRemovedBytes = shares.Caches / 4
	t.byIdentity = map[string]*series{}
	t.senders = newSenders(namer, limits.MaxSeries)
	t.payers = payers{}
	t.labelKeys = newLabelKeys(limits.MaxLabelKeys)
}

// find returns the series for a request: a known one, a new one, or else an overflow series.
func (t *table) find(r *request) (*series, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	known, needed := t.lookup(r)
	switch {
	case known != nil:
		return known, nil
	case r.isStateless:
		return t.addStateless(r, needed), nil
	case t.makeRoom(r, needed):
		return t.insertFor(r, t.newSeries(r)), nil
	}

	limit := t.limitReached(needed)
	t.countLimitedLine(r, limit)
	overflow := t.overflowFor(r.id, r.treatment, r, limit)
	if overflow == nil {
		return nil, reject.ErrSeriesLimit
	}
	t.countFolded(limit)
	return overflow, nil
}

// list copies the series that keep wants, so that a caller can go through them without the table's lock.
func (t *table) list(keep func(*series) bool) []*series {
	t.mu.Lock()
	defer t.mu.Unlock()
	var kept []*series
	for _, s := range t.all {
		if s != nil && keep(s) {
			kept = append(kept, s)
		}
	}
	return kept
}

func everySeries(*series) bool { return true }

// maxKnownLines lets each series have a few spellings, and one that a workload shares a line from each pod.
func (t *table) maxKnownLines() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	spellings := 4
	if t.hasWorkloadSeries {
		spellings += int(t.senders.namer.Stats().Pods)
	}
	return min(spellings*t.regular.count, 2*t.limit.count) + spareKnownLines
}

func (t *table) stats() Stats {
	t.mu.Lock()
	defer t.mu.Unlock()
	counters := t.counters
	counters.Series = int64(t.regular.count + t.overflow.count)
	counters.SeriesBytes = t.regularBytes() + t.overflow.bytes
	counters.SampleBytes = t.samples.bytes()
	counters.LabelKeys = int64(len(t.labelKeys.admitted))
	counters.LabelKeysRefused = t.labelKeys.refused
	counters.LastRefusedKey = string(t.labelKeys.lastRefused)
	return counters
}

// The methods below need mu.

// lookup returns a known series, or else the size of a new one, whose identities it leaves in the scratch space.
func (t *table) lookup(r *request) (known *series, needed size) {
	t.classifyTags(r)
	t.encoded = r.id.Append(t.encoded[:0])
	known = t.byIdentity[string(t.encoded)]
	if known == nil {
		known = t.textGauges.find(r.id)
	}
	if known != nil {
		return known, size{}
	}
	t.encodedSent = t.encodedSent[:0]
	if r.sent != nil && (r.id.Type == parser.Gauge || r.treatment.ZerosFor() > 0) {
		t.encodedSent = r.sent.Append(t.encodedSent)
	}
	return nil, sizeOf(r.id.Type, len(t.encoded), len(t.encodedSent))
}

// newSeries makes the series that lookup did not find.
func (t *table) newSeries(r *request) *series {
	s := newSeries(t.encoded, r.id.Type, r.treatment, r.window)
	s.lacksPod = lacksPod(r.id)
	if len(t.encodedSent) > 0 {
		s.sent = new(string(t.encodedSent))
	}
	return s
}

// addStateless never folds, and never evicts. The series is in the table only for the
// live page, so it is put there only while the table is less than half full.
func (t *table) addStateless(r *request, needed size) *series {
	half := size{count: t.limit.count / 2, text: t.limit.text / 2, bytes: t.limit.bytes / 2}
	s := t.newSeries(r)
	if t.fits(needed, half) {
		return t.insertFor(r, s)
	}
	t.hasUnlisted = true
	return s
}

func (t *table) fits(needed, limit size) bool {
	return t.regular.count+needed.count <= limit.count &&
		t.regular.text+needed.text <= limit.text &&
		t.regularBytes()+needed.bytes <= limit.bytes
}

// limitReached is MaxMemory for a series that does not fit, though max_series would have let it in.
func (t *table) limitReached(needed size) Limit {
	if t.regular.count < t.limit.count && t.regular.text+needed.text <= t.limit.text {
		return MaxMemory
	}
	return MaxSeries
}

func (t *table) regularBytes() int64 {
	return t.regular.bytes + t.senders.bytes + t.labelKeys.bytes
}

func (t *table) insertFor(r *request, s *series) *series {
	return t.insert(s, r.id, t.senders.findOrAdd(&r.origin))
}

func (t *table) insert(s *series, id *record.Identity, charged *sender) *series {
	t.addToAll(s)
	t.regular.add(s.size())
	t.senders.add(s, charged)
	t.labelKeys.countUses(id.Tags, 1)
	t.textGauges.add(s, id)
	t.hasWorkloadSeries = t.hasWorkloadSeries || id.Workload != ""
	t.hasZeros = t.hasZeros || s.mayGiveZeros()
	return s
}

func (t *table) addToAll(s *series) {
	t.byIdentity[s.identity] = s
	t.samples.countSeries(s.metricType, 1)
	if len(t.free) == 0 {
		s.index = len(t.all)
		t.all = append(t.all, s)
		return
	}
	last := len(t.free) - 1
	s.index = t.free[last]
	t.free = t.free[:last]
	t.all[s.index] = s
}

// remove needs the series' lock too, and a series that holds no samples.
func (t *table) remove(s *series) {
	s.isRemoved = true
	delete(t.byIdentity, s.identity)
	t.all[s.index] = nil
	t.free = append(t.free, s.index)
	t.samples.countSeries(s.metricType, -1)
	if s.isOverflow {
		t.overflow.remove(s)
		return
	}
	t.regular.subtract(s.size())
	t.senders.remove(s)
	t.decoded.Decode(s.identity)
	t.labelKeys.countUses(t.decoded.Tags, -1)
	t.textGauges.remove(&t.decoded)

	// Known lines keep a removed series alive. That is allowed up to half the memory of the series in use.
	t.removedBytes += s.size().bytes
	allowed := min(max(t.regular.bytes/2, fewRemovedBytes), t.maxRemovedBytes)
	if t.removedBytes > allowed {
		t.outdateKnownLines()
	}
}

// takeOut removes a series that is in use, and returns what it has of the open window.
func (t *table) takeOut(s *series) windowValues {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.samples.charge(s.metricType, -s.sampleBytes())
	taken := s.takeValues()
	t.remove(s)
	return taken
}

// mergeInto needs the lock of the series too.
func (t *table) mergeInto(into *series, taken windowValues, window int64) {
	before := into.sampleBytes()
	into.merge(taken, window)
	t.samples.charge(into.metricType, into.sampleBytes()-before)
}

// closeEarly leaves values for the worker to report, once it has let go of the table.
func (t *table) closeEarly(taken windowValues, closedEarly *[]windowValues) {
	*closedEarly = append(*closedEarly, taken)
	t.counters.ClosedEarly++
}

func (t *table) outdateKnownLines() {
	t.removedBytes = 0
	t.hasUnlisted = false
	t.generation.Add(1)
}
