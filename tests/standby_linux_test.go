package tests

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	listening   = "Listening on"
	wasReplaced = "restarted after a newer one had replaced it"
)

// inPod is another Beat with the same folder and config, in the pod of that name.
func inPod(t *testing.T, beat *harness.Beat, name string) *harness.Beat {
	t.Helper()
	another := beat.Another()
	another.Launcher = []string{"env", "POD_UID=" + t.Name() + fmt.Sprint(os.Getpid()) + name}
	return another
}

func TestIdleBeatTakesTheSocketsBackFromASuccessorThatDies(t *testing.T) {
	t.Parallel()
	es := runningElasticsearch(t)
	first := harness.NewBeat(t, es.Config(), withHandover, harness.OneWindow).Start()
	first.SendLines(2, func(i int) string { return []string{"depth:40|g", "n:1|c"}[i] })
	for round := range 2 {
		second := first.Another().Start()
		first.AwaitLogged(idle, round+1)
		second.Kill()
		first.AwaitLogged(listening, round+2)
		first.SendLines(2, func(i int) string { return []string{"depth:+1|g", "n:1|c"}[i] })
	}
	first.Stop()
	require.InDelta(t, 3, es.Documents().Named("n").Sum("statsd.value"), 0)
	es.Documents().Named("depth").RequireExactly(t, `{"statsd.value": 42}`)
}

func TestEarliestBeatOfAChainIsTheLastResort(t *testing.T) {
	t.Parallel()
	first := harness.NewBeat(t, withHandover, harness.OneWindow).Start()
	second := first.Another().Start()
	third := first.Another().Start()
	second.AwaitLog(idle)
	second.Stop()
	third.Kill()
	first.AwaitLogged(listening, 2)
	first.SendLines(1, func(int) string { return "n:1|c" })
}

func TestSuccessorThatIsStoppedAtAnyMomentLosesNothing(t *testing.T) {
	moments := newMoments(rand.New(rand.NewPCG(5, 6)))
	senders, documents := underTraffic(t, func(old *harness.Beat) *harness.Beat {
		served := strings.Count(old.Log(), listening)
		next := harness.Spawn(t, old.Another().Command())
		next.AwaitLog("Keeping memory below")
		moments.wait()
		next.Signal(syscall.SIGTERM)
		require.Zero(t, next.Wait())
		if moments.note(next) {
			old.AwaitLogged(listening, served+1)
		}
		return old
	}, "statsdbeat.shutdown_timeout: 200ms")
	for _, s := range senders {
		require.Zero(t, s.failures, s.network)
		require.Equal(t, slices.Repeat([]float64{linesPerGroup}, len(s.groupEnds)), s.arrived(t, documents), s.network)
	}
	moments.requireBothSides(t)
}

func TestReplacedBeatThatIsRestartedStandsBy(t *testing.T) {
	t.Parallel()
	config := harness.NewBeat(t, withHandover, harness.OneWindow, fmt.Sprintf("statsdbeat.listen: ['udp://%s']", harness.FreeAddress(t)))
	old := inPod(t, config, "old").Start()
	middle := inPod(t, config, "middle").Start()
	newest := inPod(t, config, "newest").Start()
	middle.AwaitLog(idle)
	old.Stop()
	middle.Kill()
	restart := func(name string) *harness.Process {
		restarted := harness.Spawn(t, inPod(t, config, name).Command())
		restarted.AwaitLog(wasReplaced)
		return restarted
	}
	restart("middle").Stop()

	// The newest one's own restart, while no other runs, does not make it forget.
	newest.Kill()
	newest.Start()
	again := restart("old")
	newest.SendLines(1, func(int) string { return "depth:4|g" })
	require.NotContains(t, newest.Log(), idle)

	// It takes over when the newest stops, and gives way again when that one is back.
	newest.Stop()
	again.AwaitLog(listening)
	newest.Start().AwaitGauge("depth", 4)
	again.AwaitLog(idle)
}

func TestStandbyGivesItsMemoryBack(t *testing.T) {
	t.Parallel()
	for name, output := range map[string]string{
		"in an outage": harness.NewElasticsearch(t).Config(),
		"with maps":    "{output.file.path: '{dir}/out', processors: [{add_tags: {tags: [a]}}]}",
		"with otlp":    harness.NewOTLPServer(t).Config(),
	} {
		t.Run(name, func(t *testing.T) {
			first := harness.NewBeat(t, output, withHandover, overTCP, "statsdbeat.period: 2s").Start()
			first.SendLines(100_000, func(i int) string { return fmt.Sprintf("g:1|%s|#n:%d", []string{"g", "c", "ms"}[i%3], i) })
			first.AwaitStat("batches.sealed", 1)
			served := first.AnonymousMiB()
			require.Greater(t, served, 35.0)
			first.Another().Start()
			first.AwaitLog(idle)
			t.Logf("%.0f MiB while it served, and %.0f as a standby", served, first.AnonymousMiB())
			require.Less(t, first.AnonymousMiB(), 30.0)
		})
	}
}

func TestHandingBackDoesNotWaitForAnOutputThatIsDown(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	first := harness.NewBeat(t, es.Config(), withHandover, harness.OneWindow, endlessStop).Start()
	second := first.Another().Start()
	first.AwaitLog(idle)
	second.SendLines(1, func(int) string { return "n:1|c" })
	second.Stop()
	first.AwaitLogged(listening, 2)
	es.Up()
	harness.AwaitDocuments(t, es, 1).RequireExactly(t, `{"statsd.name": "n"}`)
}
