package aggregate

import (
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// Overflow series may number a tenth of max_series, and at least this many.
const minOverflowSeries = 100

// overflowFor returns the series that takes the lines of id without their tags, or nil if there
// are too many such. Memory alone never refuses one: older ones are then closed early.
func (t *table) overflowFor(id *record.Identity, treatment *treatment, r *request, isMemoryShort bool) *series {
	folded := *id
	folded.Overflow, folded.Tags = true, nil
	known := t.lookupOverflow(&folded)
	// Half of the room is kept for series without an origin, in case it is the origin that is ever new.
	if known == nil && (t.overflow.count >= t.overflowLimit.count/2 || t.overflow.bytes >= t.overflowLimit.bytes/2) {
		folded = record.Identity{Type: id.Type, Name: id.Name, Overflow: true}
		known = t.lookupOverflow(&folded)
	}
	if known != nil || t.overflow.count >= t.overflowLimit.count && !isMemoryShort {
		return known
	}

	created := &series{identity: string(t.encodedOverflow), metricType: id.Type, overflow: true, window: r.window, treatment: treatment}
	for t.overflow.count >= t.overflowLimit.count || t.overflow.count > 0 && t.overflow.bytes+created.size().bytes > t.overflowLimit.bytes {
		if taken, isPending := t.takeOut(t.overflow.oldest); isPending {
			t.closeEarly(taken, r.early)
		}
	}
	return t.insert(created, &folded)
}

func (t *table) lookupOverflow(folded *record.Identity) *series {
	t.encodedOverflow = folded.Append(t.encodedOverflow[:0])
	return t.byIdentity[string(t.encodedOverflow)]
}

// takeOut removes a series that is in use, and returns what it has of the open window.
func (t *table) takeOut(s *series) (taken share, isPending bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.samples.charge(s.metricType, -s.sampleBytes())
	isPending = s.pending
	taken = s.takeShare()
	t.remove(s)
	return taken, isPending
}

// fold moves a series that is in use into its overflow series, to give its place to another.
func (t *table) fold(victim *series, r *request, isMemoryShort bool) {
	taken, isPending := t.takeOut(victim)
	if victim.hasLevel {
		t.counters.GaugesEvicted++
	}
	if !isPending {
		return
	}
	var id record.Identity
	id.Decode(victim.identity)
	into := t.overflowFor(&id, victim.treatment, r, isMemoryShort)
	if into == nil {
		t.closeEarly(taken, r.early)
		return
	}
	t.countFolded(isMemoryShort)
	into.mu.Lock()
	defer into.mu.Unlock()
	t.mergeInto(into, taken, r.window)
}

// mergeInto needs the series' lock.
func (t *table) mergeInto(into *series, taken share, window int64) {
	before := into.sampleBytes()
	into.merge(taken, window)
	t.samples.charge(into.metricType, into.sampleBytes()-before)
}

func (t *table) closeEarly(taken share, early *[]share) {
	*early = append(*early, taken)
	t.counters.ClosedEarly++
}
