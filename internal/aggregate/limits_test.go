package aggregate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

func TestIdleSeriesGiveWayBeforeNewOnesAreFolded(t *testing.T) {
	r := newRig(t, "limits.max_series: 3")
	r.window("idle:1|g", "recent:1|g", "counter:1|c")
	r.window("recent:2|g", "counter:1|c")
	require.ElementsMatch(t, []string{"recent=2", "counter=1", "n,id:1=1"}, r.window("counter:1|c", "n:1|c|#id:1"))
	require.Equal(t, int64(1), r.Stats().GaugesEvicted)

	require.ElementsMatch(t, []string{"recent=3", "n,id:2=1", "n,id:3=1", "n+=3"},
		r.window("recent:+1|g", "n:1|c|#id:2", "n:1|c|#id:3", "n:1|c|#id:4", "n:2|c|#id:4"))
	require.ElementsMatch(t, []string{"recent=3", "n,id:4=1"}, r.window("n:1|c|#id:4"), "a folded line gets its own series once there is room")
}

func TestOverflowSeriesAreCappedToo(t *testing.T) {
	r := newRig(t, "limits.max_series: 1")
	for i := range 1 + minOverflowSeries + 7 {
		r.send(fmt.Sprintf("n%d:1|c", i))
	}
	require.Len(t, r.window(), 1+minOverflowSeries)
	_, byReason := r.rejects.Counts()
	require.Equal(t, int64(7), byReason["series_limit"])
}

func TestRefusedPackedLineIsLookedUpOnce(t *testing.T) {
	r := newRig(t, "limits: {max_series: 1, max_label_keys: 1}")
	for i := range 1 + minOverflowSeries {
		r.send(fmt.Sprintf("n%d:1|c|#first:1", i))
	}
	r.send("packed:1:2:3|ms|#second:1")
	_, byReason := r.rejects.Counts()
	require.Equal(t, []int64{1, 1}, []int64{byReason["series_limit"], r.Stats().LabelKeysRefused})
}

func TestVeryLongTagsCountAgainstTheLimit(t *testing.T) {
	r := newRig(t, "limits.max_series: 1000")
	for i := range 100 {
		r.send(fmt.Sprintf("n:1|c|#k:%d%s", i, strings.Repeat("v", 60_000)))
	}
	require.Len(t, r.window(), minIdentityBytes/60_000+1)
}

func TestRawSamplesAreNeverFolded(t *testing.T) {
	r := newRig(t, "{mode: raw, limits.max_series: 2}")
	require.Equal(t, []string{"raw n,id:1=1", "raw n,id:2=1", "raw n,id:3=1", "raw g=1"},
		r.window("n:1|c|#id:1", "n:1|c|#id:2", "n:1|c|#id:3", "g:1|g"))
}

func TestKeysPastTheLimitBecomeText(t *testing.T) {
	r := newRig(t, "limits.max_label_keys: 2")
	long := strings.Repeat("k", maxLabelKeyBytes+1)
	require.Equal(t, []string{"n#:1#\t:2#" + long + ":3=1", "n,a.b:1,a_b:2,c:3#d:4=1", "n,c:5#d:6=1"},
		r.window("n:1|c|#:1,\t:2,"+long+":3", "n:1|c|#a.b:1,a_b:2,c:3,d:4", "n:1|c|#d:6,c:5"))
	require.Equal(t, "d", r.Stats().LastRefusedKey)
}

func TestKnownLinesAreBounded(t *testing.T) {
	r := newRig(t, `rules: [{match: "n.*", name: "n", drop_labels: [id]}]`)
	const lines = 80_000
	for i := range lines {
		r.send(fmt.Sprintf("n.%d:1|c|#id:%d", i, i))
	}
	require.LessOrEqual(t, r.workers[0].known.count, r.table.maxKnownLines())
	require.Equal(t, []string{fmt.Sprint("n=", lines)}, r.window())
}

func flood(r *rig, format string, count int) {
	for i := range count {
		r.send(fmt.Sprintf(format, i))
	}
}

func TestFloodGivesWayToASmallMetricsNewSeries(t *testing.T) {
	for _, code := range []string{"c", "g", "ms", "s"} {
		r := newRig(t, "limits.max_series: 50")
		r.window("level:7|g")
		for range 3 {
			flood(r, "flood:1|"+code+"|#id:%d", 200)
			flood(r, "small:1|c|#id:%d", 5)
			shown := r.window()
			require.Subset(t, shown, []string{"level=7", "small,id:0=1", "small,id:4=1"}, code)
			require.Len(t, shown, 51)
		}
	}
}

