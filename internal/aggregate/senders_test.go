package aggregate

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

const (
	calmPods = 50
	// flooder is the number of the pod that floods.
	flooder = calmPods
)

// newNode has 50 calm pods and one more, each in a workload of its own.
func newNode(t *testing.T, yaml string) *rig {
	r := newRig(t, yaml)
	directory := r.listPods()
	for number := range calmPods {
		directory.Put(replica(fmt.Sprintf("calm%d-", number), number))
	}
	directory.Put(replica("flood", flooder))
	return r
}

// sendCalm sends every type, with keys of each pod's own and keys that all have. Only the first window sets a gauge.
func (r *rig) sendCalm(isFirst bool) {
	for number := range calmPods {
		tags := fmt.Sprintf("|#key_1:v,env:qa,own%d:v", number)
		r.sendAs(number, "calm.n:1|c"+tags+",id:1", "calm.n:1|c"+tags+",id:2", "calm.t:1"+strings.Repeat(":2", 199)+"|ms"+tags)
		for member := range 50 {
			r.sendAs(number, fmt.Sprintf("calm.s:%d|s%s", member, tags))
		}
		if isFirst {
			r.sendAs(number, "calm.g:7|g"+tags)
		}
	}
}

func calmOf(shown []string) []string {
	return slices.DeleteFunc(shown, func(text string) bool { return !strings.HasPrefix(text, "calm.") })
}

func TestFloodAtTenTimesEachLimitCostsCalmPodsNothing(t *testing.T) {
	const fewSeries, littleMemory = "limits.max_series: 500", "limits.max_memory: 48MiB"
	manySamples := strings.Repeat(":1.5", 300)
	for name, c := range map[string]struct {
		yaml, format string
		lines        int
		limit        Limit
	}{
		"ids in tags":             {fewSeries, "hits:1|c|#user:%d", 5000, MaxSeries},
		"ids in names":            {fewSeries, "user.%d.hits:1|c", 5000, MaxSeries},
		"ids in gauges' names":    {fewSeries, "user.%d.busy:1|g", 5000, MaxSeries},
		"ids in a calm name":      {fewSeries, "flood:1|ms|#id:%d\ncalm:1|s|#id:%[1]d", 2500, MaxSeries},
		"ids in containers":       {fewSeries, "hits:1|c|c:ci-%d", 5000, MaxSeries},
		"ids in UIDs":             {fewSeries, "hits.%d:1|c|e:pu-%[1]d", 5000, MaxSeries},
		"long tags":               {fewSeries, "hits:1|c|#k:%d" + strings.Repeat("v", 20_000), 500, MaxSeries},
		"ids in tag keys":         {"limits.max_label_keys: 300", "hits:1|c|#key_%d:v", 3000, MaxLabelKeys},
		"ids in raw lines' keys":  {"limits.max_label_keys: 300\nrules: [{match: hits, mode: raw}]", "hits:1|c|#key_%d:v", 3000, MaxLabelKeys},
		"ids in names and keys":   {fewSeries + "\nlimits.max_label_keys: 300", "user.%d:1|g|#key_%[1]d:v", 5000, MaxLabelKeys},
		"the series' memory":      {littleMemory, "user.%d:1|c|#k:" + strings.Repeat("v", 4000), 12_000, MaxMemory},
		"the samples' memory":     {littleMemory, "t:%[1]d" + manySamples + "|ms|#id:%[1]d", 6000, MaxMemory},
		"samples in small timers": {littleMemory, "t.%d:1" + strings.Repeat(":1.5", 60) + "|ms", 30_000, MaxMemory},
	} {
		for _, identity := range []string{byPod, byWorkload} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				undisturbed := newNode(t, identity+c.yaml)
				r := newNode(t, identity+c.yaml)
				next := 0
				sendFlood := func() {
					for range c.lines / 2 {
						r.sendAs(flooder, fmt.Sprintf(c.format, next))
						next++
					}
				}
				for window := range 3 {
					sendFlood()
					r.sendCalm(window == 0)
					sendFlood()
					undisturbed.sendCalm(window == 0)
					require.ElementsMatch(t, calmOf(undisturbed.window()), calmOf(r.window()))
				}
				require.LessOrEqual(t, r.Stats().LabelKeys, int64(r.cfg.Limits.MaxLabelKeys))
				var limits []Limit
				for _, payer := range r.Payers() {
					require.Equal(t, "shop/flood50", payer.Sender)
					limits = append(limits, payer.Limit)
				}
				if identity == byPod {
					require.Contains(t, limits, c.limit)
				}
			})
		}
	}
}

