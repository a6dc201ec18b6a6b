//go:build bench && linux

package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// BenchmarkOutage builds a backlog of raw documents with the output away, restarts the Beat, and drains it.
func BenchmarkOutage(b *testing.B) {
	const fillRate = 200_000
	t := newTraffic(usualSeries, packedBytes)
	var firstPerDocument float64
	for _, documents := range []int{1_000_000, 10_000_000} {
		b.Run(fmt.Sprint(documents), func(b *testing.B) {
			sink := newBulkSink(b)
			beat := pinnedBeat(b, sink.Config(), "statsdbeat: {mode: raw, shutdown_timeout: 0}").Start()
			var fillMiB, drainMiB float64
			load := t.to(b, beat.Addresses[0])
			for load.lines < documents {
				load.send(b, fillRate, time.Now().Add(sampleInterval))
				fillMiB = max(fillMiB, beat.AnonymousMiB())
			}
			beat.Stop()

			sink.Up()
			began := time.Now()
			beat.Start()
			listening := time.Since(began)
			fileBytes := beat.Stat("spool.file_bytes_gauge")
			for ; beat.Stat("backlog.batches_gauge") > 0; time.Sleep(sampleInterval) {
				drainMiB = max(drainMiB, beat.AnonymousMiB())
			}
			perDocument := time.Since(began).Seconds() / float64(load.lines)
			require.Equal(b, int64(load.lines), sink.documents.Load())

			b.ReportMetric(0, "ns/op")
			b.ReportMetric(fillMiB, "MiB-filling")
			b.ReportMetric(drainMiB, "MiB-draining")
			b.ReportMetric(listening.Seconds(), "s-to-listen")
			b.ReportMetric(time.Since(began).Seconds(), "s-to-drain")
			b.ReportMetric(float64(fileBytes)/float64(load.lines), "B/document")
			reportRatio(b, perDocument, firstPerDocument, "x-per-document")
			firstPerDocument = perDocument
		})
	}

	b.Run("aggregated", func(b *testing.B) {
		beat := pinnedBeat(b, harness.NewElasticsearch(b).Config()).Start()
		load := t.to(b, beat.Addresses[0])
		// Only whole windows are measured: what the first, partial one adds is taken off.
		spooledBy := func(windowEnd time.Time) (documents, bytes int) {
			load.send(b, usualRate, windowEnd.Add(period/4))
			return beat.Stat("backlog.documents_gauge"), beat.Stat("spool.file_bytes_gauge")
		}
		first := time.Now().Truncate(period).Add(period)
		documentsBefore, bytesBefore := spooledBy(first)
		documents, bytes := spooledBy(first.Add(measured))
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(bytes-bytesBefore)/float64(documents-documentsBefore), "B/document")
	})
}
