package aggregate

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// Each tag key that becomes a label is a field in Elasticsearch, so only max_label_keys of them may be in use.
// A tag whose key is not admitted is kept as text, in the form key:value, and still tells its series apart.
//
// Keys are admitted as they come, and each is charged to its owner: the sender that brought it, or its metric
// if it has no origin. A key is freed at a window's end, once no series has it. At the limit, an owner with less
// than its fair share, which is the limit divided by the owners, gets keys at the cost of the largest: see labelevict.go.
//
// Whether a tag is a label is part of a series' identity. So a series is replaced when it loses a
// label, and a gauge must be found again when one of its texts could become a label: see textgauges.go.

const (
	// maxLabelKeyBytes keeps field names, which live in the cluster's state, short.
	maxLabelKeyBytes = 255
	labelKeyOverhead = 112
)

// labelKeys bounds the field names in use under "labels". table.mu guards it.
type labelKeys struct {
	limit int
	// admitted is by field name.
	admitted map[string]*labelKey
	owners   map[keySender]*keyOwner
	// isBalanced says that no owner has more than its fair share. It holds until the keys change.
	isBalanced  bool
	bytes       int64
	refused     int64
	lastRefused []byte
	// field is scratch space.
	field []byte
}

type labelKey struct {
	// uses counts the series in the table that have the key.
	uses int
	// window is the last in which a new line had it.
	window int64
	// owner is charged for it: the sender that brought it, though others may use it too.
	owner *keyOwner
}

// keySender is a sender's key, or else a metric.
type keySender struct{ key, metric string }

func newKeySender(senderKey, metric string) keySender {
	if senderKey == "" {
		return keySender{metric: metric}
	}
	return keySender{key: senderKey}
}

type keyOwner struct {
	sender keySender
	keys   int
	// hasLostKeys says that keys were taken from it. The places that this frees are for others.
	hasLostKeys bool
}

func newLabelKeys(limit int) labelKeys {
	return labelKeys{limit: limit, admitted: map[string]*labelKey{}, owners: map[keySender]*keyOwner{}}
}

// classifyTags decides for each tag with a value whether it is a label, or only text. It needs mu.
func (t *table) classifyTags(r *request) {
	k := &t.labelKeys
	refused, lastKey := t.admitKeys(r)
	// Keys of this very line may be among those that are taken, so all are decided again.
	for refused > 0 && t.takeKeysFor(r) {
		refused, lastKey = t.admitKeys(r)
	}
	if refused > 0 {
		k.refused += int64(refused)
		k.lastRefused = append(k.lastRefused[:0], lastKey...)
		t.countLimited(t.nameOfKeySender(t.keySenderOf(r)), MaxLabelKeys)
	}
}

// admitKeys returns how many keys were past the limit, and the last of them.
func (t *table) admitKeys(r *request) (refused int, lastKey string) {
	k := &t.labelKeys
	for i := range r.id.Tags {
		tag := &r.id.Tags[i]
		if tag.Kind == record.Bare {
			continue
		}
		tag.Kind = record.Text
		if len(tag.Key) > maxLabelKeyBytes || strings.TrimSpace(tag.Key) == "" {
			continue
		}
		key := k.find(tag.Key)
		if key == nil {
			key = k.add(t.keySenderOf(r))
		}
		if key == nil {
			refused++
			lastKey = tag.Key
			continue
		}
		key.window = r.window
		tag.Kind = record.Label
	}
	return refused, lastKey
}

// keySenderOf borrows from the request.
func (t *table) keySenderOf(r *request) keySender {
	return newKeySender(t.senders.keyOf(&r.origin), r.id.Name)
}

func (t *table) nameOfKeySender(of keySender) string {
	from := t.senders.byKey[of.key]
	if of.key != "" && from != nil {
		return from.name
	}
	return of.key + of.metric
}

// add admits the field that find has left in the scratch space, or returns nil.
func (k *labelKeys) add(from keySender) *labelKey {
	free := k.limit - len(k.admitted)
	if free == 0 {
		return nil
	}
	owner := k.owners[from]
	if owner != nil && owner.hasLostKeys && owner.keys >= k.fairShare(from) && free <= k.takenAtOnce() {
		return nil
	}
	key := &labelKey{}
	k.admitted[string(k.field)] = key
	k.bytes += labelKeyOverhead + int64(len(k.field))
	k.giveTo(from, key)
	return key
}

// giveTo charges a key that has no owner.
func (k *labelKeys) giveTo(to keySender, key *labelKey) {
	owner := k.owners[to]
	if owner == nil {
		owner = &keyOwner{sender: keySender{key: strings.Clone(to.key), metric: strings.Clone(to.metric)}}
		k.owners[owner.sender] = owner
		k.bytes += owner.bytes()
	}
	owner.keys++
	key.owner = owner
	k.isBalanced = false
}

func (k *labelKeys) disown(key *labelKey) {
	key.owner.keys--
	if key.owner.keys == 0 {
		delete(k.owners, key.owner.sender)
		k.bytes -= key.owner.bytes()
	}
	key.owner = nil
}

func (o *keyOwner) bytes() int64 {
	return labelKeyOverhead + int64(len(o.sender.key)+len(o.sender.metric))
}

func (k *labelKeys) remove(field string) {
	k.disown(k.admitted[field])
	delete(k.admitted, field)
	k.bytes -= labelKeyOverhead + int64(len(field))
}

// find leaves the key's field name in the scratch space.
func (k *labelKeys) find(key string) *labelKey {
	k.field = record.AppendField(k.field[:0], key)
	return k.admitted[string(k.field)]
}

// countUses counts a series in, with 1, or out, with -1. Its tags have been classified.
func (k *labelKeys) countUses(tags []record.Tag, change int) {
	for _, tag := range tags {
		if tag.Kind == record.Label {
			k.find(tag.Key).uses += change
		}
	}
}

// freeUnused gives up the keys that no series uses, and that no line of the closing window had.
func (k *labelKeys) freeUnused(closing int64) (freedAny bool) {
	for field, key := range k.admitted {
		if key.uses == 0 && key.window < closing {
			k.remove(field)
			freedAny = true
		}
	}
	return freedAny
}
