package tests

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/version"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// sendBulky sends numbered lines of which about 1 KB is left after compression.
func sendBulky(beat *harness.Beat, first, count int) {
	random := rand.NewChaCha8([32]byte{})
	padding := make([]byte, 1000)
	beat.SendLines(count, func(i int) string {
		_, _ = random.Read(padding)
		return fmt.Sprintf("line:1|c|#n:%d,padding:%x", first+i, padding)
	})
}

func fileSize(t *testing.T, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	require.NoError(t, err)
	return info.Size()
}

func TestBacklogOnDiskDrainsInOrderAndGivesItsSpaceBack(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	beat := harness.NewBeat(t, es.Config(), rawMode, "queue.mem: {events: 64, flush.min_events: 32}",
		"statsdbeat: {batch.max_events: 20, spool: {max_memory: 256KiB, after: 1h}}").Start()
	sendBulky(beat, 0, 2000)
	harness.Await(t, "memory to fall to its limit", func() bool { return beat.Stat("backlog.memory_bytes_gauge") <= 256<<10 })
	require.Greater(t, fileSize(t, beat.SpoolPath()), int64(1<<20))

	es.Up()
	sendBulky(beat, 2000, 500)
	require.Equal(t, numbers(0, 2500), harness.AwaitDocuments(t, es, 2500).Texts("labels.n"))
	harness.Await(t, "the file to shrink", func() bool { return fileSize(t, beat.SpoolPath()) <= 256<<10 })
	require.Zero(t, beat.Stat("batches.dropped"))
}

func TestFullSpoolDropsTheOldest(t *testing.T) {
	t.Parallel()
	const sent = 3000
	beat := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), rawMode, quickStop, "queue.mem: {events: 64, flush.min_events: 32}",
		"statsdbeat: {batch.max_events: 20, spool: {max_size: 1MiB, after: 0}}").Start()
	sendBulky(beat, 0, sent)
	beat.AwaitStat("batches.dropped", 1)
	beat.AwaitLog(`Dropped the \d+ oldest batches .* spool.max_size`)
	beat.Signal(syscall.SIGTERM)
	require.Equal(t, 1, beat.Wait(), "the batches in flight had lost their place in the spool, and the stop drops them")
	require.LessOrEqual(t, fileSize(t, beat.SpoolPath()), int64(1<<20))
	kept := harness.ParseDocuments(t, beat.Run("spool", "export")).Texts("labels.n")
	require.Greater(t, len(kept), 500)
	require.Equal(t, numbers(sent-len(kept), len(kept)), kept)
}

func TestDamagedSpoolIsSalvaged(t *testing.T) {
	t.Parallel()
	filler := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), rawMode, quickStop, "statsdbeat.batch.max_events: 10").Start()
	sendBulky(filler, 0, 300)
	filler.Stop()
	sound := harness.ReadFile(t, filler.SpoolPath())
	middle := len(sound) / 2 &^ 4095

	for name, c := range map[string]struct {
		content string
		least   int
	}{
		"empty":            {"", 0},
		"text":             {strings.Repeat("not a spool\n", 5000), 0},
		"truncated":        {sound[:middle], 100},
		"head overwritten": {strings.Repeat("x", 8192) + sound[8192:], 300},
		"page overwritten": {sound[:middle] + strings.Repeat("\xff", 4096) + sound[middle+4096:], 270},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			es := runningElasticsearch(t)
			beat := harness.NewBeat(t, es.Config(), rawMode)
			harness.WriteFile(t, beat.SpoolPath(), c.content)
			require.Contains(t, beat.Fail("spool", "list"), "damaged")
			beat.Start().Send("new:1|c")
			beat.AwaitLog("the spool file is damaged.* it is kept as")
			require.Equal(t, 1, beat.Stat("spool.damaged"))
			beat.Stop()

			require.Len(t, es.Documents().Named("new"), 1)
			require.GreaterOrEqual(t, len(es.Documents().Named("line")), c.least)
			kept, err := filepath.Glob(beat.SpoolPath() + ".damaged-*")
			require.NoError(t, err)
			require.Len(t, kept, 1)
			require.Equal(t, c.content, harness.ReadFile(t, kept[0]))
		})
	}
}

