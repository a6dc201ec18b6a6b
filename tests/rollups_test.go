package tests

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	// endlessRollup ends only with its Beat.
	endlessRollup = "statsdbeat: {period: 100ms, rollups: [{period: 1s}, {period: 36500d}]}"
	endless       = "36500d"
)

func TestRollupsGoToTheirOwnStreamsAndAddUpOverStops(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	beat := harness.NewBeat(t, es.Config(), endlessRollup, fmt.Sprint("statsdbeat.handover: ", runtime.GOOS == "linux"))
	for round := range 4 {
		if last := beat; round%2 == 1 && runtime.GOOS == "linux" {
			beat = last.Another().Start()
			last.AwaitLog("Handed over")
			last.Stop()
		} else {
			if round > 0 {
				beat.Configure("statsdbeat.shutdown_timeout: 0").Stop()
			}
			beat.Start()
		}
		beat.SendLines(300, func(i int) string { return fmt.Sprintf("n:1|c\nt:%d|ms\ng:%d|g", i, round) })
	}
	es.Up()
	beat.Stop()
	beat.Configure("statsdbeat.shutdown_timeout: 60s").Start().Stop()

	for rollup, stream := range map[string]string{"": "statsdbeat-0.4.0", "1s": "statsdbeat_1s-0.4.0", endless: "statsdbeat_36500d-0.4.0"} {
		own := es.Documents().Where("@metadata._index", stream)
		require.Len(t, own.Where("statsd.rollup", rollup), len(own))
		require.Equal(t, []float64{1200, 1200, 4 * 299 * 150},
			[]float64{own.Named("n").Sum("statsd.value"), own.Named("t").Sum("statsd.count"), own.Named("t").Sum("statsd.sum")}, stream)
		require.Equal(t, es.Documents().Named("n")[0].Text("statsd.series"), own.Named("n")[0].Text("statsd.series"))
	}
	harness.MappedFields(t).RequireCovers(t, es.Documents())
}

func TestKillCostsARollupNoSavedWindowAndDoublesNone(t *testing.T) {
	t.Parallel()
	es := runningElasticsearch(t)
	beat := harness.NewBeat(t, es.Config(), endlessRollup, "statsdbeat: {spool.after: 0, gauges.repeat: false}")
	random := rand.New(rand.NewPCG(3, 4))
	const rounds = 12
	for round := range rounds {
		es.Hang(round%3 == 2)
		beat.Start().SendLines(10, func(int) string { return "saved:1|c" })
		// The lines' window may end after a round has begun.
		beat.AwaitStat("rollups.drafts", beat.Stat("rollups.drafts")+3+random.IntN(10))
		beat.SendLines(10, func(int) string { return "late:1|c" })
		beat.Kill()
	}
	es.Hang(false)
	beat.Configure("statsdbeat.shutdown_timeout: 60s").Start().Stop()
	for _, rollup := range []string{"", "1s", endless} {
		own := es.Documents().Where("statsd.rollup", rollup)
		require.InDelta(t, 10*rounds, own.Named("saved").Sum("statsd.value"), 0, rollup)
		require.LessOrEqual(t, own.Named("late").Sum("statsd.value"), 10.0*rounds, rollup)
	}
}

func TestSpoolCommandsShowTheDraftsThatACrashLeft(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, runningElasticsearch(t).Config(), "statsdbeat: {period: 100ms, rollups: [{period: "+endless+"}]}").Start()
	beat.Send("n:7|c")
	beat.AwaitStat("batches.acked", 1)
	beat.AwaitStat("rollups.drafts", beat.Stat("rollups.drafts")+2)
	beat.Kill()
	require.Regexp(t, `(?s) draft .*next start publishes: 1 batches \(1 documents\)`, beat.Run("spool", "list"))
	require.Regexp(t, `"state":"draft".*"value":7`, beat.Run("spool", "export"))
}

func TestRollupsNameTheirStreamOverLumberjack(t *testing.T) {
	t.Parallel()
	logstash := harness.NewLogstash(t)
	logstash.Up()
	beat := harness.NewBeat(t, logstash.Config(), "statsdbeat.rollups: [{period: 60s}]").Start()
	beat.Send("g:3|g")
	beat.Stop()
	logstash.Documents().Require(t, `{"@metadata.raw_index": null, "statsd.period": 10000}`,
		`{"@metadata.raw_index": "statsdbeat_1m-0.4.0", "statsd.rollup": "1m", "statsd.period": 60000, "statsd.value": 3, "statsd.min": 3, "statsd.max": 3, "statsd.mean": 3}`)
	require.Contains(t, beat.Log(), "@metadata.raw_index")
}

func TestRollupPeriodsAreChecked(t *testing.T) {
	t.Parallel()
	for rollups, fault := range map[string]string{
		"{period: 15s}": "not a multiple", "{period: 10s}": "not a multiple", "{period: 1m}, {period: 60s}": "listed twice", "{retention: 9d}": "needs a period",
	} {
		require.Contains(t, harness.NewBeat(t, "statsdbeat.rollups: ["+rollups+"]").Fail("test", "config"), fault)
	}
}

func TestProcessorsAndPlainOutputsGetTheSameDocuments(t *testing.T) {
	t.Parallel()
	const processor = `processors: [{drop_event.when.equals.statsd.name: dropped}]`
	publish := func(configs ...string) (texts []string) {
		es := runningElasticsearch(t)
		beat := harness.NewBeat(t, harness.OneWindow, "statsdbeat.rollups: [{period: 1752000h}]").Configure(strings.ReplaceAll(strings.Join(configs, "\n"), "ES", es.Config())).Start()
		beat.Send("t:1.5:1e9|ms|#k:\"a\"\t\\,b,k:é,x\n_e{1,4}:e|a\\nb|d:9")
		beat.Stop()
		for _, d := range append(beat.Documents(), es.Documents()...) {
			for _, path := range d.Paths() {
				value := d.JSON(path)
				if strings.HasSuffix(path, "id") {
					value = fmt.Sprint(len(value))
				}
				texts = append(texts, path+"="+value)
			}
		}
		return texts
	}
	require.ElementsMatch(t, publish(processor), publish("output.console.enabled: true"))
	require.ElementsMatch(t, publish("ES", processor), publish("ES"))
}
