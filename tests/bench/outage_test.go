//go:build bench && linux

package bench

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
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

// BenchmarkOutageBesideLastRelease has both builds fill a spool with raw documents at once, and then drain it at once.
func BenchmarkOutageBesideLastRelease(b *testing.B) {
	const documents, fillRate = 2_000_000, 100_000
	t := newTraffic(usualSeries, packedBytes)
	var filling, draining [2]cost
	var fills, drains []func()
	for i, program := range bothBuilds(b) {
		sink := newBulkSink(b)
		beat := pinnedBeat(b, sink.Config(), "statsdbeat: {mode: raw, shutdown_timeout: 0}")
		beat.Program = program
		var load *pacer
		fills = append(fills, func() {
			filling[i] = costOfRun(b, beat, func() {
				for load = t.to(b, beat.Addresses[0]); load.lines < documents; {
					load.send(b, fillRate, time.Now().Add(sampleInterval))
				}
			})
		})
		drains = append(drains, func() {
			sink.Up()
			draining[i] = costOfRun(b, beat, func() {
				// Asking more often would cost the Beat CPU.
				for beat.Stat("backlog.batches_gauge") > 0 {
					time.Sleep(sampleInterval)
				}
			})
			assert.Equal(b, int64(load.lines), sink.documents.Load())
		})
	}
	inParallel(fills...)
	inParallel(drains...)
	b.Run("filling", func(b *testing.B) { compareCosts(b, filling) })
	b.Run("draining", func(b *testing.B) { compareCosts(b, draining) })
	besideLastRelease(b, []workload{{"aggregated", toAbsentElasticsearch, nil, t, usualRate, 2}})
}

// toAbsentElasticsearch has an output that comes back only once the measuring is over.
func toAbsentElasticsearch(program string, configs ...string) starter {
	return func(b *testing.B) server {
		b.Helper()
		sink := newBulkSink(b)
		beat := pinnedBeat(b, sink.Config()).Configure(configs...)
		beat.Program = program
		running := startCounted(beat, &sink.total)
		stop := running.finish
		running.finish = func() float64 {
			sink.Up()
			beat.AwaitDrained()
			return stop()
		}
		return running
	}
}
