package stages

import (
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config/configtest"
	"github.com/statsdbeat/statsdbeat/internal/engine"
	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// join starts a Beat with handover on. Those with one folder take over from each other.
func join(t *testing.T, folder string) *rig {
	t.Helper()
	cfg := configtest.Load(t, "{listen: ['tcp://127.0.0.1:0'], handover: true}")
	cfg.Spool.Path = filepath.Join(folder, "spool.db")
	return launch(t, cfg, Options{DataFolder: folder})
}

// values are those of all the documents so far.
func (r *rig) values() (values []float64) {
	for _, m := range r.measurements() {
		values = append(values, m.Value)
	}
	return values
}

func TestGaugesAndBacklogGoToASuccessorAndComeBackAtItsStop(t *testing.T) {
	folder := t.TempDir()
	first := join(t, folder)
	first.awaitPhase(engine.Serving)
	first.isDown.Store(true)
	first.send("level:5|g")
	first.send("n:70|c")

	second := join(t, folder)
	first.awaitPhase(engine.Standby)
	second.await("the backlog", func() bool { return slices.Contains(second.values(), 70) })
	second.awaitPhase(engine.Serving)
	second.send("level:+1|g")

	first.isDown.Store(false)
	first.Engine.Reload()
	require.NoError(t, second.stop())
	first.await("the reload that the standby had kept", func() bool { return first.Snapshot().ReloadsApplied == 1 })
	first.awaitPhase(engine.Serving)
	first.send("level:+1|g")
	require.NoError(t, first.stop())
	require.Contains(t, first.values(), 7.0)
}

func TestOfTwoSuccessorsAtOnceOneServesAndTheOtherStandsBy(t *testing.T) {
	folder := t.TempDir()
	first := join(t, folder)
	first.awaitPhase(engine.Serving)
	first.send("level:5|g")

	serving, idle := join(t, folder), join(t, folder)
	first.awaitPhase(engine.Standby)
	first.await("both handovers", func() bool {
		serving, idle = idle, serving
		return serving.Engine.Phase() == engine.Serving && idle.Engine.Phase() == engine.Standby
	})
	require.NoError(t, first.stop())
	require.NoError(t, idle.stop())
	serving.send("level:+1|g")
	require.NoError(t, serving.stop())
	require.Contains(t, serving.values(), 6.0)
}

func TestStandbyLetsGoOfItsStages(t *testing.T) {
	folder := t.TempDir()
	first := join(t, folder)
	first.awaitPhase(engine.Serving)
	first.send("level:5|g")
	aggregator := weak.Make(first.run.Load().aggregator)

	second := join(t, folder)
	first.awaitPhase(engine.Standby)
	first.mu.Lock()
	first.watcher = nil
	first.mu.Unlock()
	first.await("the aggregator to be freed", func() bool {
		runtime.GC()
		return aggregator.Value() == nil
	})
	require.NoError(t, first.stop())
	require.NoError(t, second.stop())
}

// The HTTP port passes to the standby with the sockets, so a load balancer that asks /readyz must see no gap.
func TestBeatIsReadyUntilAStandbyHasItsSockets(t *testing.T) {
	folder := t.TempDir()
	first := join(t, folder)
	first.awaitPhase(engine.Serving)
	second := join(t, folder)
	first.awaitPhase(engine.Standby)
	second.awaitPhase(engine.Serving)

	first.mu.Lock() // its next output cannot be made yet
	second.Engine.Stop()
	first.awaitPhase(engine.TakingBack)
	takesLines, ready := second.Engine.TakesLines(), second.Engine.Ready()
	first.mu.Unlock()
	require.NoError(t, takesLines)
	require.NoError(t, ready)

	require.NoError(t, second.stop())
	first.awaitPhase(engine.Serving)
	require.NoError(t, first.stop())
}

func TestSuccessorThatIsStoppedBeforeItHasTheBacklogHandsAllBack(t *testing.T) {
	folder := t.TempDir()
	first := join(t, folder)
	first.awaitPhase(engine.Serving)
	first.send("level:5|g")

	first.logged.mu.Lock() // it reports the rejected line as it leaves, and waits there
	first.run.Load().gates[0].Lines([]byte("no line"), listener.Sender{})
	second := join(t, folder)
	second.awaitPhase(engine.Inheriting)
	second.Engine.Stop()
	first.logged.mu.Unlock()

	require.NoError(t, second.stop())
	require.Contains(t, second.logged.text(), "Gave the sockets back")
	first.awaitPhase(engine.Serving)
	first.send("level:+1|g")
	require.NoError(t, first.stop())
	require.Contains(t, first.values(), 6.0)
}
