//go:build integration

package elasticsearch

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func (c *cluster) testRollups(t *testing.T) {
	const rollups = "statsdbeat: {period: 200ms, rollups: [{period: 1s, retention: 90d}, {period: 36500d, retention: 0}]}"
	s := c.defaultStream(t)
	harness.NewBeat(t, s.output, rollups, loadsNothing).Run("setup", "--index-management")
	require.Equal(t, "90d", s.call("GET", "/_ilm/policy/statsdbeat_1s", "").Text("statsdbeat_1s.policy.phases.delete.min_age"))

	beat := harness.NewBeat(t, s.withWriterKey(), rollups, loadsNothing)
	random := rand.New(rand.NewPCG(9, 9))
	const runs, lines = 4, 20_000
	var sent [runs][]float64
	var sum float64
	for run := range runs {
		// Two outages, of which the first lasts over a restart.
		if run%2 == 0 {
			s.Down()
		}
		beat.Start("-E", "statsdbeat.shutdown_timeout=0")
		for part := range 4 {
			beat.SendLines(lines/4, func(i int) string {
				value := math.Round(math.Exp(float64(4+part) + random.NormFloat64()))
				sent[run], sum = append(sent[run], value), sum+value
				return fmt.Sprintf("rolled.n:1|c\nrolled.t:%v|ms|#run:%d\nrolled.s:%d|s|#run:%[2]d", value, run, part*lines/8+i)
			})
			beat.AwaitStat("rollups.drafts", beat.Stat("rollups.drafts")+1)
			if (run == 1 || run == 2) && part == 1 {
				s.Up()
			}
		}
		beat.Stop()
	}
	stopClean(t, beat.Configure("statsdbeat.shutdown_timeout: 60s").Start())

	for _, s.name = range []string{"statsdbeat-*", "statsdbeat_1s-*", "statsdbeat_36500d-*"} {
		totals := s.search(`{"size": 0, "query": {"term": {"statsd.name": "rolled.t"}}, "aggs": {"n": {"sum": {"field": "statsd.count"}}, "sum": {"sum": {"field": "statsd.sum"}}}}`)
		require.Equal(t, []float64{runs * lines, runs * lines, sum}, []float64{s.sum("rolled.n"), totals.Number("aggregations.n.value"), totals.Number("aggregations.sum.value")}, s.name)
	}
	for run, samples := range sent {
		own := s.documents().Where("labels.run", fmt.Sprint(run))
		require.Len(t, own, 2)
		slices.Sort(samples)
		percentile, members := own.Named("rolled.t")[0].Number("statsd.percentiles.upper_99"), own.Named("rolled.s")[0].Number("statsd.value")
		require.InEpsilon(t, p99(samples), percentile, 0.01)
		require.InEpsilon(t, lines*5/8, members, 0.02)
		t.Logf("p99 is off by %.2f%%, and the set by %.2f%%", 100*(percentile/p99(samples)-1), 100*(members/(lines*5/8)-1))
	}
}
