package tests

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// signalEarly starts a command, and signals it once Go has initialised the package that catches signals, and few others.
// Go's trace of that goes to a pipe too small for it, so the process cannot reach main before the signal is sent.
func signalEarly(t *testing.T, command *exec.Cmd, signal syscall.Signal) (*harness.Process, *stalledPipe) {
	t.Helper()
	log := newStalledPipe(t, harness.TempDir(t)+"/stderr")
	stderr, err := os.OpenFile(log.file.Name(), os.O_WRONLY, 0)
	require.NoError(t, err)
	defer stderr.Close()
	_, err = unix.FcntlInt(stderr.Fd(), unix.F_SETPIPE_SZ, os.Getpagesize())
	require.NoError(t, err)
	command.Stderr = stderr
	command.Env = append(os.Environ(), "GODEBUG=inittrace=1")
	process := harness.Spawn(t, command)

	require.NoError(t, log.file.SetReadDeadline(time.Now().Add(harness.Patience)))
	for !bytes.Contains(log.read.Bytes(), []byte("internal/signals/early @")) {
		_, err := io.CopyN(log, log.file, 16)
		require.NoError(t, err)
	}
	require.NotContains(t, log.read.String(), "init fmt @", "signals are caught before the packages that need fmt")
	process.Signal(signal)
	require.NoError(t, log.file.SetReadDeadline(time.Time{}))
	log.flow()
	return process, log
}

func TestAHangUpBeforeMainLeadsToOneReload(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t)
	var log *stalledPipe
	beat.Process, log = signalEarly(t, beat.Command(), syscall.SIGHUP)
	beat.HTTP = "http://" + log.await(`endpoint listening on: (\S+)`)[1]
	log.await("Reloaded the rules")
	require.Equal(t, 1, beat.Stat("reloads.applied"))
	beat.Stop()
}

func TestAStopBeforeMainIsClean(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		beat := harness.NewBeat(t)
		process, _ := signalEarly(t, beat.Command(), signal)
		require.Zero(t, process.Wait())
		require.NoFileExists(t, beat.SpoolPath())
	}
}

func TestAStopEndsAStartThatHangs(t *testing.T) {
	t.Parallel()
	for _, hanging := range []string{"data/meta.json", "logs/statsdbeat-20260101.ndjson"} {
		beat := harness.NewBeat(t, "logging: {to_files: true, files.rotateonstartup: false}")
		pipe := newStalledPipe(t, beat.Dir+"/"+hanging)
		pipe.fill()
		process, log := signalEarly(t, beat.Command(), syscall.SIGTERM)
		require.Zero(t, process.Wait())
		log.await("Stopping before the start is complete")
	}
}

func TestOtherCommandsEndAtAHangUp(t *testing.T) {
	t.Parallel()
	const killed = -1
	parse := func() (*exec.Cmd, io.Writer) {
		command := harness.NewBeat(t).Command("parse")
		input, err := command.StdinPipe()
		require.NoError(t, err)
		return command, input
	}
	command, _ := parse()
	process, _ := signalEarly(t, command, syscall.SIGHUP)
	require.Equal(t, killed, process.Wait())

	command, input := parse()
	process = harness.Spawn(t, command)
	_, err := io.WriteString(input, "n:1|c\n")
	require.NoError(t, err)
	harness.Await(t, "the line to be explained", func() bool { return process.Output() != "" })
	process.Signal(syscall.SIGHUP)
	require.Equal(t, killed, process.Wait())
}

// startUnderHangUps sends SIGHUPs from the first moment that they are caught until the process has ended.
func startUnderHangUps(t *testing.T, beat *harness.Beat) *stalledPipe {
	t.Helper()
	command := beat.Command()
	var log *stalledPipe
	beat.Process, log = signalEarly(t, command, syscall.SIGHUP)
	go func() {
		for command.Process.Signal(syscall.SIGHUP) == nil {
			time.Sleep(50 * time.Microsecond)
		}
	}()
	return log
}

func TestHangUpsEndNoStartHandoverOrStop(t *testing.T) {
	first := harness.NewBeat(t, harness.OneWindow, `statsdbeat: {handover: true, listen: ["unix://{dir}/s"]}`)
	startUnderHangUps(t, first).await("Reloaded the rules")
	conn := harness.Dial(t, "unix://"+first.Dir+"/s")
	second := first.Another()
	log := startUnderHangUps(t, second)
	log.await("Reloaded the rules")
	_, err := io.WriteString(conn, "n:1|c\n")
	require.NoError(t, err)

	require.False(t, first.HasExited())
	first.Stop()
	second.Stop()
	second.Documents().RequireExactly(t, `{"statsd.name": "n"}`)
	require.Equal(t, "terminated", log.await(`Received signal \\"(\w+)`)[1])
}

// libbeat loads the dashboards after it has installed its own handler of SIGHUP, and before the Beat runs.
func TestAHangUpWhileTheDashboardsLoadLeadsToAReload(t *testing.T) {
	t.Parallel()
	var isAsked atomic.Bool
	signalled := make(chan struct{})
	kibana := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		isAsked.Store(true)
		<-signalled
		_, _ = io.WriteString(w, `{"version": {"number": "9.5.0"}, "success": true}`)
	}))
	defer kibana.Close()
	beat := harness.NewBeat(t, "setup: {dashboards.enabled: true, kibana.host: '"+kibana.URL+"'}")
	process := harness.Spawn(t, beat.Command())
	harness.Await(t, "Kibana to be asked", isAsked.Load)
	process.Signal(syscall.SIGHUP)
	close(signalled)
	process.AwaitLog("Reloaded the rules")
	process.Stop()
	require.Equal(t, 1, strings.Count(process.Log(), "Received signal"))
}
