package logqueue

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
)

const patience = 30 * time.Second

// destination is a log that can be stalled, by locking stall, or made to fail.
type destination struct {
	stall sync.Mutex
	mu    sync.Mutex
	text  strings.Builder
	err   error
}

func (d *destination) Write(line []byte) (int, error) {
	d.stall.Lock()
	defer d.stall.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.err != nil {
		return 0, d.err
	}
	return d.text.Write(line)
}

func (d *destination) String() string {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.text.String()
}

func (d *destination) failWith(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.err = err
}

type fixture struct {
	*Log
	t            *testing.T
	clock        *clocktest.Clock
	stderr, file destination
}

func newFixture(t *testing.T) *fixture {
	t.Helper()
	f := &fixture{t: t, clock: clocktest.At(time.Time{})}
	var err error
	f.Log, err = New(&f.stderr, f.clock, func(lines int64) { fmt.Fprintf(f.Stderr, "lost %d\n", lines) })
	require.NoError(t, err)
	t.Cleanup(func() { _ = f.Stderr.Close() })
	return f
}

func plainCore(to *destination) zapcore.Core {
	return zapcore.NewCore(zapcore.NewJSONEncoder(zapcore.EncoderConfig{MessageKey: "m"}), zapcore.AddSync(to), zapcore.InfoLevel)
}

// start runs work beside the test, and returns once it waits for the log.
func (f *fixture) start(work func()) (awaitEnd func()) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	require.Eventually(f.t, func() bool {
		_, waits := f.clock.NextTimer()
		return waits
	}, patience, time.Millisecond)
	return func() {
		select {
		case <-done:
		case <-time.After(patience):
			require.FailNow(f.t, "it still waits for the log")
		}
	}
}

// fallBehind runs work that logs to a stalled file, and lets just enough time pass for its loggers to go on.
func (f *fixture) fallBehind(work func()) {
	awaitEnd := f.start(work)
	f.clock.Pass(behindAfter)
	awaitEnd()
}

func numberedLines(count int) string {
	var lines strings.Builder
	for i := range count {
		fmt.Fprintf(&lines, "%099d\n", i)
	}
	return lines.String()
}

const burst = 20_000

func TestABurstWaitsForALogThatWorks(t *testing.T) {
	f, before := newFixture(t), Dropped()
	want := numberedLines(burst) + strings.Repeat("long", maxQueuedBytes) + "\nno newline"
	f.stderr.stall.Lock()
	awaitEnd := f.start(func() { fmt.Fprint(f.Stderr, want) })
	f.clock.Pass(stallAfter - 1)
	f.stderr.stall.Unlock()
	awaitEnd()
	f.Flush()
	require.Equal(t, want, f.stderr.String())
	require.Equal(t, before, Dropped())
}

func TestAStalledLogCostsLinesWhichAreCountedAndReported(t *testing.T) {
	f, before := newFixture(t), Dropped()
	f.stderr.stall.Lock()
	awaitEnd := f.start(func() {
		fmt.Fprint(f.Stderr, numberedLines(burst))
		f.Flush()
	})
	f.clock.Pass(stallAfter)
	awaitEnd()
	lost := int(Dropped() - before)
	require.InDelta(t, maxQueuedBytes/(100+lineOverhead), burst-lost, 1, "the lines that are kept")

	f.stderr.stall.Unlock()
	require.Eventually(t, func() bool { return strings.Contains(f.stderr.String(), "lost") }, patience, time.Millisecond)
	require.Equal(t, numberedLines(burst-lost)+fmt.Sprintf("lost %d\n", lost), f.stderr.String())
}

func TestFlushesWaitASecondInAllForBothQueues(t *testing.T) {
	f := newFixture(t)
	f.stderr.stall.Lock()
	f.file.stall.Lock()
	defer f.stderr.stall.Unlock()
	defer f.file.stall.Unlock()
	fmt.Fprintln(f.Stderr, "to standard error")
	f.awaitPipe()
	f.fallBehind(func() { zap.New(f.Core(plainCore(&f.file), false)).Info("to a file") })
	awaitEnd := f.start(func() {
		f.Flush()
		fmt.Fprintln(f.Stderr, "the last error")
		f.Flush()
	})
	f.clock.Pass(stallAfter)
	awaitEnd()
}

func TestFailedWritesAreCountedAndReported(t *testing.T) {
	f, before := newFixture(t), Dropped()
	f.file.failWith(errors.New("the disk is full"))
	log := zap.New(f.Core(plainCore(&f.file), false))
	log.Info("one")
	log.Info("two")
	f.Flush()
	require.Equal(t, before+2, Dropped())
	require.Contains(t, f.stderr.String(), "write error: the disk is full")

	f.file.failWith(nil)
	log.Info("three")
	f.Flush()
	require.Contains(t, f.stderr.String(), "lost 2\n")
}

func TestQueuedLinesAreAsTheyWereWhenLogged(t *testing.T) {
	logAll := func(core zapcore.Core) {
		log := zap.New(core).With(zap.Int("context", 1))
		changing := map[string]int{"n": 1}
		log.Debug("below the level")
		log.Info("plain")
		log.Info("fields", zap.Any("changing", changing), zap.String(typeKey, eventType))
		changing["n"]++
	}
	var direct destination
	logAll(plainCore(&direct))

	f := newFixture(t)
	f.file.stall.Lock()
	f.fallBehind(func() { logAll(f.Core(plainCore(&f.file), false)) })
	f.file.stall.Unlock()
	f.Flush()
	require.Equal(t, direct.String(), f.file.String())
}

func TestEventDataIsQueuedBesideALogOnStandardError(t *testing.T) {
	f := newFixture(t)
	f.file.stall.Lock()
	f.fallBehind(func() { zap.New(f.Core(plainCore(&f.file), true)).Info("event", zap.String(typeKey, eventType)) })
	f.file.stall.Unlock()
	f.Flush()
	require.Contains(t, f.file.String(), "event")
}

func TestALogThatKeepsUpHasEachLineBeforeItsLoggerGoesOn(t *testing.T) {
	f := newFixture(t)
	toPipe := zapcore.NewCore(zapcore.NewJSONEncoder(zapcore.EncoderConfig{MessageKey: "m"}), f.Stderr, zapcore.InfoLevel)
	for i := range 100 {
		line := fmt.Sprintf("line %d.", i)
		zap.New(f.Core(toPipe, true)).Info(line)
		require.Contains(t, f.stderr.String(), line)
		zap.New(f.Core(plainCore(&f.file), false)).Info(line)
		require.Contains(t, f.file.String(), line)
	}
}

func TestAFatalLineIsWrittenBeforeTheExit(t *testing.T) {
	f := newFixture(t)
	f.file.stall.Lock()
	var atExit string
	awaitEnd := f.start(func() {
		defer func() { atExit = f.file.String() }()
		zap.New(f.Core(plainCore(&f.file), false), zap.WithFatalHook(zapcore.WriteThenGoexit)).Fatal("the trace")
	})
	f.clock.Pass(behindAfter)
	f.file.stall.Unlock()
	awaitEnd()
	require.Contains(t, atExit, "the trace")
}
