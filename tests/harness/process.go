package harness

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Process is a program that ends with the test at the latest.
type Process struct {
	tb             testing.TB
	command        *exec.Cmd
	stdout, stderr lockedBuffer
	exited         chan struct{}
}

type lockedBuffer struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (b *lockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.Write(data)
}

func (b *lockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.buffer.String()
}

// Spawn starts a command and collects its output, unless that is already directed.
func Spawn(tb testing.TB, command *exec.Cmd) *Process {
	tb.Helper()
	p := &Process{tb: tb, command: command, exited: make(chan struct{})}
	if command.Stdout == nil {
		command.Stdout = &p.stdout
	}
	if command.Stderr == nil {
		command.Stderr = &p.stderr
	}
	command.WaitDelay = 5 * time.Second
	require.NoError(tb, command.Start())
	go func() {
		_ = command.Wait() // the exit code is read from ProcessState
		close(p.exited)
	}()
	tb.Cleanup(func() {
		p.Kill()
		if tb.Failed() && p.Log() != "" {
			tb.Logf("end of the log of %s:\n%s", command.Path, summarize(p.Log()))
		}
	})
	return p
}

// summarize keeps the last lines of a log, and of a JSON line only its message.
func summarize(log string) string {
	var lines []string
	for line := range strings.Lines(log) {
		entry := struct{ Message string }{strings.TrimSpace(line)}
		_ = json.Unmarshal([]byte(line), &entry) // other lines stay as they are
		lines = append(lines, fmt.Sprintf("%.400s", entry.Message))
	}
	return strings.Join(lines[max(0, len(lines)-12):], "\n")
}

// Succeed runs a command to its end, which must be a success, and returns its standard output.
func Succeed(tb testing.TB, command *exec.Cmd) string {
	tb.Helper()
	p := Spawn(tb, command)
	<-p.exited
	require.Zero(tb, p.Wait(), "%v\n%s", command.Args, p.Output())
	return p.Output()
}

// Output is the standard output so far.
func (p *Process) Output() string { return p.stdout.String() }

// Log is the standard error so far.
func (p *Process) Log() string { return p.stderr.String() }

// PID is the process's id.
func (p *Process) PID() int { return p.command.Process.Pid }

// HasExited reports whether the process has ended.
func (p *Process) HasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit code.
func (p *Process) Wait() int {
	p.tb.Helper()
	Await(p.tb, "the process to exit", p.HasExited)
	return p.command.ProcessState.ExitCode()
}

// CPUTime waits for the exit, and returns the user and system time of the process's whole life.
func (p *Process) CPUTime() time.Duration {
	p.tb.Helper()
	p.Wait()
	return p.command.ProcessState.UserTime() + p.command.ProcessState.SystemTime()
}

// Signal sends a signal and does not wait.
func (p *Process) Signal(signal os.Signal) {
	p.tb.Helper()
	require.NoError(p.tb, p.command.Process.Signal(signal))
}

// Stop sends SIGTERM and requires an exit code of 0.
func (p *Process) Stop() {
	p.tb.Helper()
	p.Signal(syscall.SIGTERM)
	require.Zero(p.tb, p.Wait(), "the exit code")
}

// Kill sends SIGKILL and waits.
func (p *Process) Kill() {
	_ = p.command.Process.Kill() // it may have ended
	<-p.exited
}

// AwaitLog waits until the log matches a regular expression, and returns the groups.
func (p *Process) AwaitLog(pattern string) (groups []string) {
	p.tb.Helper()
	compiled := regexp.MustCompile(pattern)
	Await(p.tb, "the log to match "+pattern, func() bool {
		exited := p.HasExited()
		groups = compiled.FindStringSubmatch(p.Log())
		require.False(p.tb, groups == nil && exited, "the process exited before it logged %s", pattern)
		return groups != nil
	})
	return groups
}

// AwaitLogged waits until the log has a text at least so many times.
func (p *Process) AwaitLogged(text string, times int) {
	p.tb.Helper()
	Await(p.tb, "the log to say "+text, func() bool {
		exited := p.HasExited()
		isLogged := strings.Count(p.Log(), text) >= times
		require.True(p.tb, isLogged || !exited, "the process exited before it logged %s", text)
		return isLogged
	})
}

var anonymousMemory = regexp.MustCompile(`RssAnon:\s+(\d+) kB`)

// AnonymousMiB is the resident memory that no file backs, or 0 where Linux's /proc does not say.
func (p *Process) AnonymousMiB() float64 { return anonymousMiB(p.PID()) }

func anonymousMiB(pid int) float64 {
	status, _ := os.ReadFile("/proc/" + strconv.Itoa(pid) + "/status")
	match := anonymousMemory.FindSubmatch(status)
	if match == nil {
		return 0
	}
	kibibytes, _ := strconv.ParseFloat(string(match[1]), 64)
	return kibibytes / 1024
}
