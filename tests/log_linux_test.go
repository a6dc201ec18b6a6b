package tests

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// stalledPipe is a named pipe that is open for reading, and is read only after flow.
type stalledPipe struct {
	t    *testing.T
	file *os.File
	mu   sync.Mutex
	read bytes.Buffer
}

func newStalledPipe(t *testing.T, path string) *stalledPipe {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o750))
	require.NoError(t, unix.Mkfifo(path, 0o600))
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _ = file.Close() })
	return &stalledPipe{t: t, file: file}
}

// fill writes newlines until not one more fits.
func (p *stalledPipe) fill() {
	fd, err := unix.Open(p.file.Name(), unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	require.NoError(p.t, err)
	defer unix.Close(fd)
	for err == nil {
		_, err = unix.Write(fd, []byte("\n"))
	}
	require.ErrorIs(p.t, err, unix.EAGAIN)
}

func (p *stalledPipe) flow() { go func() { _, _ = io.Copy(p, p.file) }() }

func (p *stalledPipe) Write(data []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.read.Write(data)
}

func (p *stalledPipe) await(pattern string) (groups []string) {
	compiled := regexp.MustCompile(pattern)
	harness.Await(p.t, "the log to match "+pattern, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		groups = compiled.FindStringSubmatch(p.read.String())
		return groups != nil
	})
	return groups
}

// startUnheard starts a Beat whose log cannot tell where it listens. It returns a connection for lines.
func startUnheard(t *testing.T, beat *harness.Beat, stderr io.Writer, args ...string) net.Conn {
	t.Helper()
	address := harness.FreeAddress(t)
	beat.Configure(`statsdbeat: {period: 1s, listen: ["unix://{dir}/s"]}`, "http.port: "+address[strings.LastIndex(address, ":")+1:])
	command := beat.Command(args...)
	command.Stderr = stderr
	beat.Process, beat.HTTP = harness.Spawn(t, command), "http://"+address
	var conn net.Conn
	harness.Await(t, "the Beat to listen", func() bool {
		conn, _ = net.Dial("unix", beat.Dir+"/s")
		return conn != nil
	})
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func fullStderr(t *testing.T, beat *harness.Beat) (*stalledPipe, *os.File) {
	t.Helper()
	pipe := newStalledPipe(t, beat.Dir+"/stderr")
	pipe.fill()
	stderr, err := os.OpenFile(pipe.file.Name(), os.O_WRONLY, 0)
	require.NoError(t, err)
	t.Cleanup(func() { _ = stderr.Close() })
	return pipe, stderr
}

func requireWindowsAfterAReload(t *testing.T, beat *harness.Beat, conn net.Conn) {
	t.Helper()
	reload(beat, "reloads.applied")
	_, err := io.WriteString(conn, "after:1|c\n")
	require.NoError(t, err)
	harness.Await(t, "a window to end", func() bool { return strings.Contains(beat.Output(), `"after"`) })
}

func TestAPipeThatIsFullFromTheStartHoldsNothingUp(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, "logging.metrics: {enabled: true, period: 10ms}")
	_, stderr := fullStderr(t, beat)
	requireWindowsAfterAReload(t, beat, startUnheard(t, beat, stderr, "-d", "*"))
	beat.Stop()
}

func TestAFailedStartEndsThoughItsLogIsStalled(t *testing.T) {
	t.Parallel()
	for _, fault := range []string{"statsdbeat.period: soon", "statsdbeat.listen: ['unix:///dev/null/s']", "a: ["} {
		beat := harness.NewBeat(t, fault)
		command := beat.Command()
		_, command.Stderr = fullStderr(t, beat)
		require.Equal(t, 1, harness.Spawn(t, command).Wait(), fault)
	}
}

func TestLostLogLinesAreCountedAndReported(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, "logging.metrics: {enabled: true, period: 1ms}")
	pipe, stderr := fullStderr(t, beat)
	startUnheard(t, beat, stderr)
	beat.AwaitStat("log.dropped", 1)
	_, metrics := beat.Get("/metrics")
	require.Regexp(t, `statsdbeat_log_dropped_total [1-9]`, metrics)

	pipe.flow()
	pipe.await(`"log.level":"warn".*"message":"[1-9]\d* log lines were lost`)
	beat.Stop()
	pipe.await("statsdbeat stopped")
}

func TestLogFilesThatHangHoldNothingUp(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, "logging: {to_files: true, files.rotateonstartup: false, metrics: {enabled: true, period: 10ms}}")
	log := newStalledPipe(t, beat.Dir+"/logs/statsdbeat-20260101.ndjson")
	newStalledPipe(t, beat.Dir+"/logs/statsdbeat-events-data-20260101.ndjson").fill()
	conn := startUnheard(t, beat, nil, "-d", "*")
	log.fill()
	requireWindowsAfterAReload(t, beat, conn)
	beat.AwaitStat("log.dropped", 1)
	beat.Stop()
}

func TestABurstAtDebugLevelLosesNoLogLine(t *testing.T) {
	t.Parallel()
	const lines = 3000
	for _, toStderr := range []bool{true, false} {
		beat := harness.NewBeat(t, harness.OneWindow, fmt.Sprintf("logging.event_data: {to_stderr: %v, files.rotateeverybytes: 100000000}", toStderr))
		beat.Start("-d", "*")
		beat.SendLines(lines, func(i int) string { return fmt.Sprintf("n%d:1|c", i) })
		beat.Stop()
		log := beat.Log()
		files, err := filepath.Glob(beat.Dir + "/logs/*")
		require.NoError(t, err)
		for _, file := range files {
			content, err := os.ReadFile(file)
			require.NoError(t, err)
			log += string(content)
		}
		require.Equal(t, lines, strings.Count(log, "Publish event"))
		require.Contains(t, log, "statsdbeat stopped")
		require.Equal(t, strings.Count(log, "\n"), strings.Count(log, `"ecs.version"`), "each line has libbeat's fields once")
	}
}

func TestLibbeatsOwnExitPrintsItsError(t *testing.T) {
	t.Parallel()
	require.Contains(t, harness.NewBeat(t).Fail("--cpuprofile", "/no/such/folder/profile"), "Failed to create CPU profile")
}

func TestATraceReachesStandardError(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t).Start()
	beat.Signal(syscall.SIGQUIT)
	require.Equal(t, 2, beat.Wait())
	require.Contains(t, beat.Log(), "goroutine 1 ")
}
