package ledger

import (
	"strconv"
	"testing"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/parser"
)

// BenchmarkSealing takes one record into a batch in the ledger. The output ACKs each batch at once, so none reaches the disk.
func BenchmarkSealing(b *testing.B) {
	cfg := withSpool(spoolIn(b.TempDir()))
	l := bench{Ledger: New(cfg, &testLog{}, clock.System{})}
	if err := l.OpenSpool(); err != nil {
		b.Fatal(err)
	}
	defer l.Close()
	sealer := NewSealer(cfg, clock.System{}, func(batch spool.Batch) {
		l.Add(batch)
		l.deliverAll()
	})
	identities := make([]string, 1000)
	for i := range identities {
		identity := record.Identity{Type: parser.Counter, Name: "shop.checkout.requests." + strconv.Itoa(i)}
		identities[i] = string(identity.Append(nil))
	}
	measurement := &record.Measurement{Fields: record.HasValue, Value: 42}

	b.ReportAllocs()
	for i := 0; b.Loop(); i++ {
		sealer.Add(identities[i%len(identities)], measurement)
	}
	sealer.Seal()
	if stats := l.Stats(); stats.Sealed == 0 || stats.Acked != stats.Sealed {
		b.Fatalf("%d batches were sealed, and %d ACKed", stats.Sealed, stats.Acked)
	}
}
