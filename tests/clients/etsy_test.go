//go:build integration

package clients

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// sendToBoth gives both servers the same datagrams in one window.
func sendToBoth(t *testing.T, datagrams []string) (theirs harness.EtsyFlush, ours harness.Documents) {
	t.Helper()
	etsy := harness.StartEtsy(t, "flushInterval: 2000000000, logSyncs: true")
	beat := harness.NewBeat(t, harness.OneWindow).Start()
	conn := harness.Dial(t, etsy.Address)
	for i, datagram := range datagrams {
		beat.Send(datagram)
		_, err := io.WriteString(conn, datagram)
		require.NoError(t, err)
		if i%50 == 49 || i == len(datagrams)-1 {
			_, err = fmt.Fprintf(conn, "sync.%d:1|c", i)
			require.NoError(t, err)
			etsy.AwaitLog(fmt.Sprintf(`sync\.%d:`, i))
			beat.AwaitStat("datagrams.received", i+1)
		}
	}
	beat.Stop()
	return etsy.LastFlush(t), beat.Documents()
}

func seededTraffic() (datagrams []string) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 1500 {
		var lines []string
		for range 1 + random.IntN(12) {
			// Low numbers are likelier, so that series range from one sample to hundreds.
			id := random.IntN(1 + random.IntN(60))
			value := math.Round(math.Exp(3+random.NormFloat64())*100) / 100
			lines = append(lines, []string{
				fmt.Sprintf("c.%d:%v|c", id, value-20),
				fmt.Sprintf("c.%d:%v|c|@0.%d", id, value, 1+random.IntN(9)),
				fmt.Sprintf("g.%d:%s%v|g", id, []string{"", "+", "-"}[random.IntN(3)], value),
				fmt.Sprintf("s.%d:u%d|s", id, random.IntN(100)),
				fmt.Sprintf("t.%d:%v|ms", id, value),
				fmt.Sprintf("t.%d:%v|ms:%v|ms", id, value, random.IntN(50)),
			}[random.IntN(6)])
		}
		datagrams = append(datagrams, strings.Join(lines, "\n"))
	}
	return datagrams
}

var timerFields = map[string]string{
	"count": "count", "sum": "sum", "sum_squares": "sum_squares", "lower": "min", "upper": "max", "mean": "mean", "median": "median", "std": "stddev",
	"upper_90": "percentiles.upper_90", "mean_90": "percentiles.mean_90", "sum_90": "percentiles.sum_90",
	"upper_95": "percentiles.upper_95", "mean_95": "percentiles.mean_95", "sum_95": "percentiles.sum_95",
	"upper_99": "percentiles.upper_99", "mean_99": "percentiles.mean_99", "sum_99": "percentiles.sum_99",
}

func TestSameTrafficGivesTheSameResultsAsEtsy(t *testing.T) {
	theirs, ours := sendToBoth(t, seededTraffic())
	requireSameAsEtsy(t, theirs, ours)
}

func requireSameAsEtsy(t *testing.T, theirs harness.EtsyFlush, ours harness.Documents) {
	t.Helper()
	compared := 0
	requireSame := func(name, field string, want float64) {
		own := ours.Named(name)
		require.Len(t, own, 1, name)
		require.True(t, own[0].Has("statsd."+field), "%s of %s", field, name)
		require.InDelta(t, want, own[0].Number("statsd."+field), 1e-9*max(1, math.Abs(want)), "%s of %s", field, name)
	}
	for _, values := range []map[string]float64{theirs.Counters, theirs.Gauges, theirs.Sets} {
		for name, value := range values {
			if !strings.HasPrefix(name, "statsd.") && !strings.HasPrefix(name, "sync.") {
				requireSame(name, "value", value)
				compared++
			}
		}
	}
	for name, statistics := range theirs.Timers {
		for theirField, field := range timerFields {
			requireSame(name, field, statistics[theirField])
		}
		compared++
	}
	require.Len(t, ours, compared)
	t.Logf("%d series are the same", compared)
}

// These are the differences in docs/migrating.md that show within one window.
func TestDeliberateDifferencesFromEtsy(t *testing.T) {
	theirs, ours := sendToBoth(t, []string{"sampled:20|ms|@0.25", "a b/c!:1|c", "bare", "odd:1|zz", "h:5|h", "tagged:1|c|#k:v"})
	require.Equal(t, []float64{4, 20}, []float64{theirs.Timers["sampled"]["count"], theirs.Timers["sampled"]["sum"]})
	for name, value := range map[string]float64{"a_b-c": 1, "odd": 1, "h": 5, "tagged;k=v": 1} {
		require.InDelta(t, value, theirs.Counters[name], 0, "%s in %v", name, theirs.Counters)
	}
	ours.RequireExactly(t,
		`{"statsd.name": "sampled", "statsd.count": 4, "statsd.sum": 80}`, `{"statsd.name": "a b/c!"}`,
		`{"statsd.name": "h", "statsd.type": "histogram"}`, `{"statsd.name": "tagged", "labels.k": "v"}`)
}
