package aggregate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

func summaryOf(t require.TestingT, yaml string, lines ...string) (m record.Measurement) {
	r := newRig(t, yaml)
	r.send(lines...)
	records := 0
	r.close(func(rec *record.Record) { m, records = rec.Measurement, records+1 })
	require.Equal(t, 1, records)
	return m
}

func histogramLines(values []float64, suffix string) (lines []string) {
	for _, value := range values {
		lines = append(lines, fmt.Sprintf("h:%v|h%s", value, suffix))
	}
	return lines
}

func TestOneRateRanksBySamples(t *testing.T) {
	m := summaryOf(t, "percentiles: [1, 90, 100]", histogramLines([]float64{450, 120, 553, 994, 334, 844, 675, 496}, "|@0.1")...)
	require.InDelta(t, 80, m.Count, 1e-9)
	require.InDelta(t, 524.5, m.Summary.Median, 0)
	require.Equal(t, []record.Percentile{
		{Percent: 1, Upper: 120, Mean: 120, Sum: 1200}, {Percent: 90, Upper: 844, Mean: 496, Sum: 34720}, {Percent: 100, Upper: 994, Mean: 558.25, Sum: 44660},
	}, m.Summary.Percentiles)
}

func TestMixedRatesRankByWeight(t *testing.T) {
	m := summaryOf(t, "{percentiles: [50, 90], rules: [{match: h, bins: [50, 90]}]}", "h:90|h", "h:1|h|@0.1", "h:50|h")
	require.Equal(t, []record.Percentile{{Percent: 50, Upper: 1, Mean: 1, Sum: 6}, {Percent: 90, Upper: 50, Mean: 60.0 / 11, Sum: 60}}, m.Summary.Percentiles)
	require.Equal(t, []record.Bucket{{Value: 50, Count: 10}, {Value: 90, Count: 1}, {Value: math.Inf(1), Count: 1}}, m.Summary.Bins)
}

func TestHistogramCountsAreWholeAndAddUp(t *testing.T) {
	m := summaryOf(t, "{}", histogramLines([]float64{3, 1, 2, 0, math.Copysign(0, -1), 4}, "|@0.3")...)
	require.Equal(t, []record.Bucket{{Value: 0, Count: 7}, {Value: 1, Count: 3}, {Value: 2, Count: 3}, {Value: 3, Count: 4}, {Value: 4, Count: 3}}, m.Summary.Histogram)
	require.Empty(t, summaryOf(t, "histogram: false", "h:1|h").Summary.Histogram)
}

func TestDeviationOfLargeCloseValues(t *testing.T) {
	for _, pairs := range []int{1, 1000} {
		m := summaryOf(t, "{}", histogramLines(slices.Repeat([]float64{1e12 - 1, 1e12 + 1}, pairs), "")...)
		require.InDelta(t, 1, m.Summary.StdDev, 1e-6)
	}
}

func TestExtremeValuesStayFinite(t *testing.T) {
	lines := histogramLines(slices.Repeat([]float64{1e100, -1e100, 5e-324, 0}, 300), "|@1e-9")
	require.NotContains(t, fmt.Sprint(summaryOf(t, "{}", append(lines, "h:1|h")...)), "Inf")
}

var shapes = map[string]func(*rand.Rand) float64{
	"uniform":     func(r *rand.Rand) float64 { return 1000 * r.Float64() },
	"long-tailed": func(r *rand.Rand) float64 { return math.Exp(4 * r.NormFloat64()) },
	"mixed-sign":  func(r *rand.Rand) float64 { return math.Round(1e4*r.NormFloat64()) / 100 },
}

func TestRanksAreExactThenWithinOnePercent(t *testing.T) {
	for name, draw := range shapes {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
			count := rapid.OneOf(rapid.IntRange(1, 4000), rapid.IntRange(maxExactSamples, maxExactSamples+1)).Draw(t, "count")
			mixed := rapid.Bool().Draw(t, "mixed rates")
			var values []float64
			var lines []string
			for i := range count {
				value, weight := draw(random), 1
				if mixed && i%3 == 1 {
					weight = 4
				}
				values = append(values, slices.Repeat([]float64{value}, weight)...)
				lines = append(lines, fmt.Sprintf("h:%v|h|@%v", value, 1/float64(weight)))
			}
			m := summaryOf(t, "{percentiles: [1, 50, 90, 99.9], rules: [{match: h, bins: [10]}]}", lines...)
			slices.Sort(values)
			bound := 0.0
			if count > maxExactSamples {
				bound = 0.01
			}
			for _, p := range m.Summary.Percentiles {
				want := values[int(max(1, math.Round(p.Percent/100*float64(len(values)))))-1]
				require.InDelta(t, want, p.Upper, bound*math.Abs(want), "upper_%v", p.Percent)
			}
			requireExactTotals(t, values, &m)
		}))
	}
}

func requireExactTotals(t *rapid.T, sorted []float64, m *record.Measurement) {
	var sum, magnitude, deviation, inHistogram float64
	for _, value := range sorted {
		sum, magnitude = sum+value, magnitude+math.Abs(value)
	}
	count := float64(len(sorted))
	for _, value := range sorted {
		deviation += (value - sum/count) * (value - sum/count)
	}
	below, _ := slices.BinarySearch(sorted, 10)
	s := &m.Summary
	require.Equal(t, []float64{count, sorted[0], sorted[len(sorted)-1], float64(below)}, []float64{m.Count, s.Min, s.Max, s.Bins[0].Count})
	require.InDelta(t, sum, s.Sum, 1e-12*magnitude)
	require.InDelta(t, math.Sqrt(deviation/count), s.StdDev, 1e-12*magnitude)
	for i, bucket := range s.Histogram {
		require.True(t, i == 0 || bucket.Value > s.Histogram[i-1].Value)
		inHistogram += bucket.Count
	}
	require.InDelta(t, count, inHistogram, 0)
}

func TestSetsAreExactThenWithinTwoPercent(t *testing.T) {
	forms := []string{"%d-%d", "user_%x@example.%x", "10.%d.0.1:%d"}
	for i, count := range []int{1, maxExactMembers, maxExactMembers + 1, 5000, 20_000, 70_000, 170_000, 400_000} {
		for _, form := range forms {
			set := newMemberSet()
			for member := range count + count/4 {
				set.add(fmt.Appendf(nil, form, i, member%count))
			}
			bound := 0.02 * float64(count)
			if count <= maxExactMembers {
				bound = 0
			}
			require.InDelta(t, count, set.count(), bound, form)
		}
	}
}
