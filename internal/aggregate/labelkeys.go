package aggregate

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/batch"
)

// maxLabelKeyBytes keeps field names, which live in the cluster's state, short.
const maxLabelKeyBytes = 255

// labelKeys bounds the field names under "labels". A key is never given up,
// since an index never gives up a field either.
type labelKeys struct {
	limit    int
	admitted map[string]struct{}
	refused  int64
	// field is scratch space, and lastRefused a copy of it.
	field, lastRefused []byte
}

func fieldByte(c byte) byte {
	if c == '.' {
		return '_'
	}
	return c
}

// classify sets the kind of each tag that has a value.
func (k *labelKeys) classify(tags []batch.Tag) {
	for i := range tags {
		if tag := &tags[i]; tag.Kind != batch.Bare {
			tag.Kind = batch.Text
			if k.admit(tag.Key) {
				tag.Kind = batch.Label
			}
		}
	}
}

func (k *labelKeys) admit(key string) bool {
	if len(key) > maxLabelKeyBytes || strings.TrimSpace(key) == "" {
		return false
	}
	k.field = k.field[:0]
	for i := range len(key) {
		k.field = append(k.field, fieldByte(key[i]))
	}
	if _, known := k.admitted[string(k.field)]; known {
		return true
	}
	if len(k.admitted) >= k.limit {
		k.refused++
		k.lastRefused = append(k.lastRefused[:0], key...)
		return false
	}
	k.admitted[string(k.field)] = struct{}{}
	return true
}
