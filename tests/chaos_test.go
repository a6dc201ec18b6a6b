package tests

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gofrs/uuid/v5"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/spool"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

var (
	chaosRounds = flag.Int("chaos.rounds", 8, "how many times the chaos test stops or kills the Beat")
	chaosSeed   = flag.Uint64("chaos.seed", 1, "the seed of the chaos test's choices")
)

const (
	// chaosStep is the period, batch.max_wait and spool.after alike.
	chaosStep = 100 * time.Millisecond
	// crashBound is the open window and spool.after, and the readers' pause. Each kill adds the machine's own delays, as measured.
	crashBound = 2*chaosStep + 10*time.Millisecond
	// chaosChain is how many rounds share one spool and one output, which bounds what an audit holds.
	chaosChain = 50
)

var chaosFaults = []harness.Fault{
	harness.Hang, harness.Reset, harness.StoreAndHang, harness.StoreAndReset,
	http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusRequestEntityTooLarge,
}

// chaosTick is one datagram: a counter, a timer and a gauge with its number.
type chaosTick struct {
	// killedAfter is how long after it the Beat was killed, or 0 if it was stopped. allowed is the bound for that kill.
	killedAfter, allowed time.Duration
}

type chaos struct {
	t              *testing.T
	beat           *harness.Beat
	es             *harness.Elasticsearch
	random         *rand.Rand
	ticks          []chaosTick
	lastBeforeStop []int
	// replayable has the batches that a round's end left pending, which a rollover may then double.
	replayable map[string]bool
	// mu guards what the output's goroutines use.
	mu sync.Mutex
	// refused has the _ids that it has refused at some time.
	refused map[string]bool
	result  *chaosResult
}

type chaosResult struct {
	kills, rollovers, lines, refusals, lost, doubledByRollover int
	oldestLost, mostAllowed                                    time.Duration
}

func TestChaos(t *testing.T) {
	chains := make([]chaosResult, (*chaosRounds+chaosChain-1)/chaosChain)
	t.Cleanup(func() {
		var r chaosResult
		for _, chain := range chains {
			r = chaosResult{
				r.kills + chain.kills, r.rollovers + chain.rollovers, r.lines + chain.lines, r.refusals + chain.refusals, r.lost + chain.lost,
				r.doubledByRollover + chain.doubledByRollover, max(r.oldestLost, chain.oldestLost), max(r.mostAllowed, chain.mostAllowed),
			}
		}
		t.Logf("%d rounds, %d ended by SIGKILL, %d rollovers; %d lines, %d documents refused; %d documents stored again after a rollover",
			*chaosRounds, r.kills, r.rollovers, r.lines, r.refusals, r.doubledByRollover)
		t.Logf("%d counter and timer lines lost over SIGKILL, the oldest sent %v before it; the machine's delays allowed at most %v",
			r.lost, r.oldestLost.Round(time.Millisecond), r.mostAllowed.Round(time.Millisecond))
	})
	for i := range chains {
		t.Run(fmt.Sprint("from round ", i*chaosChain), func(t *testing.T) {
			t.Parallel()
			c := &chaos{
				t: t, es: harness.NewElasticsearch(t), random: rand.New(rand.NewPCG(*chaosSeed, uint64(i))),
				replayable: map[string]bool{}, refused: map[string]bool{}, result: &chains[i],
			}
			c.run(min(chaosChain, *chaosRounds-i*chaosChain))
		})
	}
}

func (c *chaos) run(rounds int) {
	c.beat = harness.NewBeat(c.t, c.es.Config(), quickStop, "output.elasticsearch: {timeout: 500ms, bulk_max_size: 200}",
		fmt.Sprintf("statsdbeat: {period: %[1]v, batch.max_wait: %[1]v, spool: {after: %[1]v, retry: %[1]v}}", chaosStep))
	for round := range rounds {
		c.round(round)
	}

	// No command is run: what was set aside must come back by itself, into a new index.
	c.rollOver()
	c.es.Inject(harness.NoFault)
	c.es.Refuse(func(harness.Document) int { return 0 })
	c.es.Up()
	c.beat.Start("-E", "statsdbeat.gauges.repeat=false", "-E", "statsdbeat.spool.retry=1ns")
	harness.Await(c.t, "all to be delivered", func() bool {
		stats := c.beat.Stats()
		return stats.Number("backlog.batches_gauge")+stats.Number("spool.set_aside_batches_gauge") == 0
	})
	c.beat.Stop()
	c.audit()
}

func (c *chaos) rollOver() {
	c.es.RollOver()
	c.result.rollovers++
}

