package aggregate

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

func liveHeap() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestFloodsStayWithinTheirSharesAndKeepTheirTotals(t *testing.T) {
	const limit = 64 << 20
	random := rand.New(rand.NewPCG(1, 2))
	long := strings.Repeat("v", 2000)
	for name, c := range map[string]struct {
		lines int
		line  func(i int) string
	}{
		"timers in turn":      {1_000_000, func(i int) string { return fmt.Sprintf("t:%d|ms|#id:%d", random.IntN(1000), i%5000) }},
		"timers one by one":   {1_500_000, func(i int) string { return fmt.Sprintf("t:%d|ms|#id:%d", random.IntN(1000), i/300) }},
		"mixed rates":         {600_000, func(i int) string { return fmt.Sprintf("t:1|h|@0.%d|#id:%d", 5+i%2*20, i/300) }},
		"wide sketches":       {600_000, func(i int) string { return fmt.Sprintf("t:%de%d|d|#id:%d", 1-i%2*2, random.IntN(30), i/600) }},
		"timers of own names": {400_000, func(i int) string { return fmt.Sprintf("t.%d:1|ms", i%100_000) }},
		"long tags":           {20_000, func(i int) string { return fmt.Sprintf("c:1|c|#id:%d%s", i, long) }},
		"origins":             {100_000, func(i int) string { return fmt.Sprintf("c:1|c|e:pu-%d", i) }},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, fmt.Sprint("limits.max_memory: ", limit))
			var want, got float64
			r.emitNow = func(_ string, m *record.Measurement) {
				got += m.Count + map[bool]float64{true: m.Value}[!m.Has(record.HasCount)]
			}
			shares, before := memory.Divide(limit), liveHeap()
			for i := range c.lines {
				line := c.line(i)
				want += map[string]float64{"": 1, "0.5": 2, "0.25": 4}[rateOf(line)]
				if r.send(line); i%(c.lines/10) == c.lines/10-1 {
					require.Less(t, liveHeap()-before, shares.Series*9/8+shares.Samples+shares.Caches)
				}
			}
			stats := r.Stats()
			require.Positive(t, stats.FoldedForMemory+stats.ClosedEarly)
			r.close(func(rec *record.Record) { r.emitNow("", &rec.Measurement) })
			require.InDelta(t, want, got, 0)
			require.Zero(t, r.Stats().SampleBytes)
		})
	}
}

func rateOf(line string) string {
	_, rate, _ := strings.Cut(line, "|@")
	rate, _, _ = strings.Cut(rate, "|")
	return rate
}

func TestSetsShrinkAndStayCloseToTheirCounts(t *testing.T) {
	const limit, sets, members = 64 << 20, 400, 5000
	r := newRig(t, fmt.Sprint("limits.max_memory: ", limit))
	before := liveHeap()
	for i := range sets * members {
		r.send(fmt.Sprintf("s:%d|s|#id:%d", i, i/members))
	}
	require.Less(t, liveHeap()-before, memory.Divide(limit).Samples*5/4)
	require.Positive(t, r.Stats().SetsShrunk)
	total := 0.0
	r.close(func(rec *record.Record) {
		require.InEpsilon(t, members, rec.Value, 0.1)
		total += rec.Value
	})
	require.InEpsilon(t, sets*members, total, 0.01)
}

func TestEarlyDocumentsHaveTheirWindowsTimeAndPeriod(t *testing.T) {
	r := newRig(t, "{}")
	r.table.samples.limit = 1000
	start := r.time.Now().UnixMilli()
	r.send("t:1"+strings.Repeat(":1", 299)+"|ms", "t:2|ms")
	var counts []float64
	r.close(func(rec *record.Record) {
		require.Equal(t, []int64{start, 10_000}, []int64{rec.Time, rec.Period})
		counts = append(counts, rec.Count)
	})
	require.Equal(t, []float64{300, 1}, counts)
}
