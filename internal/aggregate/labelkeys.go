package aggregate

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

const (
	// maxLabelKeyBytes keeps field names, which live in the cluster's state, short.
	maxLabelKeyBytes = 255
	labelKeyOverhead = 80
)

// labelKeys bounds the field names in use under "labels".
type labelKeys struct {
	limit    int
	admitted map[string]*labelKey
	bytes    int64
	refused  int64
	// field is scratch space.
	field, lastRefused []byte
}

type labelKey struct {
	// series counts the uses by series in the table, and window is the last in which a new line had the key.
	series int
	window int64
}

func fieldByte(c byte) byte {
	if c == '.' {
		return '_'
	}
	return c
}

// find leaves the key's field name in the scratch space.
func (k *labelKeys) find(key string) *labelKey {
	k.field = k.field[:0]
	for i := range len(key) {
		k.field = append(k.field, fieldByte(key[i]))
	}
	return k.admitted[string(k.field)]
}

// classify sets the kind of each tag that has a value.
func (k *labelKeys) classify(tags []record.Tag, window int64) {
	for i := range tags {
		if tag := &tags[i]; tag.Kind != record.Bare {
			tag.Kind = record.Text
			if k.admit(tag.Key, window) {
				tag.Kind = record.Label
			}
		}
	}
}

func (k *labelKeys) admit(key string, window int64) bool {
	if len(key) > maxLabelKeyBytes || strings.TrimSpace(key) == "" {
		return false
	}
	if known := k.find(key); known != nil {
		known.window = window
		return true
	}
	if len(k.admitted) >= k.limit {
		k.refused++
		k.lastRefused = append(k.lastRefused[:0], key...)
		return false
	}
	k.admitted[string(k.field)] = &labelKey{window: window}
	k.bytes += labelKeyOverhead + int64(len(key))
	return true
}

// use counts a series in or out. Its tags have been classified.
func (k *labelKeys) use(tags []record.Tag, change int) {
	for _, tag := range tags {
		if tag.Kind == record.Label {
			k.find(tag.Key).series += change
		}
	}
}

// freeUnused gives up the keys that no series uses, and that no line of the closing window had.
func (k *labelKeys) freeUnused(window int64) (freed bool) {
	for field, key := range k.admitted {
		if key.series == 0 && key.window < window {
			delete(k.admitted, field)
			k.bytes -= labelKeyOverhead + int64(len(field))
			freed = true
		}
	}
	return freed
}