func TestFloodingReplicaCostsItsSiblingsNothing(t *testing.T) {
	r := newRig(t, byWorkload+"limits.max_series: 50")
	r.listPods(replica("cart", 1), replica("cart", 2))
	for window := range 3 {
		for i := range 100 {
			r.sendAs(2, fmt.Sprintf("user.%d.%d:1|c", window, i))
		}
		r.sendAs(1, "calm.n:1|c|#k:v")
		require.Equal(t, []string{"calm.n,k:v<cart>=1"}, calmOf(r.window()))
	}
}

func TestSenderIsAnOriginOrElseAMetric(t *testing.T) {
	for name, c := range map[string]struct{ flood, calm, payer string }{
		"containers":           {"user.%d:1|c|#key%[1]d:v|c:noisy", "|c:quiet", "noisy"},
		"metrics":              {"noisy:1|c|#key%d:v", "", "noisy"},
		"made-up origins":      {"noisy:1|c|#k:v|c:%d", "|c:quiet", "noisy"},
		"names with no origin": {"user.%d:1|c", "|c:quiet", NoOrigin},
		"a calm one has none":  {"user.%d:1|c|#key%[1]d:v|c:noisy", "", "noisy"},
	} {
		r := newRig(t, "limits: {max_series: 500, max_label_keys: 40}")
		r.window("calm.g:7|g|#a:1" + c.calm)
		flood(r, c.flood, 5000)
		want := []string{"calm.g,a:1=7"}
		for i := range 10 {
			r.send(fmt.Sprintf("calm.n:1|c|#b%d:1%s", i, c.calm))
			want = append(want, fmt.Sprintf("calm.n,b%d:1=1", i))
		}
		require.ElementsMatch(t, want, calmOf(r.window()), name)
		require.Equal(t, c.payer, r.Payers()[0].Sender, name)
	}
}

func TestLargeSenderDoesNotPushOutManySmallMetrics(t *testing.T) {
	r := newRig(t, "limits.max_series: 100")
	for i := range 80 {
		r.send(fmt.Sprintf("calm.%d:1|g|#id:%d", i/4, i))
	}
	r.window()
	flood(r, "user.%d:1|c|c:noisy", 1000)
	require.Len(t, calmOf(r.window()), 80)
}

func TestReplicasThatFloodTheSameKeysBothLoseKeysAndKeepTheirValues(t *testing.T) {
	r := newRig(t, "limits.max_label_keys: 10")
	flood(r, "busy:2|g|#key%d:v|c:a", 10)
	flood(r, "t:1|ms|#key%d:v|c:b", 10)
	r.send("calm.n:1|c|#x:1,y:1,key0:1|c:quiet")
	flood(r, "busy:+1|g|#key%d:v|c:a", 10)
	flood(r, "t:1|ms|#key%d:v|c:b", 10)
	var gauges []float64
	var timed float64
	r.close(func(rec *record.Record) {
		switch rec.Name {
		case "busy":
			gauges = append(gauges, rec.Value)
		case "t":
			timed += rec.Count
		default:
			require.Equal(t, "calm.n,key0:1,x:1,y:1=1", show(rec))
		}
	})
	require.Equal(t, slices.Repeat([]float64{3}, 10), gauges)
	require.InDelta(t, 20, timed, 0)
}

func TestAccountsAndTotalsHoldUnderAnyMixOfSenders(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		r := newRig(t, "limits: {max_series: 25, max_label_keys: 6}")
		var sent, counted float64
		closeWindow := func() {
			r.close(func(rec *record.Record) {
				if rec.Name[0] != 'g' {
					counted += rec.Value + rec.Count
				}
			})
		}
		line := rapid.StringMatching(`(c[0-3]:1\|c|t[0-1]:1\|ms|g[0-1]:1\|g)\|#[a-h]:[0-2](,[a-l]:0)?(\|c:[xyz])?`)
		for _, text := range rapid.SliceOfN(line, 100, 200).Draw(t, "lines") {
			r.send(text)
			if text[0] != 'g' {
				sent++
			}
			if strings.HasPrefix(text, "g0:1|g|#a") {
				closeWindow()
			}
			require.LessOrEqual(t, r.table.regular.count, 25)
			require.LessOrEqual(t, len(r.table.labelKeys.admitted), 6)
		}
		closeWindow()
		require.InDelta(t, sent, counted, 0)

		r.time.Pass(2 * r.cfg.Gauges.TTL)
		for range retainedWindows + 1 {
			closeWindow()
		}
		require.Zero(t, r.Stats().SeriesBytes+r.Stats().SampleBytes)
		require.Empty(t, r.table.senders.byKey)
		require.Empty(t, r.table.labelKeys.owners)
		require.Empty(t, r.table.textGauges.byHash)
	})
}
