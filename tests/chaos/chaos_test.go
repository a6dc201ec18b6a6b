//go:build integration && linux

// Package chaos gives the Beat bad days on a real, small disk. Run it with "go tool mage baddays", or at full length with "go tool mage chaos".
//
// TestChaos draws each round from a seed: the Beat's features, the faults of the output and the disk, and how the
// round ends. Rounds come in chains that share a disk and an output, and one oracle audits each chain.
package chaos

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

var (
	rounds = flag.Int("chaos.rounds", 40, "how many rounds the chaos test runs")
	seed   = flag.Uint64("chaos.seed", 1, "the seed of its choices")
)

const (
	// step is the period, batch.max_wait and spool.after alike.
	step = 100 * time.Millisecond
	// chainRounds is short, so that one round's counted loss cannot hide another's uncounted one.
	chainRounds = 10
	listening   = "Listening on"
	idle        = "is idle until"
)

// chain is some rounds, one after another.
type chain struct {
	t      *testing.T
	random *rand.Rand
	disk   *harness.Disk
	output *output
	target *forwardTarget
	// base has the config that all the chain's Beats share, and addresses is what that listens on.
	base      *harness.Beat
	addresses []string
	api       *harness.APIServer
	rulesFile string

	// serving is nil between a stop or a kill and the next round. beats has all that were ever started.
	serving *beat
	beats   []*beat
	// spool is the name of the file that was used last.
	spool     string
	diskFault diskFault
	// roundsToStall counts down to the chain's one stall.
	roundsToStall int
	// story says what each round did, for a failure.
	story []string

	traffic *traffic
	oracle  oracle
	// roundsBegan has the start of each round.
	roundsBegan []time.Time
}

// beat is one process.
type beat struct {
	*harness.Beat
	features
	podUID string
}

// summary adds up the chains, for the log.
type summary struct {
	mu     sync.Mutex
	counts map[string]int
}

func (s *summary) add(what string, count int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[what] += count
}

func TestChaos(t *testing.T) {
	all := &summary{counts: map[string]int{}}
	t.Cleanup(func() {
		for _, what := range slices.Sorted(maps.Keys(all.counts)) {
			t.Logf("%7d %s", all.counts[what], what)
		}
	})
	for first := 0; first < *rounds; first += chainRounds {
		t.Run(fmt.Sprint("from round ", first), func(t *testing.T) {
			t.Parallel()
			// Package testing keeps a parallel test until the end, and with it all that its mocks have received.
			t.Run("chain", func(t *testing.T) {
				c := newChain(t, uint64(first), all)
				for range min(chainRounds, *rounds-first) {
					c.round()
				}
				c.recover()
				c.oracle.audit(c.output.documents(), c.traffic.ticks, c.target.received())
			})
		})
	}
}

func newChain(t *testing.T, number uint64, all *summary) *chain {
	c := &chain{t: t, random: rand.New(rand.NewPCG(*seed, number)), disk: harness.NewDisk(t, "4m"), spool: spools[0]}
	c.oracle = oracle{t: t, summary: all}
	c.output = newOutput(t, number/chainRounds)
	c.target = newForwardTarget(t)
	c.traffic = &traffic{}
	c.roundsToStall = c.random.IntN(chainRounds / 2)
	c.api = harness.NewAPIServer(t)
	c.api.Put(harness.NewPod("cart", podName))

	dir := harness.TempDir(t)
	address := harness.FreeAddress(t)
	c.addresses = []string{"udp://" + address, "tcp://" + address, "unixgram://" + dir + "/d", "unix://" + dir + "/s"}
	c.rulesFile = filepath.Join(dir, "rules.yml")
	c.writeRules()
	c.base = harness.NewBeat(t, c.output.config()...).Configure(
		fmt.Sprintf("path.data: %q", c.disk.Dir),
		fmt.Sprintf("statsdbeat.listen: [%q, %q, %q, %q]", c.addresses[0], c.addresses[1], c.addresses[2], c.addresses[3]),
		fmt.Sprintf("statsdbeat: {handover: true, shutdown_timeout: 200ms, period: %[1]v, batch.max_wait: %[1]v, spool: {after: %[1]v, retry: %[1]v}}", step))
	t.Cleanup(func() {
		if t.Failed() {
			t.Log("the rounds:\n" + strings.Join(c.story, "\n"))
			c.keepLogs()
		}
	})
	return c
}

