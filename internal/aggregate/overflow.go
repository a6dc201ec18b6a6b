package aggregate

import (
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rules"
)

// An overflow series takes the lines that get no series of their own. It has their name, type and origin but
// no tags, so a metric's total stays right at any limit. Overflow series have a limit of their own. Past half of it
// they lose their origin too, and past all of it a new name is rejected. Each lasts until its first idle window.

// Overflow series may number a tenth of max_series, and at least this many.
const minOverflowSeries = 100

// The methods in this file need table.mu.

// overflowFor returns the series that takes the lines of id without their tags, or nil if there
// are too many such. Memory alone never refuses one: older ones are then closed early.
func (t *table) overflowFor(id *record.Identity, treatment *rules.Treatment, r *request, limit Limit) *series {
	folded := record.Identity{Type: id.Type, Name: id.Name, Origin: id.Origin, Overflow: true}
	folded.Part = 0 // which stands for tags
	if treatment.HasUnitClash() {
		folded.Tags = []record.Tag{t.millisecondsTag()}
	}
	known := t.lookupOverflow(&folded)
	// Half of the limit is kept for series without an origin, in case it is the origins that flood.
	if known == nil && t.isOverflowHalfFull() {
		folded.Origin = record.Origin{}
		known = t.lookupOverflow(&folded)
	}
	if known != nil {
		return known
	}
	if t.overflow.count >= t.overflowLimit.count && limit != MaxMemory {
		return nil
	}

	created := newSeries(t.encodedOverflow, id.Type, treatment, r.window)
	created.isOverflow = true
	for !t.fitsInOverflow(created.size()) {
		taken := t.takeOut(t.overflow.oldest)
		if !taken.isIdle {
			t.closeEarly(taken, r.closedEarly)
		}
	}
	t.addToAll(created)
	t.overflow.push(created)
	return created
}

// millisecondsTag is a label only if other series have its key, since an overflow series takes none.
func (t *table) millisecondsTag() record.Tag {
	tag := rules.MillisecondsLabel
	if t.labelKeys.find(tag.Key) == nil {
		tag.Kind = record.Text
	}
	return tag
}

// lookupOverflow leaves the encoded identity in the scratch space.
func (t *table) lookupOverflow(folded *record.Identity) *series {
	t.encodedOverflow = folded.Append(t.encodedOverflow[:0])
	return t.byIdentity[string(t.encodedOverflow)]
}

func (t *table) isOverflowHalfFull() bool {
	return t.overflow.count >= t.overflowLimit.count/2 || t.overflow.bytes >= t.overflowLimit.bytes/2
}

// fitsInOverflow always lets one series in, however large.
func (t *table) fitsInOverflow(needed size) bool {
	if t.overflow.count == 0 {
		return true
	}
	return t.overflow.count < t.overflowLimit.count && t.overflow.bytes+needed.bytes <= t.overflowLimit.bytes
}

// fold moves a series that is in use into its overflow series, to give its place to another.
func (t *table) fold(victim *series, r *request, limit Limit) {
	t.countLimitedSeries(victim, limit)
	taken := t.takeOut(victim)
	if victim.hasValue {
		t.counters.GaugesEvicted++
	}
	if taken.isIdle {
		return
	}
	var id record.Identity
	id.Decode(victim.identity)
	into := t.overflowFor(&id, victim.treatment, r, limit)
	if into == nil {
		t.closeEarly(taken, r.closedEarly)
		return
	}
	t.countFolded(limit)
	into.mu.Lock()
	defer into.mu.Unlock()
	t.mergeInto(into, taken, r.window)
}

func (t *table) countFolded(limit Limit) {
	t.counters.Folded++
	if limit == MaxMemory {
		t.counters.FoldedForMemory++
	}
}
