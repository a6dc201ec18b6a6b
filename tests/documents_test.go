package tests

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/DataDog/datadog-go/v5/statsd"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func sendEveryType(t *testing.T, address string, options ...statsd.Option) {
	t.Helper()
	client, err := statsd.New(address, append(options,
		statsd.WithoutTelemetry(), statsd.WithTags([]string{"env:qa", "canary"}), statsd.WithContainerID("ab12"))...)
	require.NoError(t, err)
	for _, value := range []float64{2, 4} {
		require.NoError(t, errors.Join(
			client.Count("count", int64(value), nil, 1), client.Gauge("gauge", value, nil, 1), client.Set("set", fmt.Sprint("u", value), nil, 1),
			client.TimeInMilliseconds("timer", value, nil, 1), client.Histogram("histogram", -value, nil, 1), client.Distribution("distribution", value, nil, 1)))
	}
	require.NoError(t, errors.Join(
		client.CountWithTimestamp("past", 7, nil, 1, time.Unix(1700000000, 0)),
		client.Event(&statsd.Event{
			Title: "déployé", Text: "line 1\nline|2", AlertType: statsd.Error, Priority: statsd.Low, Hostname: "h1", AggregationKey: "k", SourceTypeName: "s",
		}),
		client.ServiceCheck(&statsd.ServiceCheck{Name: "db", Status: statsd.Critical, Message: "m: no\nreply", Hostname: "h2"}),
		client.Close()))
}

var (
	standAlone = []string{
		`{"statsd.name": "past", "statsd.value": 7, "@timestamp": "2023-11-14T22:13:20.000Z", "statsd.period": null}`,
		`{"statsd.name": "déployé", "statsd.type": "event", "message": "line 1\nline|2", "statsd.value": null,
		  "statsd.event": {"alert_type": "error", "priority": "low", "host": "h1", "aggregation_key": "k", "source_type": "s"}}`,
		`{"statsd.name": "db", "statsd.type": "service_check", "statsd.value": 2, "message": "m: no\nreply", "statsd.check": {"status": "critical", "host": "h2"}}`,
	}
	everyTypeAggregated = append([]string{
		`{"statsd.name": "count", "statsd.type": "counter", "statsd.value": 6}`,
		`{"statsd.name": "gauge", "statsd.type": "gauge", "statsd.value": 4, "statsd.rate": null}`,
		`{"statsd.name": "set", "statsd.type": "set", "statsd.value": 2}`,
		`{"statsd.name": "timer", "statsd.type": "timer", "statsd.count": 2, "statsd.sum_squares": 20, "statsd.histogram": {"values": [2, 4], "counts": [1, 1]}}`,
		`{"statsd.name": "histogram", "statsd.type": "histogram", "statsd.min": -4, "statsd.median": -3}`,
		`{"statsd.name": "distribution", "statsd.type": "distribution", "statsd.percentiles.upper_99": 4, "statsd.stddev": 1}`,
	}, standAlone...)
)

func everyTypeRaw() []string {
	expected := slices.Clone(standAlone)
	for _, value := range []int{2, 4} {
		expected = append(expected,
			fmt.Sprintf(`{"statsd.type": "counter", "statsd.value": %d, "statsd.rate": null, "statsd.sample_rate": null}`, value),
			fmt.Sprintf(`{"statsd.type": "gauge", "statsd.value": %d, "statsd.delta": null}`, value),
			fmt.Sprintf(`{"statsd.type": "set", "statsd.member": "u%d", "statsd.value": null}`, value),
			fmt.Sprintf(`{"statsd.type": "timer", "statsd.value": %d, "statsd.count": 1}`, value),
			fmt.Sprintf(`{"statsd.type": "histogram", "statsd.value": %d}`, -value),
			fmt.Sprintf(`{"statsd.type": "distribution", "statsd.value": %d}`, value))
	}
	return expected
}

func TestDatadogGoReachesEachOutput(t *testing.T) {
	t.Parallel()
	for mode, expected := range map[string][]string{"aggregate": everyTypeAggregated, "raw": everyTypeRaw()} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			forEachOutput(t, func(t *testing.T, output harness.Output) {
				t.Helper()
				output.Up()
				beat := harness.NewBeat(t, output.Config(), harness.OneWindow, "statsdbeat.mode: "+mode).Start()
				sendEveryType(t, beat.Address("udp"), statsd.WithoutClientSideAggregation())
				beat.Stop()

				documents := output.Documents()
				documents.RequireExactly(t, expected...)
				harness.MappedFields(t).RequireCovers(t, documents)
				for position, d := range documents {
					harness.Documents{d}.Require(t, `{"labels": {"env": "qa"}, "tags": ["canary"], "container.id": "ab12", "agent.type": "statsdbeat"}`)
					index := d.Text("@metadata._index") + d.Text("@metadata.beat") + "-" + d.Text("@metadata.version")
					require.Equal(t, "statsdbeat-0.4.0", strings.TrimSuffix(index, "-"))
					require.Regexp(t, `^[0-9a-f]{8}-[0-9a-f]{4}-7`, d.Text("statsd.batch_id"))
					inBatch := len(documents[:position].Where("statsd.batch_id", d.Text("statsd.batch_id")))
					require.Equal(t, fmt.Sprint(d.Text("statsd.batch_id"), "-", inBatch), d.Text("@metadata._id"))
				}
			})
		})
	}
}

