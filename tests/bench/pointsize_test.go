//go:build bench && linux

package bench

import (
	"fmt"
	"io/fs"
	"math"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/internal/totals"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	// Each series gets as many lines in a window as in the other benchmarks.
	sizedSeries   = 300
	linesInWindow = usualRate * int(period/time.Second) / usualSeries
	sizedWindows  = 360
)

// lineOf is a series' line, less its tags.
type lineOf func(random *rand.Rand, name int) string

func counterLine(_ *rand.Rand, name int) string { return fmt.Sprintf("app.requests_%d:1|c", name) }

func gaugeLine(random *rand.Rand, name int) string {
	return fmt.Sprintf("app.depth_%d:%d|g", name, random.IntN(1000))
}

func timerLine(random *rand.Rand, name int) string {
	return fmt.Sprintf("app.latency_%d:%.2f|ms", name, math.Exp(3+random.NormFloat64()))
}

// BenchmarkPointSize spools an hour of one type of metric, as documents and as points, and has a Beat deliver the points to each server.
func BenchmarkPointSize(b *testing.B) {
	for _, c := range []struct {
		name, histograms string
		line             lineOf
	}{{"counter", "explicit", counterLine}, {"gauge", "explicit", gaugeLine}, {"exponential", "exponential", timerLine}, {"explicit", "explicit", timerLine}} {
		b.Run(c.name, func(b *testing.B) {
			const count = sizedSeries * sizedWindows
			documents := newSpooler(b, "")
			points := newSpooler(b, fmt.Sprintf(`output.otlp: {endpoint: "http://unused", histograms: %s}`, c.histograms))
			spoolAnHour(c.line, documents, points)
			documentBytes := documents.close()
			pointBytes := points.close()

			b.ReportMetric(0, "ns/op")
			b.ReportMetric(documentBytes/count, "B/document-in-spool")
			b.ReportMetric(pointBytes/count, "B/point-in-spool")
			reportRatio(b, pointBytes, documentBytes, "x-document")
			b.ReportMetric(bytesInPrometheus(b, points.path)/count, "B/point-in-prometheus")
			b.ReportMetric(bytesInVictoriaMetrics(b, points.path)/count, "B/point-in-victoriametrics")
		})
	}
}

// spooler is the Beat's stages from the aggregator to the spool, on a clock that starts an hour ago.
type spooler struct {
	b          *testing.B
	path       string
	store      *spool.Store
	clock      *clocktest.Clock
	aggregator *aggregate.Aggregator
	sealer     *ledger.Sealer
	// table is nil for documents.
	table *totals.Table
	emit  record.Emit
}

func newSpooler(b *testing.B, output string) *spooler {
	b.Helper()
	cfg := config.Default()
	require.NoError(b, cfg.UseOutput(agentconfig.MustNewConfigFrom("{"+output+"}")))
	s := &spooler{b: b, path: filepath.Join(harness.TempDir(b), "spool.db"), clock: clocktest.At(time.Now().Add(-sizedWindows * period))}
	var err error
	s.store, err = spool.Open(s.path, spool.Options{MaxSize: cfg.Spool.MaxSize})
	require.NoError(b, err)
	var sealed uint64
	s.sealer = ledger.NewSealer(cfg, s.clock, func(batch spool.Batch) {
		sealed++
		batch.Key = spool.Key{Section: spool.Pending, Seq: sealed}
		_, err := s.store.Put(spool.Pending, []spool.Batch{batch})
		require.NoError(b, err)
	})
	s.emit = s.sealer.Add
	if cfg.OTLP != nil {
		s.table = totals.New(cfg, nil, s.clock, s.sealer)
		s.emit = s.table.Add
	}
	namer := naming.New(cfg, s.clock, s.emit)
	s.aggregator = aggregate.New(cfg, 1, s.clock, aggregate.Stages{Namer: namer, Rollups: rollup.New(cfg, s.clock, namer, nil), Rejects: reject.NewLog()})
	s.aggregator.OpenWindow(s.clock.Now())
	return s
}

func spoolAnHour(line lineOf, spoolers ...*spooler) {
	random := rand.New(rand.NewPCG(1, 1))
	for range sizedWindows {
		var lines []byte
		for range sizedSeries * linesInWindow {
			id := random.IntN(sizedSeries)
			lines = fmt.Appendf(lines, "%s|#env:production,service:svc%d,route:r%d,status:200\n", line(random, id%10), id/10%10, id/100)
		}
		// A real window closes a little late, which costs the servers bits.
		late := time.Duration(random.IntN(3)) * time.Millisecond
		for _, s := range spoolers {
			s.window(lines, late)
		}
	}
}

func (s *spooler) window(lines []byte, late time.Duration) {
	s.aggregator.Workers()[0].Lines(lines, listener.Sender{})
	s.clock.Pass(period)
	end := window.End{At: s.clock.Now().Add(late), Length: period, NextStart: s.clock.Now()}
	s.aggregator.CloseWindow(end, s.emit)
	if s.table != nil {
		s.table.CloseWindow(end.At, false, func() {})
	}
	s.sealer.Seal()
}

// close returns the size of the batches.
func (s *spooler) close() float64 {
	size := s.store.Usage().Pending.Bytes
	require.NoError(s.b, s.store.Close())
	return float64(size)
}

func deliver(b *testing.B, spoolPath string, server *harness.TimeSeriesServer) {
	b.Helper()
	beat := harness.NewBeat(b, server.Config())
	harness.WriteFile(b, beat.SpoolPath(), harness.ReadFile(b, spoolPath))
	beat.Start()
	// In steps, as VictoriaMetrics takes longer over exponential histograms than one wait allows.
	for left := sizedWindows; left > 0; left -= sizedWindows / 10 {
		harness.Await(b, "the backlog to shrink", func() bool { return beat.Stat("backlog.batches_gauge") < left })
	}
	beat.AwaitDrained()
	require.Zero(b, beat.Stat("documents.set_aside"))
	beat.Stop()
}

// bytesInPrometheus is the size of the block that a snapshot makes, with its index.
func bytesInPrometheus(b *testing.B, spoolPath string) float64 {
	b.Helper()
	server := harness.StartPrometheus(b, harness.OutOfOrderWindow, harness.OTLPReceiver, "--web.enable-admin-api")
	deliver(b, spoolPath, server)
	status, body := server.Request(http.MethodPost, "/api/v1/admin/tsdb/snapshot")
	require.Equal(b, http.StatusOK, status, "%s", body)
	server.Stop()
	return folderBytes(b, filepath.Join(server.Dir, "snapshots"))
}

// bytesInVictoriaMetrics is the size of its data and index, once they are merged.
func bytesInVictoriaMetrics(b *testing.B, spoolPath string) float64 {
	b.Helper()
	server := harness.StartVictoriaMetrics(b, harness.Deduplication, harness.PrometheusNaming)
	deliver(b, spoolPath, server)
	server.Stop()
	server.Start()
	server.Request(http.MethodGet, "/internal/force_merge")
	harness.Await(b, "the merge", func() bool { return strings.Contains(server.Log(), "successfully finished") })
	server.Stop()
	return folderBytes(b, filepath.Join(server.Dir, "data"))
}

func folderBytes(b *testing.B, folder string) (total float64) {
	b.Helper()
	require.NoError(b, filepath.Walk(folder, func(_ string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().IsRegular() {
			total += float64(info.Size())
		}
		return err
	}))
	return total
}
