package tests

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func (c *chaos) audit() {
	c.mu.Lock()
	defer c.mu.Unlock()
	documents := c.withoutRepeats()
	c.result.refusals += len(c.refused)
	c.result.lines += 3 * len(c.ticks)
	c.auditTicks(documents.Named("count"), 1, func(d harness.Document) (float64, float64) { return d.Number("statsd.value"), 0 }, func(int) float64 { return 0 })
	c.auditTicks(documents.Named("time"), 2, func(d harness.Document) (float64, float64) {
		return d.Number("statsd.count"), d.Number("statsd.sum") + d.Number("statsd.value")
	}, func(n int) float64 { return float64(n + 1) })
	c.auditLevels(documents.Named("level"))
}

// withoutRepeats allows a document twice, in two indices, only if the Beat could not know that it was stored:
// its batch was still pending, or it was itself being tried again, when a round ended.
func (c *chaos) withoutRepeats() harness.Documents {
	seen := map[string]bool{}
	return slices.DeleteFunc(c.es.Documents(), func(d harness.Document) bool {
		id := d.Text("@metadata._id")
		if !seen[id] {
			seen[id] = true
			return false
		}
		require.True(c.t, c.refused[id] || c.replayable[d.Text("statsd.batch_id")], "%s was stored, ACKed, and sent again", id)
		c.result.doubledByRollover++
		return true
	})
}

// auditTicks requires each tick's samples once, unless a kill came within its bound.
func (c *chaos) auditTicks(documents harness.Documents, samples float64, read func(harness.Document) (count, sum float64), wantSum func(n int) float64) {
	counts, sums := make([]float64, len(c.ticks)), make([]float64, len(c.ticks))
	for _, d := range documents {
		n, err := strconv.Atoi(d.Text("labels.n"))
		require.NoError(c.t, err)
		count, sum := read(d)
		counts[n], sums[n] = counts[n]+count, sums[n]+sum
	}
	for n, tick := range c.ticks {
		require.LessOrEqual(c.t, counts[n], samples, "line %d is doubled", n)
		if counts[n] == samples {
			require.InDelta(c.t, wantSum(n), sums[n], 0)
			continue
		}
		require.NotZero(c.t, tick.killedAfter, "line %d is lost over SIGTERM", n)
		require.Less(c.t, tick.killedAfter, tick.allowed, "line %d is lost over SIGKILL", n)
		r := c.result
		r.lost, r.oldestLost, r.mostAllowed = r.lost+1, max(r.oldestLost, tick.killedAfter), max(r.mostAllowed, tick.allowed)
	}
}

// auditLevels requires that the gauge, which only rises, never falls in the order of sealing, and that each stop has published its last level.
func (c *chaos) auditLevels(documents harness.Documents) {
	// A batch's UUID starts with its time.
	slices.SortFunc(documents, func(a, b harness.Document) int {
		return cmp.Or(cmp.Compare(a.Text("statsd.batch_id"), b.Text("statsd.batch_id")), cmp.Compare(a.Number("statsd.value"), b.Number("statsd.value")))
	})
	published, level := map[int]bool{}, 0.0
	for _, d := range documents {
		require.GreaterOrEqual(c.t, d.Number("statsd.value"), level, "a stale level is published")
		level = d.Number("statsd.value")
		published[int(level)] = true
	}
	for _, n := range c.lastBeforeStop {
		require.True(c.t, published[n], "the level %d, the last before a SIGTERM, is lost", n)
	}
}
