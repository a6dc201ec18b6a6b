package tests

import (
	"fmt"
	"io"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestForwardRepeatsAllLinesOverEachTransport(t *testing.T) {
	t.Parallel()
	target := harness.NewBeat(t, harness.OneWindow, `statsdbeat.listen: ["udp://127.0.0.1:0", "tcp://127.0.0.1:0", "unixgram://{dir}/g", "unix://{dir}/s"]`).Start()
	beat := harness.NewBeat(t, harness.OneWindow, `statsdbeat.rules: [{match: hidden, drop: true}]`, `statsdbeat.forward: ["`+strings.Join(target.Addresses, `", "`)+`"]`).Start()
	beat.SendLines(2000, func(int) string { return "n:1|c|#k:v" })
	beat.Send("junk\nhidden:1|c", "long:1|c|#k:"+strings.Repeat("v", 20_000))
	beat.AwaitStat("forward.sent", 4*2003)
	beat.Send("last:1|c")
	beat.Stop()
	target.AwaitStat("lines.accepted", 4*2003)
	require.Equal(t, 4, target.Stat("lines.rejected"))
	target.Stop()
	target.Documents().RequireExactly(t, `{"statsd.name": "n", "statsd.value": 8000, "labels.k": "v"}`,
		`{"statsd.name": "hidden", "statsd.value": 4}`, `{"statsd.name": "long", "statsd.value": 4}`, `{"statsd.name": "last", "statsd.value": 4}`)
}

func TestSlowAndAbsentTargetsCostOnlyTheirOwnLines(t *testing.T) {
	t.Parallel()
	deaf, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer deaf.Close()
	line := "n:1|c|#k:" + strings.Repeat("v", 1000) + "\n"
	const lines = 40_000
	for _, target := range []string{"tcp://" + deaf.Addr().String(), "tcp://" + harness.FreeAddress(t), "udp://" + harness.FreeAddress(t), "unixgram://{dir}/none"} {
		beat := harness.NewBeat(t, harness.OneWindow, fmt.Sprintf(`statsdbeat: {listen: ["tcp://127.0.0.1:0"], forward: [%q]}`, target)).Start()
		_, err := io.WriteString(harness.Dial(t, beat.Addresses[0]), strings.Repeat(line, lines))
		require.NoError(t, err)
		beat.AwaitStat("lines.accepted", lines)
		beat.AwaitStat("forward.dropped", lines/2)
		require.LessOrEqual(t, beat.Stat("forward.queued_bytes_gauge"), 4<<20)
		beat.Stop()
		require.Contains(t, beat.Log(), "lines were not forwarded")
		require.InDelta(t, lines, beat.Documents().Sum("statsd.value"), 0)
	}
}

func TestTargetThatRestartsGetsWhatWasQueued(t *testing.T) {
	t.Parallel()
	address := "unix://" + filepath.Join(harness.TempDir(t), "s")
	beat := harness.NewBeat(t, fmt.Sprintf("statsdbeat.forward: [%q]", address)).Start()
	for round := range 2 {
		beat.Send("n:1|c")
		beat.AwaitStat("lines.accepted", round+1)
		target := harness.NewBeat(t, fmt.Sprintf("statsdbeat.listen: [%q]", address)).Start()
		target.AwaitStat("lines.accepted", 1)
		target.Stop()
	}
	require.Zero(t, beat.Stat("forward.dropped"))
}

func TestForwardingToOurselvesStopsStartUp(t *testing.T) {
	t.Parallel()
	_, port, _ := net.SplitHostPort(harness.FreeAddress(t))
	for _, pair := range [][2]string{
		{"udp://127.0.0.1:PORT", "localhost:PORT"}, {"udp://:PORT", "udp://127.0.0.2:PORT"}, {"tcp://0.0.0.0:PORT", "tcp://[::1]:PORT"},
		{"udp://localhost:PORT", "udp://0.0.0.0:PORT"}, {"unixgram://{dir}/s", "unixgram://{dir}/./s"},
	} {
		settings := strings.ReplaceAll(fmt.Sprintf("statsdbeat: {listen: [%q], forward: [%q]}", pair[0], pair[1]), "PORT", port)
		require.Contains(t, harness.NewBeat(t, settings).Fail("test", "config"), "each line would loop")
	}
	harness.NewBeat(t, fmt.Sprintf(`statsdbeat: {listen: ["udp://127.0.0.1:%s"], forward: ["tcp://127.0.0.1:%[1]s", "127.0.0.2:%[1]s"]}`, port)).Run("test", "config")
}