func (c *chaos) round(round int) {
	if c.random.IntN(4) == 0 {
		c.rollOver()
	}
	c.setWeather()
	defer c.es.Down()
	c.beat.Start("-E", "statsdbeat.mode="+[]string{"aggregate", "raw"}[c.random.IntN(2)])
	delays := watchDelays(c.t)

	// The ticker paces the traffic; nothing waits on it for a result.
	pace := time.NewTicker(5 * time.Millisecond)
	defer pace.Stop()
	var sentAt []time.Time
	// A silent start gives a stale level the time to be repeated.
	for step := range 60 + c.random.IntN(300) {
		if <-pace.C; step >= 30 {
			c.beat.Send(fmt.Sprintf("count:1|c|#n:%[1]d\ntime:%[1]d:1|ms|#n:%[1]d\nlevel:%[1]d|g", len(c.ticks)+len(sentAt)))
			sentAt = append(sentAt, time.Now())
		}
	}
	stats := c.beat.Stats()
	require.Zero(c.t, stats.Number("datagrams.kernel_dropped")+stats.Number("batches.dropped")+stats.Number("spool.damaged"))

	// The first two rounds are one of each, however few there are.
	if round == 0 || round > 1 && c.random.IntN(2) == 0 {
		c.beat.Stop()
		delays()
		c.ticks = append(c.ticks, make([]chaosTick, len(sentAt))...)
		c.lastBeforeStop = append(c.lastBeforeStop, len(c.ticks)-1)
	} else {
		killedAt := time.Now()
		c.beat.Kill()
		allowed := crashBound + delays()
		for _, sent := range sentAt {
			c.ticks = append(c.ticks, chaosTick{killedAt.Sub(sent), allowed})
		}
		c.result.kills++
	}
	c.noteReplayable()
}

// watchDelays measures how slow this machine is meanwhile, by doing what the Beat must: wake, write and sync.
// A line's way to the disk has about four such steps, so it gives four times the worst.
func watchDelays(t *testing.T) (stop func() time.Duration) {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "probe"))
	require.NoError(t, err)
	done, worst := make(chan struct{}), make(chan time.Duration)
	go func() {
		defer file.Close()
		const step = 2 * time.Millisecond
		var most time.Duration
		for {
			began := time.Now()
			select {
			case <-done:
				worst <- most
				return
			case <-time.After(step):
			}
			_, _ = file.WriteAt([]byte{1}, 0)
			_ = file.Sync()
			most = max(most, time.Since(began)-step)
		}
	}()
	return func() time.Duration {
		close(done)
		return 4 * <-worst
	}
}

// noteReplayable also finds the documents that were refused by a 413, which the output does not read.
func (c *chaos) noteReplayable() {
	store, err := spool.Open(c.beat.SpoolPath(), spool.Options{ReadOnly: true})
	require.NoError(c.t, err)
	defer store.Close()
	pending, err := store.List(spool.Pending)
	require.NoError(c.t, err)
	for _, batch := range pending {
		c.replayable[uuid.UUID(batch.ID).String()] = true
	}
	for batch, err := store.Next(spool.SetAside, 0); err == nil; batch, err = store.Next(spool.SetAside, batch.Seq) {
		for rec := range record.All(batch.Records) { //nolint:errcheck // the Beat wrote it
			if strings.HasPrefix(rec.Reason, "status 413") {
				c.noteRefused(document.ID(uuid.UUID(batch.ID).String(), rec))
			}
		}
	}
}

func (c *chaos) noteRefused(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.refused[id] = true
}

// setWeather makes the output absent, healthy, or faulty for some share of the requests and of the documents.
func (c *chaos) setWeather() {
	random := rand.New(rand.NewPCG(c.random.Uint64(), 0))
	draw := func(n int) int {
		c.mu.Lock()
		defer c.mu.Unlock()
		return random.IntN(n)
	}
	faultyOfTen, refusedOfHundred := []int{0, 2, 5, 10}[c.random.IntN(4)], []int{0, 3, 30, 100}[c.random.IntN(4)]
	c.es.Choose(func() harness.Fault {
		if draw(10) >= faultyOfTen {
			return harness.NoFault
		}
		return chaosFaults[draw(len(chaosFaults))]
	})
	c.es.Refuse(func(d harness.Document) int {
		switch {
		case draw(100) < refusedOfHundred:
			c.noteRefused(d.Text("@metadata._id"))
			return []int{http.StatusBadRequest, http.StatusForbidden}[draw(2)]
		case draw(2000) < faultyOfTen:
			return http.StatusTooManyRequests
		default:
			return 0
		}
	})
	if c.random.IntN(6) > 0 {
		c.es.Up()
	}
}
