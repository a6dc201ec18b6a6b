package aggregate

import (
	"net/netip"

	"github.com/statsdbeat/statsdbeat/parser"
)

// templateBytes is the room allowed for each template's text, on average.
const templateBytes = 256

// template is all that a line says except its value.
type template struct {
	route
	rate       float64
	sampleType parser.Type
}

// templates finds a template by the bytes around the value. It is a cache, and starts afresh when full.
type templates struct {
	byKey map[string]template
	bytes int
	// key is that of the last line looked for.
	key   []byte
	found template
}

func (t *templates) find(head, tail []byte, source netip.Addr) *template {
	// The first byte keeps a line from posing as a shorter one from some address.
	t.key = append(t.key[:0], 0)
	if source.IsValid() {
		address := source.As16()
		t.key = append(append(t.key[:0], 1), address[:]...)
	}
	t.key = append(append(t.key, head...), tail...)
	var known bool
	if t.found, known = t.byKey[string(t.key)]; !known {
		return nil
	}
	return &t.found
}

// remember stores the template of the last line looked for.
func (t *templates) remember(known template, limit int) {
	if t.byKey == nil || len(t.byKey) >= limit || t.bytes >= limit*templateBytes {
		t.byKey, t.bytes = map[string]template{}, 0
	}
	t.byKey[string(t.key)] = known
	t.bytes += len(t.key)
	if known.series != nil {
		t.bytes += len(known.series.identity) // kept alive even after the series is removed
	}
}