// keepLogs writes the whole log of each Beat to the test's artifacts, which "go test -artifacts" keeps.
func (c *chain) keepLogs() {
	for i, b := range c.beats {
		if b.Process != nil {
			harness.WriteFile(c.t, filepath.Join(c.t.ArtifactDir(), fmt.Sprintf("beat-%02d.log", i)), b.Log())
		}
	}
}

func (c *chain) round() {
	c.roundsBegan = append(c.roundsBegan, time.Now())
	weather := c.output.drawWeather(c.random)
	c.target.setPresent(c.random.IntN(2) == 0)
	c.drawDiskFault()
	if c.serving == nil {
		c.serving = c.start(c.drawFeatures(c.spool))
	}
	if c.diskFault == healthy {
		harness.Await(c.t, "the spool to work again", func() bool { return c.serving.Stat("spool.failing_gauge") == 0 })
	}
	end := ends[c.random.IntN(len(ends))]
	address := c.addresses[c.random.IntN(len(c.addresses))]
	c.story = append(c.story, fmt.Sprintf("from line %d: %+v, disk %s, output %+v, over %s; %s", len(c.traffic.ticks), c.serving.features, c.diskFault, weather, address, end.name))
	c.oracle.summary.add("rounds with a disk that is "+string(c.diskFault), 1)
	c.oracle.summary.add("rounds that end with "+end.name, 1)

	c.oracle.delays = harness.WatchDelays(c.t)
	c.traffic.start(c.t, address, c.serving.features)
	c.traffic.awaitTicks(c.t, 40+c.random.IntN(100))
	hasStalled := c.stallIfDue()
	end.do(c)
	c.oracle.endRound(c.diskFault == healthy && !hasStalled)
}

// start runs a Beat, which takes over if one is serving.
func (c *chain) start(f features) *beat {
	b := &beat{Beat: c.base.Another().Configure(f.config(c)...), features: f, podUID: fmt.Sprint(c.t.Name(), len(c.beats))}
	c.beats = append(c.beats, b)
	c.spool = f.spool
	b.Launcher = c.launcherOf(b)
	b.Start("-c", c.rulesFile)
	c.awaitPods(b)
	return b
}

func (c *chain) launcherOf(b *beat) []string {
	launcher := append(c.disk.Launcher(), "env", "POD_UID="+strings.ReplaceAll(b.podUID, " ", "_"))
	if b.slowDisk {
		launcher = append(launcher, harness.WithSlowDisk(slowSync)...)
	}
	if c.diskFault == refusingWrites {
		launcher = append(launcher, harness.WithoutWrites...)
	}
	return launcher
}

// awaitPods keeps the wait for a pod's name out of the bound of a crash.
func (c *chain) awaitPods(b *beat) {
	if b.pods {
		b.AwaitStat("kubernetes.pods_gauge", 1)
	}
}

// recover makes all well again. With no command run, everything must then arrive, and leave both spools empty.
func (c *chain) recover() {
	c.setDiskFault(healthy)
	c.output.setWeather(weather{isUp: true}, 0)
	c.target.setPresent(true)
	if c.serving != nil {
		c.stop(c.serving)
	}
	for _, name := range spools {
		last := c.base.Another().Configure(fmt.Sprintf("statsdbeat: {gauges.repeat: false, spool: {path: %s, retry: 1ns}}", name))
		last.Launcher = c.disk.Launcher()
		last.Start()
		harness.Await(c.t, "all to be delivered", func() bool { return isDrained(last) })
		last.Stop()
		usage := usageOf(c.t, c.disk.Path(name))
		require.Zero(c.t, usage.Pending.Batches+usage.SetAside.Batches+usage.DraftBytes, "%s holds %+v", name, usage)
	}
	for _, b := range c.beats {
		c.oracle.readLog(b.Log())
	}
}

func isDrained(b *harness.Beat) bool {
	stats := b.Stats()
	return stats.Number("backlog.batches_gauge")+stats.Number("spool.set_aside_batches_gauge") == 0
}

func usageOf(t *testing.T, path string) spool.Usage {
	t.Helper()
	store, err := spool.Open(path, spool.Options{ReadOnly: true})
	require.NoError(t, err)
	defer store.Close()
	return store.Usage()
}
