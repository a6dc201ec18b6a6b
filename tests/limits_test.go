package tests

import (
	"bufio"
	"fmt"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestTenMillionNewTagsLeaveMemoryFlatAndTotalsRight(t *testing.T) {
	t.Parallel()
	const steps, linesPerStep = 10, 1_000_000
	beat := harness.NewBeat(t, `statsdbeat: {listen: ["tcp://127.0.0.1:0"], period: 2s, limits.max_series: 5000}`).Start()
	stream := bufio.NewWriter(harness.Dial(t, beat.Addresses[0]))
	var memory []float64
	for step := range steps {
		for i := range linesPerStep {
			_, _ = fmt.Fprintf(stream, "leaky:1|c|#request:%d\n", step*linesPerStep+i) // Flush reports an error
		}
		require.NoError(t, stream.Flush())
		beat.AwaitStat("lines.accepted", (step+1)*linesPerStep)
		require.LessOrEqual(t, beat.Stat("series.active_gauge"), 5001)
		memory = append(memory, beat.AnonymousMiB())
	}
	beat.AwaitLog(`limits.max_series is reached.*\\"leaky\\"`)
	beat.Stop()
	require.InDelta(t, steps*linesPerStep, beat.Documents().Sum("statsd.value"), 0)
	if runtime.GOOS == "linux" {
		t.Logf("anonymous MiB after each million lines: %.0f", memory)
		require.Positive(t, slices.Min(memory))
		require.Less(t, slices.Max(memory), 80.0, "even 8 bytes a line would be more")
	}
}

func TestSeveralReadersGiveTheSameResults(t *testing.T) {
	t.Parallel()
	const senders, changes = 16, 20
	beat := harness.NewBeat(t, harness.OneWindow, "statsdbeat: {readers: 4, rules: [{match: steps, mode: raw}]}").Start()
	for sender := range senders {
		conn := harness.Dial(t, beat.Addresses[0])
		for i := range changes {
			_, err := fmt.Fprintf(conn, "total:1|c\ntime:%[2]d|ms\nwho:%[1]d|s\nlast:%[2]d|g|#s:%[1]d\nsteps:+%[2]d|g|#s:%[1]d", sender, i)
			require.NoError(t, err)
		}
		beat.AwaitStat("datagrams.received", (sender-2)*changes) // a few senders at once, within the smallest buffer
	}
	beat.Stop()
	documents := beat.Documents()
	documents.Require(t, `{"statsd.name": "total", "statsd.value": 320}`, `{"statsd.name": "who", "statsd.value": 16}`,
		`{"statsd.name": "time", "statsd.count": 320, "statsd.sum": 3040, "statsd.median": 9.5}`)
	for _, sender := range numbers(0, senders) {
		own := documents.Where("labels.s", sender)
		require.Equal(t, []string{"19"}, own.Named("last").Texts("statsd.value"))
		require.Equal(t, numbers(0, changes), own.Named("steps").Texts("statsd.delta"))
	}
}
