package stages

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/config/configtest"
	"github.com/statsdbeat/statsdbeat/internal/endpoint"
	"github.com/statsdbeat/statsdbeat/internal/engine"
	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// rig is a whole Beat but for libbeat, whose side it plays. It has windows of 10 s.
type rig struct {
	*Beat
	t     *testing.T
	clock *clocktest.Clock
	ended chan error

	logged     recordingLog
	watcher    OutputWatcher
	readConfig func() (config.Config, error)
	isDown     atomic.Bool
	// downChecks counts how often a stop has found the output down.
	downChecks atomic.Int64

	mu        sync.Mutex
	published []record.Measurement
	unacked   int
}

func start(t *testing.T, spoolPath string) *rig {
	t.Helper()
	cfg := configtest.Load(t, "{listen: ['tcp://127.0.0.1:0'], shutdown_timeout: 1h}")
	cfg.Spool.Path = spoolPath
	r := launch(t, cfg, Options{})
	r.awaitPhase(engine.Serving)
	return r
}

func launch(t *testing.T, cfg config.Config, options Options) *rig {
	t.Helper()
	r := &rig{t: t, clock: clocktest.At(time.Unix(1000, 0)), ended: make(chan error, 1)}
	r.readConfig = func() (config.Config, error) { return cfg, nil }
	var err error
	r.Beat, err = New(cfg, options, host{r}, &r.logged, r.clock)
	require.NoError(t, err)
	go func() { r.ended <- r.Run() }()
	return r
}

func (r *rig) awaitPhase(phase engine.Phase) {
	r.t.Helper()
	r.await(string(phase), func() bool { return r.Engine.Phase() == phase })
}

func goodSpool(t *testing.T) string {
	t.Helper()
	return filepath.Join(t.TempDir(), "spool.db")
}

func (r *rig) await(what string, condition func() bool) {
	r.t.Helper()
	require.Eventually(r.t, condition, time.Minute, time.Millisecond, what)
}

func (r *rig) send(line string) {
	r.t.Helper()
	before := r.Snapshot().Lines.Accepted
	conn, err := net.Dial("tcp", r.run.Load().sockets.Load().Addresses()[0].Address)
	require.NoError(r.t, err)
	_, err = fmt.Fprintln(conn, line)
	require.NoError(r.t, err)
	require.NoError(r.t, conn.Close())
	r.await(line, func() bool { return r.Snapshot().Lines.Accepted > before })
}

// passUntil lets time pass in small steps.
func (r *rig) passUntil(what string, condition func() bool) {
	r.t.Helper()
	r.await(what, func() bool {
		r.clock.Pass(outagePoll)
		return condition()
	})
}

func (r *rig) stop() error {
	r.t.Helper()
	r.Engine.Stop()
	r.passUntil("the stop", func() bool { return len(r.ended) > 0 })
	return <-r.ended
}

func (r *rig) measurements() []record.Measurement {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.published)
}

func (r *rig) ackAll() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.watcher.Ack(r.unacked)
	r.unacked = 0
}

// host is the Host, the Output and the Access.
type host struct{ rig *rig }

func (h host) NewOutput(watcher OutputWatcher) (Output, Access, error) {
	h.rig.mu.Lock()
	defer h.rig.mu.Unlock()
	h.rig.watcher = watcher
	return h, h, nil
}

func (h host) Publish(batch ledger.Flight) {
	h.rig.mu.Lock()
	for each, err := range record.All(batch.Records) {
		if err != nil {
			h.rig.t.Error(err)
			break
		}
		h.rig.published = append(h.rig.published, each.Measurement)
	}
	h.rig.unacked += batch.Documents
	h.rig.mu.Unlock()
	if !h.rig.isDown.Load() {
		h.rig.ackAll()
	}
}

func (h host) IsStillDown(context.Context) bool {
	isDown := h.rig.isDown.Load()
	if isDown {
		h.rig.downChecks.Add(1)
	}
	return isDown
}

