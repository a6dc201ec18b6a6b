package aggregate

import (
	"maps"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// This file frees label keys at the limit, for an owner that has less than its fair share:
//
//  1. The owner with most keys is chosen, if it has more than its fair share.
//  2. Those of its keys that other senders use too are charged to those instead, so that they keep their labels.
//  3. Of the rest, the least used are freed. Each series that has one is replaced by one with that tag as text.
//
// That goes through the whole table, so it frees many keys at a time, and keeps the freed places from the owner that lost them.
// The methods in this file need table.mu.

const (
	// One part in keysTakenDivisor of the limit is taken at a time, since that goes through the whole table.
	keysTakenDivisor = 16
	// mostKeyShares keeps a flood of made-up senders from shrinking everyone's share to nothing.
	mostKeyShares = 128
)

// fairShare is an equal part of the limit, among the owners and one that asks.
func (k *labelKeys) fairShare(asking keySender) int {
	owners := len(k.owners)
	if k.owners[asking] == nil {
		owners++
	}
	return k.limit / min(owners, mostKeyShares)
}

func (k *labelKeys) takenAtOnce() int { return k.limit/keysTakenDivisor + 1 }

// takeKeysFor frees some keys if the request's sender has less than its share, and reports whether it did.
func (t *table) takeKeysFor(r *request) bool {
	k := &t.labelKeys
	asking := t.keySenderOf(r)
	fairShare := k.fairShare(asking)
	own := k.owners[asking]
	if fairShare == 0 || own != nil && own.keys >= fairShare {
		return false
	}
	for !k.isBalanced {
		largest := slices.MaxFunc(slices.Collect(maps.Values(k.owners)), func(a, b *keyOwner) int { return a.keys - b.keys })
		if largest.keys <= fairShare {
			k.isBalanced = true
			return false
		}
		// A round that frees nothing has passed the keys on to owners that are within their share.
		if t.takeKeysOf(largest, fairShare) {
			return true
		}
	}
	return false
}

// takeKeysOf reports whether it freed any. The keys that other senders need are charged to those instead.
func (t *table) takeKeysOf(owner *keyOwner, fairShare int) bool {
	k := &t.labelKeys
	users := t.passOnKeys(owner, fairShare)
	var fields []string
	for field, key := range k.admitted {
		if key.owner == owner {
			fields = append(fields, field)
		}
	}
	// Those in fewest series go first: a flood's made-up keys before its sender's usual ones.
	slices.Sort(fields)
	slices.SortStableFunc(fields, func(a, b string) int { return k.admitted[a].uses - k.admitted[b].uses })
	fields = fields[:min(max(owner.keys-fairShare, 0), k.takenAtOnce())]
	if len(fields) == 0 {
		return false
	}

	taken := map[*labelKey]bool{}
	for _, field := range fields {
		taken[k.admitted[field]] = true
	}
	var id record.Identity
	for _, s := range users {
		id.Decode(s.identity)
		t.turnLabelsToText(s, &id, taken)
	}
	owner.hasLostKeys = true
	for _, field := range fields {
		t.countLimited(t.nameOfKeySender(owner.sender), MaxLabelKeys)
		k.remove(field)
	}
	if t.hasUnlisted {
		t.outdateKnownLines()
	}
	return true
}

// passOnKeys gives each of an owner's keys to another sender that uses it, if that stays within its share.
// It returns the series that have any of the keys that the owner had.
func (t *table) passOnKeys(owner *keyOwner, fairShare int) (users []*series) {
	k := &t.labelKeys
	needs := map[keySender]map[*labelKey]bool{}
	var id record.Identity
	for _, s := range t.all {
		if s == nil || s.isOverflow {
			continue
		}
		id.Decode(s.identity)
		from := newKeySender(s.metric.sender.key, s.metric.name)
		isUser := false
		for _, tag := range id.Tags {
			key := k.labelOf(tag)
			if key == nil || key.owner != owner {
				continue
			}
			isUser = true
			if needs[from] == nil {
				needs[from] = map[*labelKey]bool{}
			}
			if len(needs[from]) <= fairShare {
				needs[from][key] = true
			}
		}
		if isUser {
			users = append(users, s)
		}
	}

	for from, keys := range needs {
		owned := 0
		if k.owners[from] != nil {
			owned = k.owners[from].keys
		}
		if owned+len(keys) > fairShare {
			continue // it is the owner itself, or floods as well
		}
		for key := range keys {
			if key.owner == owner {
				k.disown(key)
				k.giveTo(from, key)
			}
		}
	}
	return users
}

// labelOf is nil for a tag that is no label.
func (k *labelKeys) labelOf(tag record.Tag) *labelKey {
	if tag.Kind != record.Label {
		return nil
	}
	return k.find(tag.Key)
}

// turnLabelsToText replaces a series that has any of some keys by one that has them as text.
// It keeps its samples, its value and its statsd.series. id is its identity, and is changed.
func (t *table) turnLabelsToText(old *series, id *record.Identity, keys map[*labelKey]bool) {
	hasAny := false
	for i, tag := range id.Tags {
		if keys[t.labelKeys.labelOf(tag)] {
			id.Tags[i].Kind = record.Text
			hasAny = true
		}
	}
	if !hasAny {
		return
	}
	charged := old.metric.sender
	taken := t.takeOut(old)
	if taken.isIdle && !old.hasValue && !old.givesZeros() {
		return
	}
	encoded := id.Append(nil)
	into := t.byIdentity[string(encoded)]
	if into == nil {
		into = newSeries(encoded, old.metricType, old.treatment, old.window)
		into.sent = old.sent
		into.lacksPod = old.lacksPod
		t.insert(into, id, charged)
	}
	t.absorb(into, taken, old.window)
}
