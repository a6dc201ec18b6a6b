package tests

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

var (
	chaosRounds = flag.Int("chaos.rounds", 6, "how many times the chaos test stops or kills the Beat")
	chaosSeed   = flag.Uint64("chaos.seed", 1, "the seed of the chaos test's choices")
)

const (
	// chaosStep is the period, batch.max_wait and spool.after alike.
	chaosStep = 100 * time.Millisecond
	// crashBound is the open window and spool.after, and a second for the write and a busy machine.
	crashBound = 2*chaosStep + time.Second
)

var chaosFaults = []harness.Fault{
	harness.Hang, harness.Reset, harness.StoreAndHang, harness.StoreAndReset,
	http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusRequestEntityTooLarge,
}

type chaos struct {
	beat   *harness.Beat
	es     *harness.Elasticsearch
	random *rand.Rand
	// killedAfter says, for each line, how long after it the Beat was killed; 0 if it was stopped.
	killedAfter []time.Duration
	kills       int
}

func TestChaos(t *testing.T) {
	c := &chaos{es: harness.NewElasticsearch(t), random: rand.New(rand.NewPCG(*chaosSeed, 0))}
	c.beat = harness.NewBeat(t, c.es.Config(), quickStop, "output.elasticsearch: {timeout: 500ms, bulk_max_size: 200}",
		fmt.Sprintf("statsdbeat: {period: %[1]v, batch.max_wait: %[1]v, spool.after: %[1]v}", chaosStep))
	for round := range *chaosRounds {
		c.round(t, round)
	}

	c.es.Inject(harness.NoFault)
	c.es.Refuse(func(harness.Document) int { return 0 })
	c.es.Up()
	c.beat.Run("spool", "requeue")
	c.beat.Start().AwaitDrained()
	c.beat.Stop()
	c.audit(t)
}

func (c *chaos) round(t *testing.T, round int) {
	t.Helper()
	c.setWeather()
	defer c.es.Down()
	c.beat.Start("-E", "statsdbeat.mode="+[]string{"aggregate", "raw"}[c.random.IntN(2)])

	// The ticker paces the traffic; nothing waits on it for a result.
	pace := time.NewTicker(5 * time.Millisecond)
	defer pace.Stop()
	var sentAt []time.Time
	for range 20 + c.random.IntN(500) {
		<-pace.C
		for range 3 {
			c.beat.Send(fmt.Sprintf("line:1|c|#n:%d", len(c.killedAfter)+len(sentAt)))
			sentAt = append(sentAt, time.Now())
		}
	}
	stats := c.beat.Stats()
	require.Zero(t, stats.Number("datagrams.kernel_dropped")+stats.Number("batches.dropped")+stats.Number("spool.damaged"))

	// The first two rounds are one of each, however few there are.
	if round == 0 || round > 1 && c.random.IntN(2) == 0 {
		c.beat.Stop()
		c.killedAfter = append(c.killedAfter, make([]time.Duration, len(sentAt))...)
		return
	}
	for _, sent := range sentAt {
		c.killedAfter = append(c.killedAfter, time.Since(sent))
	}
	c.beat.Kill()
	c.kills++
}

// setWeather makes the output absent, healthy, or faulty for some share of the requests.
func (c *chaos) setWeather() {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(c.random.Uint64(), 0))
	draw := func(n int) int {
		mu.Lock()
		defer mu.Unlock()
		return random.IntN(n)
	}
	faultyOfTen := []int{0, 2, 5, 10}[c.random.IntN(4)]
	c.es.Choose(func() harness.Fault {
		if draw(10) >= faultyOfTen {
			return harness.NoFault
		}
		return chaosFaults[draw(len(chaosFaults))]
	})
	c.es.Refuse(func(harness.Document) int {
		if draw(2000) >= faultyOfTen {
			return 0
		}
		return http.StatusTooManyRequests
	})
	if c.random.IntN(6) > 0 {
		c.es.Up()
	}
}

func (c *chaos) audit(t *testing.T) {
	t.Helper()
	arrived := make([]float64, len(c.killedAfter))
	for _, d := range c.es.Documents() {
		n, err := strconv.Atoi(d.Text("labels.n"))
		require.NoError(t, err)
		arrived[n] += d.Number("statsd.value")
	}
	lost, oldestLost := 0, time.Duration(0)
	for n, count := range arrived {
		require.LessOrEqual(t, count, 1.0, "line %d is doubled", n)
		if count == 0 {
			require.NotZero(t, c.killedAfter[n], "line %d is lost over SIGTERM", n)
			require.Less(t, c.killedAfter[n], crashBound, "line %d is lost over SIGKILL", n)
			lost, oldestLost = lost+1, max(oldestLost, c.killedAfter[n])
		}
	}
	t.Logf("%d rounds, %d of them ended by SIGKILL; %d lines; none doubled, none lost over SIGTERM; %d lost over SIGKILL, the oldest sent %v before it",
		*chaosRounds, c.kills, len(arrived), lost, oldestLost.Round(time.Millisecond))
}
