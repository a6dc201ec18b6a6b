package tests

import (
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func statusOf(beat *harness.Beat, path string) int {
	status, _ := beat.Get(path)
	return status
}

func TestProbesIgnoreAnOutageAndFollowTheSockets(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), rawMode, "statsdbeat.shutdown_timeout: 1h").Start()
	beat.Send("a:1|c")
	beat.AwaitStat("backlog.oldest_age_seconds_gauge", 1)
	require.Equal(t, []int{http.StatusOK, http.StatusOK}, []int{statusOf(beat, "/healthz"), statusOf(beat, "/readyz")})

	beat.Signal(syscall.SIGTERM)
	harness.Await(t, "readiness to end", func() bool { return statusOf(beat, "/readyz") == http.StatusServiceUnavailable })
	require.Equal(t, http.StatusOK, statusOf(beat, "/healthz"))
}

func TestPrometheusMetricsAndAlerts(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t).Start()
	beat.SendLines(3, func(i int) string { return []string{"a:1|c", "b:1|g", "c:x|g"}[i] })
	_, text := beat.Get("/metrics")
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(text))
	require.NoError(t, err)
	require.InDelta(t, 2, families["statsdbeat_lines_accepted_total"].GetMetric()[0].GetCounter().GetValue(), 0)
	require.InDelta(t, 2, families["statsdbeat_series_active"].GetMetric()[0].GetGauge().GetValue(), 0)
	require.Contains(t, text, "statsdbeat_rejected_total{reason=\"bad_value\"} 1\n")

	used := regexp.MustCompile(`statsdbeat_\w+`).FindAllString(harness.ReadFile(t, harness.InRepository(t, "deploy", "examples", "alerts.yml")), -1)
	require.NotEmpty(t, used)
	for _, name := range used {
		require.Contains(t, families, name)
	}
}

func TestEveryStatIsDocumented(t *testing.T) {
	t.Parallel()
	manual := harness.ReadFile(t, harness.InRepository(t, "docs", "monitoring.md")) + harness.ReadFile(t, harness.InRepository(t, "docs", "protocol.md"))
	names := harness.NewBeat(t).Start().Stats().Paths()
	require.NotEmpty(t, names)
	for _, name := range names {
		require.Contains(t, manual, "`"+strings.TrimPrefix(name, "rejected.")+"`")
	}
}

func TestLivePageCanBeTurnedOff(t *testing.T) {
	t.Parallel()
	for setting, want := range map[string]int{"true": http.StatusOK, "false": http.StatusNotFound} {
		beat := harness.NewBeat(t, "statsdbeat.live: "+setting).Start()
		require.Equal(t, []int{want, want}, []int{statusOf(beat, "/live"), statusOf(beat, "/live/data")})
	}
}