func TestFoldingASeriesInUseKeepsItsSamples(t *testing.T) {
	r := newRig(t, "{limits.max_series: 9, rules: [{match: t, bins: [1000]}]}")
	for id := range 4 {
		for i := range 2000 {
			r.send(fmt.Sprintf("t:%d|ms|#id:%d", i, id), fmt.Sprintf("s:%d|s|#id:%d", i*(id+1)+i%2*1e6*id, id))
		}
	}
	flood(r, "s:%d|s|#id:big", 10_000)
	flood(r, "n%d:1|c", 7)
	folded := map[string]record.Measurement{}
	r.close(func(rec *record.Record) {
		if rec.Overflow {
			folded[rec.Name] = rec.Measurement
		}
	})
	require.Len(t, folded, 2)
	timer := folded["t"]
	require.Equal(t, []float64{6000, 3 * 1999 * 1000, 0, 1999}, []float64{timer.Count, timer.Summary.Sum, timer.Summary.Min, timer.Summary.Max})
	require.InEpsilon(t, 1000, timer.Summary.Median, 0.01)
	require.InEpsilon(t, 577.35, timer.Summary.StdDev, 1e-4)
	require.InDelta(t, 3000, timer.Summary.Bins[0].Count, 0)
	require.InEpsilon(t, 13_000, folded["s"].Value, 0.02, "the union")
}

func TestTwoFloodsShareTheTable(t *testing.T) {
	r := newRig(t, "limits.max_series: 100")
	flood(r, "a:1|c|#id:%d", 1000)
	flood(r, "b:1|c|#id:%d", 1000)
	require.Equal(t, []NameCount{{"a", 50}, {"b", 50}}, r.MostSeries(2))
	require.Subset(t, r.window(), []string{"a+=950", "b+=950"})
}

func TestFloodOfLongTagsGivesWayThoughItHasFewerSeries(t *testing.T) {
	r := newRig(t, "limits.max_series: 1000")
	flood(r, "sound:1|c|#id:%d", 200)
	flood(r, "long:1|c|#k:%d"+strings.Repeat("v", 50_000), 100)
	flood(r, "sound:1|c|#more:%d"+strings.Repeat("v", 200), 300)
	require.Equal(t, NameCount{"sound", 500}, r.MostSeries(1)[0])
}

func TestFoldedSeriesKeepsItsPodUnlessPodsAreTheFlood(t *testing.T) {
	r := newRig(t, "limits.max_series: 1")
	require.Equal(t, []string{"n,id:1a=1", "n+a=2", "n+b=1"}, r.window("n:1|c|#id:1|e:pu-a", "n:1|c|#id:2|e:pu-a", "n:1|c|#id:3|e:pu-a", "n:1|c|#id:4|e:pu-b"))
	r.window()
	flood(r, "n:1|c|e:pu-%d", 1000)
	require.Contains(t, r.window(), fmt.Sprint("n+=", 1000-1-minOverflowSeries/2))
}

func TestKeyThatNoSeriesUsesFreesItsPlace(t *testing.T) {
	for _, mode := range []string{"aggregate", "raw"} {
		r := newRig(t, "{limits.max_label_keys: 2, mode: "+mode+"}")
		require.Contains(t, r.window("junk:1|c|#a:1", "kept:1|c|#b:1", "late:1|c|#c:1")[2], "late#c:1")
		for range retainedWindows {
			r.window("kept:1|c|#b:1")
		}
		shown := strings.Join(r.window("late:1|c|#c:1", "later:1|c|#d:1"), " ")
		require.Regexp(t, "late,c:1.*later#d:1", shown)
	}
}

func TestRankingAlwaysKnowsTheLargestSenderAndMetric(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t, "limits.max_series: 30")
		for range 200 {
			r.send(fmt.Sprintf("m%d:1|c|#id:%d|c:%s", rapid.IntRange(0, 12).Draw(t, "metric"), rapid.IntRange(0, 40).Draw(t, "id"),
				rapid.StringMatching("[a-d]?").Draw(t, "container")))
			if rapid.IntRange(0, 20).Draw(t, "close") == 20 {
				r.window()
			}
			for _, from := range r.table.senders.byKey {
				require.LessOrEqual(t, from.count, r.table.senders.rankings.largest(byCount).count)
				require.LessOrEqual(t, from.bytes, r.table.senders.rankings.largest(byBytes).bytes)
				for _, m := range from.byName {
					require.LessOrEqual(t, m.count, from.metrics.largest(byCount).count)
					require.LessOrEqual(t, m.bytes, from.metrics.largest(byBytes).bytes)
				}
			}
		}
	})
}
