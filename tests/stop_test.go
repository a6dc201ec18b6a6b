package tests

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const overTCP = "statsdbeat.listen: ['tcp://127.0.0.1:0']"

// As at Ctrl-C on "statsdbeat 2>&1 | tee log", where tee ends first.
func TestClosedPipeLosesNoWindow(t *testing.T) {
	t.Parallel()
	for _, output := range []string{"output.console.enabled: true", harness.NewElasticsearch(t).Config()} {
		configured := harness.NewBeat(t, output, harness.OneWindow, quickStop)
		tee, pipe, err := os.Pipe()
		require.NoError(t, err)
		address := harness.FreeAddress(t)
		command := configured.Command("-E", "statsdbeat.listen=[tcp://"+address+"]")
		command.Stdout, command.Stderr = pipe, pipe
		beat := harness.Spawn(t, command)
		require.NoError(t, pipe.Close())
		harness.AwaitPort(t, address)
		_, err = fmt.Fprintln(harness.Dial(t, "tcp://"+address), "last:1|c")
		require.NoError(t, err)

		require.NoError(t, tee.Close())
		beat.Signal(syscall.SIGINT)
		require.Zero(t, beat.Wait())
		harness.ParseDocuments(t, configured.Run("spool", "export")).RequireExactly(t, `{"statsd.name": "last"}`)
	}
}

func TestConsoleThatNobodyReadsEndsTheBeatWithAnError(t *testing.T) {
	t.Parallel()
	head, pipe, err := os.Pipe()
	require.NoError(t, err)
	defer pipe.Close()
	command := harness.NewBeat(t, rawMode, "statsdbeat.shutdown_timeout: 1h").Command()
	command.Stdout = pipe
	beat := harness.StartCommand(t, command)
	require.NoError(t, head.Close())
	beat.Send("a:1|c")
	require.Equal(t, 1, beat.Wait())
	require.Regexp(t, `(?s)the output is closed.*broken pipe.*1 documents are lost`, beat.Log())
}

func TestStopWithNoTimeoutStillWaitsForTheDisk(t *testing.T) {
	const series = 200_000
	beat := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), overTCP, harness.OneWindow,
		"statsdbeat: {shutdown_timeout: 0, limits.max_memory: 1GiB, spool.max_memory: 0}").Start()
	harness.Flood{Lines: series, Line: func(random *rand.Rand, _ int) (string, harness.Totals) {
		return "wide:1|c|#id:" + harness.RandomHex(random, 480), harness.Totals{}
	}}.Send(t, beat, beat.Addresses[0], 1)
	beat.Stop()
	require.Contains(t, beat.Run("spool", "list"), fmt.Sprintf("(%d documents). Set aside", series))
}

func TestLargeEventsInFlightCrowdNothingOut(t *testing.T) {
	beat := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), overTCP, quickStop, "statsdbeat.limits.max_memory: 1GiB").Start()
	event := "_e{4,40000}:dump|" + strings.Repeat("x", 40_000)
	harness.Flood{Lines: 53_300, Line: func(_ *rand.Rand, i int) (string, harness.Totals) {
		return map[bool]string{true: event, false: "late:1|c|T1700000000"}[i < 3300], harness.Totals{}
	}}.Send(t, beat, beat.Addresses[0], 1)
	beat.Stop()
	require.Contains(t, beat.Run("spool", "list"), "(53300 documents). Set aside")
}

func TestMovedSpoolLosesNothing(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	beat := harness.NewBeat(t, es.Config(), rawMode, "statsdbeat: {batch.max_events: 100, spool: {max_memory: 0, after: 0}}").Start()
	sendNumbered(beat, 0, 10_000)
	harness.Await(t, "all to be spooled", func() bool {
		return beat.Stat("backlog.documents_gauge") == 10_000 && beat.Stat("batches.spooled") == beat.Stat("batches.sealed")
	})
	require.NoError(t, os.Rename(beat.SpoolPath(), beat.SpoolPath()+".moved"))
	es.Up()
	require.Equal(t, numbers(0, 10_000), harness.AwaitDocuments(t, es, 10_000).Texts("labels.n"))
	beat.AwaitLog("it was moved, deleted or replaced while in use. It is back in place")
	require.Zero(t, beat.Stat("documents.dropped"))
}