func (h host) ReadConfig() (config.Config, error)                               { return h.rig.readConfig() }
func (host) OpenEndpoint(status.Source, []*os.File) (*endpoint.Endpoint, error) { return nil, nil }
func (host) CannotTake(ledger.Flight) string                                    { return "" }
func (host) Counters() status.Output                                            { return status.Output{} }
func (host) Disconnect()                                                        {}
func (host) Start(context.Context)                                              {}
func (host) Stop()                                                              {}
func (host) Refusal() error                                                     { return nil }
func (host) RefusalFromStart(context.Context) error                             { return nil }
func (host) Delivery(context.Context) handover.Delivery                         { return handover.Delivering }

type recordingLog struct {
	mu    sync.Mutex
	lines []string
}

func (l *recordingLog) Info(message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, message)
}

func (l *recordingLog) Warn(message string)  { l.Info(message) }
func (l *recordingLog) Error(message string) { l.Info(message) }

func (l *recordingLog) text() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.lines, "\n")
}

func TestStopSpoolsWithoutWaitingForAnOutputThatIsDown(t *testing.T) {
	path := goodSpool(t)
	r := start(t, path)
	r.isDown.Store(true)
	r.send("n:7|c")
	require.NoError(t, r.stop())

	next := start(t, path)
	next.await("the replay", func() bool { return len(next.measurements()) == 1 })
	require.InDelta(t, 7, next.measurements()[0].Value, 0)
	require.NoError(t, next.stop())
}

func TestStopWaitsForAnOutputThatIsDownIfNoSpoolCanTakeItsPlace(t *testing.T) {
	file := goodSpool(t)
	require.NoError(t, os.WriteFile(file, nil, 0o600))
	r := start(t, filepath.Join(file, "below-a-file.db"))
	r.isDown.Store(true)
	r.send("n:7|c")
	r.Engine.Stop()
	r.passUntil("the stop to go on waiting", func() bool { return r.downChecks.Load() > 3 && len(r.measurements()) == 1 })
	r.ackAll()
	require.NoError(t, r.stop())
}

func TestReloadGivesAnOverdueWindowItsTrueLength(t *testing.T) {
	r := start(t, goodSpool(t))
	r.send("n:150|c")
	// As after a freeze of the process, where the signal is handled before the window's timer.
	r.run.Load().stopWindows()
	r.clock.Pass(30 * time.Second)
	r.Engine.Reload()
	r.passUntil("the reload", func() bool { return r.Snapshot().ReloadsApplied == 1 && len(r.measurements()) == 1 })
	require.GreaterOrEqual(t, r.measurements()[0].Period, int64(30_000))
	require.NoError(t, r.stop())
}

func TestConfigThatCannotBeReadInTimeHoldsUpNeitherWindowsNorAStop(t *testing.T) {
	r := start(t, goodSpool(t))
	r.readConfig = func() (config.Config, error) {
		<-t.Context().Done()
		return config.Config{}, t.Context().Err()
	}
	r.Engine.Reload()
	r.send("n:1|c")
	r.passUntil("the window's end", func() bool { return len(r.measurements()) == 1 })
	require.Equal(t, engine.Reloading, r.Engine.Phase())
	require.NoError(t, r.stop())
}

func TestLiveProbeFailsOnceWindowsNoLongerEnd(t *testing.T) {
	r := start(t, goodSpool(t))
	r.isDown.Store(true)
	for window := range 10 {
		r.send("n:1|c")
		r.passUntil("the window's end", func() bool { return r.Snapshot().Ledger.Sealed > int64(window) })
		require.NoError(t, r.Engine.Live(), "an outage is no reason for a restart")
	}
	r.run.Load().stopWindows()
	r.clock.Pass(2 * time.Minute)
	require.ErrorContains(t, r.Engine.Live(), "its window should have ended")
	require.NoError(t, r.stop())
}

func TestStopNamesTheMetricThatReachedALimitInTheLastWindow(t *testing.T) {
	cfg := configtest.Load(t, "{listen: ['tcp://127.0.0.1:0'], limits.max_series: 10}")
	cfg.Spool.Path = goodSpool(t)
	r := launch(t, cfg, Options{})
	r.awaitPhase(engine.Serving)
	for id := range 20 {
		r.send(fmt.Sprintf("flood:1|c|#id:%d", id))
	}
	require.NoError(t, r.stop())
	require.Contains(t, r.logged.text(), `The metric with most series is "flood"`)
}