func TestSpoolThatMustNotBeTouchedStopsStartUp(t *testing.T) {
	t.Parallel()
	const console = "output.console.enabled: true"
	holder := harness.NewBeat(t, console).Start()
	second := harness.NewBeat(t, console, "statsdbeat.spool.path: "+strconv.Quote(holder.SpoolPath()))
	require.Contains(t, second.Fail(), "another process holds the spool")

	future := harness.ReadFile(t, "testdata/spool/future.db")
	beat := harness.NewBeat(t, console)
	harness.WriteFile(t, beat.SpoolPath(), future)
	for _, command := range [][]string{{"run"}, {"spool", "list"}, {"spool", "requeue"}} {
		require.Contains(t, beat.Fail(command...), "run a newer statsdbeat")
	}
	require.Equal(t, future, harness.ReadFile(t, beat.SpoolPath()))
}

// requireReleasedExport gives a Beat a spool that a release wrote. Its export must have all that the release's own had,
// which lies beside the file as NAME.jsonl, and is returned.
func requireReleasedExport(t *testing.T, beat *harness.Beat, file string) harness.Documents {
	t.Helper()
	harness.WriteFile(t, beat.SpoolPath(), harness.ReadFile(t, file))
	export := harness.ReadFile(t, strings.TrimSuffix(file, ".db")+".jsonl")
	// A rollup goes to the stream of the release that sends it.
	export = regexp.MustCompile(`("raw_index":"\w+)-[\d.]+"`).ReplaceAllString(export, `$1-`+version.Number+`"`)
	want := harness.ParseDocuments(t, export)
	exported := harness.ParseDocuments(t, beat.Run("spool", "export"))
	require.Len(t, exported, len(want))
	for i, document := range want {
		for _, path := range document.Paths() { // a later release may add fields
			require.Equal(t, document.JSON(path), exported[i].JSON(path), path)
		}
	}
	return want
}

// Each format-N.db was written by a release, and must open whole in every later one.
func TestEveryReleasedSpoolFormatOpensWhole(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob("testdata/spool/format-*.db")
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		es := runningElasticsearch(t)
		beat := harness.NewBeat(t, es.Config(), "statsdbeat: {gauges.ttl: 0, rollups: [{period: 1h}]}")
		want := requireReleasedExport(t, beat, file)

		beat.Run("spool", "requeue")
		beat.Start().Send("saved.level:+1|g|#k:v")
		beat.Stop()
		require.Equal(t, want.Texts("@metadata._id"), es.Documents()[:len(want)].Texts("@metadata._id"))
		es.Documents()[len(want):].Require(t, `{"statsd.name": "saved.level", "statsd.value": 43}`)
	}
}

func TestPointsThatTheThirdReleaseSpooledAreReplayedWhole(t *testing.T) {
	t.Parallel()
	server := harness.StartOTLPServer(t)
	beat := harness.NewBeat(t, server.Config(), harness.OneWindow, "statsdbeat.gauges: {ttl: 0, repeat: false}")
	want := requireReleasedExport(t, beat, "testdata/spool/points-0.3.0.db")
	beat.Start().Send("saved.level:+1|g|#k:v")
	beat.Stop()

	points := server.Points()
	require.Greater(t, len(points), len(want))
	replayed, later := points[:len(want)], points[len(want):]
	require.Empty(t, replayed.Faults())
	for _, d := range want {
		at, err := time.Parse(time.RFC3339, d.Text("@timestamp"))
		require.NoError(t, err)
		isSame := func(p harness.Point) bool {
			return p.Time == at.UnixMilli() && p.Value == d.Number("otlp.value")+d.Number("otlp.histogram.sum") &&
				float64(p.Count) == d.Number("otlp.histogram.count") && p.Attributes["env"] == d.Text("otlp.attributes.env")
		}
		require.True(t, slices.ContainsFunc(replayed.Named(d.Text("otlp.name")), isSame), "%v is not among %v", d, replayed)
	}
	saved := later.Named("saved.level", "k", "v")
	require.NotEmpty(t, saved)
	require.InDelta(t, 43, saved[0].Value, 0)
	require.Empty(t, beat.Run("spool", "export"))
}
