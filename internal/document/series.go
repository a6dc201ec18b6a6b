package document

import (
	"encoding/binary"
	"encoding/hex"

	"github.com/cespare/xxhash/v2"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// seriesOf is statsd.series. What it hashes never changes, so it does not use the spool's encoding.
func (b *Builder) seriesOf(id *record.Identity) string {
	// No text holds a NUL.
	hashed := append(append(append(b.series[:0], id.Type.String()...), 0), id.Name...)
	for _, tag := range id.Tags {
		// Whether a key became a field depends on the limits, and is no part of the series.
		if hashed = append(append(hashed, 0, 'k'), tag.Key...); tag.Kind != record.Bare {
			hashed = append(append(hashed, 0, 'v'), tag.Value...)
		}
	}
	for i, text := range [...]string{id.ContainerID, id.PodUID, id.SourceIP} {
		if text != "" {
			hashed = append(append(hashed, 0, "cps"[i]), text...)
		}
	}
	if id.Overflow {
		hashed = append(hashed, 0, 'o')
	}
	b.series = hex.AppendEncode(hashed[:0], binary.BigEndian.AppendUint64(make([]byte, 0, 8), xxhash.Sum64(hashed)))
	return string(b.series)
}
