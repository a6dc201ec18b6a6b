package tests

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func reload(beat *harness.Beat, outcome string) {
	before := beat.Stat(outcome)
	beat.Signal(syscall.SIGHUP)
	beat.AwaitStat(outcome, before+1)
}

func sendAll(beat *harness.Beat, lines ...string) {
	beat.SendLines(len(lines), func(i int) string { return lines[i] })
}

func TestReloadTakesNewRulesAndKeepsEveryValue(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.OneWindow)
	file := harness.WriteFile(t, beat.Dir+"/rules.yml", "statsdbeat.rules: [{match: 'old.*', name: 'first.$1'}]")
	beat.Start("-c", file)
	sendAll(beat, "old.n:1|c", "old.t:100|ms", "old.s:a|s", "old.g:40|g", "mapped.x:1|c", "plain:5|g")

	harness.WriteFile(t, beat.Dir+"/mapping.yml", "mappings: [{match: 'mapped.*', name: from_file, labels: {which: $1}}]")
	harness.WriteFile(t, file, "statsdbeat: {mapping_file: mapping.yml, rules: [{match: 'old.*', name: 'second.$1', scale: 10}]}")
	reload(beat, "reloads.applied")
	sendAll(beat, "old.n:1|c", "old.t:100|ms", "old.s:a|s", "old.g:+2|g", "mapped.x:1|c")
	require.NotContains(t, beat.Log(), "Other settings")
	beat.Stop()
	beat.Documents().RequireExactly(t,
		`{"statsd.name": "first.n", "statsd.value": 1}`, `{"statsd.name": "second.n", "statsd.value": 10}`,
		`{"statsd.name": "first.t", "statsd.sum": 100}`, `{"statsd.name": "second.t", "statsd.sum": 1000}`,
		`{"statsd.name": "first.s", "statsd.value": 1}`, `{"statsd.name": "second.s", "statsd.value": 1}`,
		`{"statsd.name": "mapped.x"}`, `{"statsd.name": "from_file", "labels.which": "x"}`,
		`{"statsd.name": "second.g", "statsd.value": 420}`, `{"statsd.name": "plain", "statsd.value": 5}`)
}

func TestReloadKeepsTheOldRulesIfTheNewAreBad(t *testing.T) {
	t.Parallel()
	const good = "statsdbeat: {mapping_file: mapping.yml, rules: [{match: 'n', name: renamed}]}"
	beat := harness.NewBeat(t, harness.OneWindow)
	mapping := harness.WriteFile(t, beat.Dir+"/mapping.yml", "mappings: []")
	file := harness.WriteFile(t, beat.Dir+"/rules.yml", good)
	beat.Start("-c", file)
	faults := []func(){
		func() { harness.WriteFile(t, file, "statsdbeat.rules: [{mach: n}]") },
		func() { harness.WriteFile(t, file, "statsdbeat:\n\trules: [") },
		func() { harness.WriteFile(t, file, "statsdbeat.rules: [{match: '${UNSET_VARIABLE}'}]") },
		func() {
			harness.WriteFile(t, file, "statsdbeat.rules: [{match: 'n', labels: {on: x}}, {labels: {404: x}}]")
		},
		func() { require.NoError(t, os.Remove(file)) },
		func() { harness.WriteFile(t, mapping, "mappings: [{match: '!'}]") },
		func() { require.NoError(t, os.Remove(mapping)) },
	}
	for _, spoil := range faults {
		harness.WriteFile(t, file, good)
		spoil()
		reload(beat, "reloads.failed")
		sendAll(beat, "n:1|c")
	}
	require.Zero(t, beat.Stat("reloads.applied"))

	harness.WriteFile(t, file, "statsdbeat: {rules: [{match: 'n', name: renamed}], mode: raw}")
	reload(beat, "reloads.applied")
	require.Contains(t, beat.Log(), "They take effect at the next start")
	beat.Stop()
	beat.Documents().RequireExactly(t, fmt.Sprintf(`{"statsd.name": "renamed", "statsd.value": %d}`, len(faults)))
}

func TestReloadFindsAFileThatWasWrittenAfterTheStart(t *testing.T) {
	t.Parallel()
	dir := harness.TempDir(t)
	command := exec.Command(harness.Binary(t), "--path.home", dir, "-E", "statsdbeat.listen=[udp://127.0.0.1:0]",
		"-E", "statsdbeat.period=876000h", "-E", "http.enabled=true", "-E", "http.host=127.0.0.1", "-E", "http.port=0")
	beat := harness.StartCommand(t, command)
	reload(beat, "reloads.applied")
	harness.WriteFile(t, filepath.Join(dir, "statsdbeat.yml"), "statsdbeat.rules: [{match: 'n', name: renamed}]")
	reload(beat, "reloads.applied")
	beat.Send("n:1|c")
	beat.Stop()
	beat.Documents().RequireExactly(t, `{"statsd.name": "renamed"}`)
}

func TestReloadsUnderLoadLoseNoLine(t *testing.T) {
	const series = 20_000
	es := harness.NewTally(t)
	es.Up()
	beat := harness.NewBeat(t, es.Config(), overTCP, "statsdbeat: {period: 1s, readers: 2, shutdown_timeout: 60s, rollups: [{period: 36500d}]}").Start()
	var round strings.Builder
	for i := range series {
		fmt.Fprintf(&round, "n:1|c|#id:%[1]d\nt:2|ms|#id:%[1]d\nidle:1|g|#id:%[1]d\ndepth:+1|g\n", i)
	}
	const rounds = 4
	conn := harness.Dial(t, beat.Addresses[0])
	for range rounds {
		written := make(chan error)
		go func() {
			_, err := io.WriteString(conn, round.String())
			written <- err
		}()
		reload(beat, "reloads.applied")
		require.NoError(t, <-written)
	}
	beat.AwaitGauge("depth", rounds*series)
	beat.Stop()
	// Each line is in the base stream and in the rollup.
	require.Equal(t, harness.Totals{Sum: 2 * rounds * series}, es.Totals("n"))
	require.Equal(t, harness.Totals{Count: 2 * rounds * series, Sum: 4 * rounds * series}, es.Totals("t"))
}

// startOnTerminal returns the terminal's other end, whose closing hangs it up.
func startOnTerminal(t *testing.T, beat *harness.Beat) (*harness.Beat, *os.File) {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _ = master.Close() })
	require.NoError(t, unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	require.NoError(t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	require.NoError(t, err)
	defer terminal.Close()
	command := beat.Command()
	command.Stdin = terminal
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	return harness.StartCommand(t, command), master
}

func TestHangUpOfItsTerminalStopsTheBeat(t *testing.T) {
	t.Parallel()
	beat, terminal := startOnTerminal(t, harness.NewBeat(t, harness.OneWindow))
	reload(beat, "reloads.applied")
	sendAll(beat, "n:1|c")
	require.NoError(t, terminal.Close())
	require.Zero(t, beat.Wait())
	beat.Documents().RequireExactly(t, `{"statsd.name": "n"}`)

	underNohup := harness.NewBeat(t)
	underNohup.Launcher = []string{"sh", "-c", `trap "" HUP; exec "$@"`, "sh"}
	beat, terminal = startOnTerminal(t, underNohup)
	require.NoError(t, terminal.Close())
	beat.AwaitStat("reloads.applied", 1)
	reload(beat, "reloads.applied")
}
