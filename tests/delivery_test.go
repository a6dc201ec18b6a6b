package tests

import (
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// moreThanTheQueue fills libbeat's queue, so that Publish blocks.
const moreThanTheQueue = 4000

func TestStopDuringAnOutageLosesNothing(t *testing.T) {
	t.Parallel()
	for mode, settings := range modes {
		for _, outage := range []string{"down", "hanging"} {
			t.Run(mode+"/"+outage, func(t *testing.T) {
				t.Parallel()
				forEachOutput(t, func(t *testing.T, output harness.Output) {
					t.Helper()
					// Only the stop writes to the spool, so a false ACK would lose the batch.
					// Batches are small, so that the hanging request covers whole ones.
					beat := harness.NewBeat(t, output.Config(), settings, quickStop, "statsdbeat: {spool.after: 1h, batch.max_events: 10}").Start()
					if outage == "hanging" {
						output.Hang(true)
						output.Up()
					}
					sendNumbered(beat, 0, moreThanTheQueue)
					if outage == "hanging" {
						output.AwaitHanging()
					}
					beat.Send("line:1|c|#n:4000") // still in the socket or the open window
					beat.Stop()
					spooled := harness.ParseDocuments(t, beat.Run("spool", "export"))

					sendNumbered(beat.Start(), moreThanTheQueue+1, 10)
					beat.Stop()
					if output.Hang(false); outage == "down" {
						output.Up()
					}
					sendNumbered(beat.Start(), moreThanTheQueue+11, 10)
					documents := harness.AwaitDocuments(t, output, moreThanTheQueue+21)
					require.Equal(t, numbers(0, moreThanTheQueue+21), documents.Texts("labels.n"))
					require.Equal(t, spooled.Texts("@metadata._id"), documents[:moreThanTheQueue+1].Texts("@metadata._id"))
					beat.AwaitDrained()
					beat.Stop()
					require.Empty(t, beat.Run("spool", "export"))
				})
			})
		}
	}
}

func TestDroppingProcessorNeitherStallsNorMisalignsRetirement(t *testing.T) {
	t.Parallel()
	es := runningElasticsearch(t)
	beat := harness.NewBeat(t, es.Config(), quickStop,
		"statsdbeat: {mode: raw, batch: {max_events: 3, max_wait: 1h}}", "processors: [drop_event.when.equals.statsd.name: x]").Start()
	beat.Send("x:1|c\nx:1|c\nx:1|c", "x:1|c\na:1|c\nx:1|c", "b:1|c\nx:1|c\nx:1|c")
	beat.AwaitStat("batches.acked", 3)

	es.Hang(true)
	beat.Send("x:1|c\nx:1|c\nc:1|c", "x:1|c\nx:1|c\nx:1|c", "d:1|c\nx:1|c\nx:1|c")
	es.AwaitHanging()
	beat.AwaitStat("batches.sealed", 6)
	require.Equal(t, 3, beat.Stat("batches.acked"))
	beat.Stop()
	es.Hang(false)
	beat.Start().AwaitStat("batches.acked", 3)
	require.Equal(t, []string{"a", "b", "c", "d"}, es.Documents().Texts("statsd.name"))
}

func TestHealthyOutputCostsNoDiskWrite(t *testing.T) {
	t.Parallel()
	es := runningElasticsearch(t)
	// Above the default, for a busy machine, and still below libbeat's own flush timeout.
	beat := harness.NewBeat(t, es.Config(), fastWindow, "statsdbeat.spool.after: 5s").Start()
	before := harness.ReadFile(t, beat.SpoolPath())
	for i := range 5 {
		sendNumbered(beat, 100*i, 100)
		harness.AwaitDocuments(t, es, 100*(i+1))
	}
	beat.Stop()
	require.Equal(t, before, harness.ReadFile(t, beat.SpoolPath()))
}

func TestCrashKeepsWhatWasSpooled(t *testing.T) {
	t.Parallel()
	for _, after := range []string{"0", "300ms"} {
		t.Run("spool.after "+after, func(t *testing.T) {
			t.Parallel()
			es := runningElasticsearch(t)
			es.Hang(true)
			beat := harness.NewBeat(t, es.Config(), rawMode, "statsdbeat.spool.after: "+after).Start()
			beat.Send("a:1|c")
			es.AwaitHanging()
			if after != "0" { // at 0, being published proves that it was written
				beat.AwaitStat("batches.spooled", 1)
			}
			beat.Kill()
			es.Hang(false)
			beat.Start().AwaitStat("batches.acked", 1)
			require.Equal(t, 1, beat.Stat("batches.replayed"))
			es.Documents().RequireExactly(t, `{"statsd.name": "a"}`)
		})
	}
}

func TestQuickLookLeavesTheSpoolAlone(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), quickStop, rawMode).Start()
	beat.Send("backlog:1|c")
	beat.Stop()
	before := harness.ReadFile(t, beat.SpoolPath())
	for flags, want := range map[string][]string{"-N": nil, "-E output.elasticsearch.enabled=false": {"look"}} {
		beat.Start(strings.Fields(flags)...).Send("look:1|g")
		beat.Stop()
		require.Equal(t, want, beat.Documents().Texts("statsd.name"))
		require.Equal(t, before, harness.ReadFile(t, beat.SpoolPath()))
	}
}

func TestBlockedConsoleHoldsUpNeitherTheSocketsNorAStop(t *testing.T) {
	t.Parallel()
	unread, pipe, err := os.Pipe()
	require.NoError(t, err)
	defer unread.Close()
	defer pipe.Close()
	configured := harness.NewBeat(t, "output.console.enabled: true", rawMode, quickStop)
	command := configured.Command()
	command.Stdout = pipe
	beat := harness.StartCommand(t, command)
	sendNumbered(beat, 0, 3*moreThanTheQueue)
	beat.Signal(syscall.SIGINT)
	require.Zero(t, beat.Wait())
	spooled := harness.ParseDocuments(t, configured.Run("spool", "export")).Texts("labels.n")
	require.True(t, slices.Contains(spooled, "11999"))
}