func TestDatadogGoWithAggregationOverEachTransport(t *testing.T) {
	t.Parallel()
	for listen, prefix := range map[string]string{
		"udp://127.0.0.1:0": "", "udp://[::1]:0": "", "unixgram://{dir}/s": "unixgram://", "unix://{dir}/s": "unixstream://",
	} {
		t.Run(listen, func(t *testing.T) {
			t.Parallel()
			beat := harness.NewBeat(t, harness.OneWindow, fmt.Sprintf("statsdbeat.listen: [%q]", listen)).Start()
			_, address, _ := strings.Cut(beat.Addresses[0], "://")
			sendEveryType(t, prefix+address, statsd.WithExtendedClientSideAggregation(), statsd.WithWriteTimeout(harness.Patience))
			beat.Stop()
			beat.Documents().RequireExactly(t, everyTypeAggregated...)
		})
	}
}

func TestSeveralTransportsFeedOneSeries(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.OneWindow,
		`statsdbeat: {source_ip: true, listen: ["localhost:0", "tcp://localhost:0", "unixgram://{dir}/g", "unix://{dir}/s"]}`).Start()
	require.Len(t, beat.Addresses, 6)
	for _, address := range beat.Addresses {
		conn := harness.Dial(t, address)
		_, err := conn.Write([]byte("n:1|c\nn:1|c"))
		require.NoError(t, errors.Join(err, conn.Close()))
	}
	beat.Stop()
	beat.Documents().RequireExactly(t,
		`{"statsd.value": 4, "source.ip": "127.0.0.1"}`, `{"statsd.value": 4, "source.ip": "::1"}`, `{"statsd.value": 4, "source": null}`)
}

func TestLargestDatagram(t *testing.T) {
	t.Parallel()
	const lines = 65507 / len("n:1|c\n")
	beat := harness.NewBeat(t, harness.OneWindow).Start()
	beat.Send(strings.Repeat("n:1|c\n", lines))
	beat.Stop()
	beat.Documents().RequireExactly(t, fmt.Sprintf(`{"statsd.value": %d}`, lines))
}

func TestDefaultWindowIsAlignedAndGivesARate(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t).Start()
	harness.Await(t, "the middle of a window", func() bool { return time.Now().Unix()%10 >= 1 && time.Now().Unix()%10 <= 6 })
	start := time.Now().Truncate(10 * time.Second).UTC().Format("2006-01-02T15:04:05.000Z")
	beat.Send(slices.Repeat([]string{"hits:1|c"}, 7)...)
	harness.AwaitDocuments(t, beat, 1).RequireExactly(t,
		fmt.Sprintf(`{"statsd.value": 7, "statsd.rate": 0.7, "statsd.period": 10000, "@timestamp": %q}`, start))
}

func TestBadLinesAreCountedByReasonAndLoggedSparingly(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.OneWindow).Start()
	beat.SendLines(3000, func(i int) string { return []string{"ok:1|c", "bad:x|c", "\x1b[31m\"}:1|c"}[i%3] })
	require.Equal(t, []int{1000, 2000, 1000, 1000},
		[]int{beat.Stat("lines.accepted"), beat.Stat("lines.rejected"), beat.Stat("rejected.bad_value"), beat.Stat("rejected.bad_encoding")})
	beat.AwaitLog(`Rejected \\"bad:x\|c\\" \(bad_value\)`)
	beat.Stop()
	require.Less(t, strings.Count(beat.Log(), "Rejected "), 10)
	require.NotEmpty(t, harness.ParseDocuments(t, beat.Log()), "each log line is still JSON")
	beat.Documents().RequireExactly(t, `{"statsd.value": 1000}`)
}

func TestProcessorsSeeAndChangeFields(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.OneWindow, `
tags: [global]
processors:
  - rename: {fields: [{from: labels.k, to: labels.renamed}]}
  - drop_fields: {fields: [statsd.percentiles.sum_90]}
  - add_fields: {when.range.statsd.max.gt: 5, target: labels, fields: {slow: "yes"}}
`).Start()
	beat.Send("a:9|ms|#k:1,own\nb:1|ms|#k:2")
	beat.Stop()
	beat.Documents().RequireExactly(t,
		`{"labels": {"renamed": "1", "slow": "yes"}, "tags": ["own", "global"], "statsd.percentiles.sum_90": null, "statsd.percentiles.sum_95": 9}`,
		`{"labels": {"renamed": "2"}, "tags": ["global"]}`)
}

func TestIngestPipelineSettingsStillApply(t *testing.T) {
	t.Parallel()
	es := runningElasticsearch(t)
	beat := harness.NewBeat(t, es.Config(), harness.OneWindow, `
output.elasticsearch:
  pipeline: Plain
  pipelines: [{pipeline: "for-%{[fields.team]}", when.has_fields: [fields.team]}]
processors:
  - add_fields: {when.equals.statsd.name: b, fields: {team: web}}
  - add_fields: {when.equals.statsd.name: c, target: "@metadata", fields: {pipeline: own}}
`).Start()
	beat.Send("a:1|c\nb:1|c\nc:1|c")
	beat.Stop()
	require.Equal(t, []string{"plain", "for-web", "own"}, es.Documents().Texts("@metadata.pipeline"))
	require.NotContains(t, es.Documents().Texts("@metadata._id"), "")
}

func TestFieldReferenceAgreesWithTheMapping(t *testing.T) {
	t.Parallel()
	documented := map[string][2]string{}
	manual := harness.ReadFile(t, harness.InRepository(t, "docs", "fields.md"))
	for _, row := range regexp.MustCompile("(?m)^\\| `(\\S+)` \\| (\\w+) \\| (.*) \\|$").FindAllStringSubmatch(manual, -1) {
		documented[row[1]] = [2]string{row[2], row[3]}
	}
	mapped := map[string][2]string{}
	for name, field := range harness.MappedFields(t) {
		mapped[name] = [2]string{field.Type, field.Description}
	}
	require.Equal(t, mapped, documented)
}
