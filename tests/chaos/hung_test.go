//go:build integration && linux

package chaos

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// onHungDisk starts a Beat whose syncs each take 12 s. A first run makes its files, so that the start needs none.
func onHungDisk(t *testing.T, configs ...string) *harness.Beat {
	t.Helper()
	beat := harness.NewBeat(t, configs...).Start()
	beat.Stop()
	beat.Launcher = harness.WithSlowDisk(12 * time.Second)
	return beat.Start()
}

func TestWindowsGoOnWhileTheDiskHangsInAnOutage(t *testing.T) {
	t.Parallel()
	beat := onHungDisk(t, harness.NewElasticsearch(t).Config(), quickStop, "statsdbeat: {period: 200ms, limits.max_memory: 64MiB}")
	sendSeries(beat, "g:1|g", 0, 3000)
	beat.AwaitLog("has not answered")
	// Each window repeats the gauges, so memory overflows only if windows go on.
	beat.AwaitLog("Dropped the .* oldest batches")
	require.Positive(t, beat.Stat("documents.dropped"))
	require.Equal(t, 1, beat.Stat("spool.failing_gauge"))
}

func TestOutputIsServedWhileTheDiskHangs(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	es.Up()
	beat := onHungDisk(t, es.Config(), "statsdbeat: {mode: raw, batch.max_wait: 20ms, spool.after: 0}")
	sendSeries(beat, "n:1|c", 0, 500)
	harness.AwaitDocuments(t, es, 500)
	require.Zero(t, beat.Stat("batches.spooled"), "they did not wait for the first commit")
}
