package config

import (
	"os"
	"strings"
	"testing"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/parser"
)

func load(t *testing.T, yaml string) (Config, error) {
	t.Helper()
	section, err := agentconfig.NewConfigFrom(yaml)
	require.NoError(t, err)
	return ReadSection(section)
}

func TestValuesInEverySpelling(t *testing.T) {
	cfg, err := load(t, `
listen: ["TCP://[::1]:1", ":8125", "unixgram:///run/s.sock"]
receive_buffer: 1 MB
socket_mode: 0660
dialect: DogStatsD
decompress: no
source_ip: "True"
mode: RAW
period: 2.5
percentiles: [99.9, 50, 50]
gauges: {ttl: 0}
limits.max_series: 1e6
spool:
  after: 0
  max_size: 2GiB
batch:
shutdown_timeout:
retention: 7d
`)
	require.NoError(t, err)
	want := Default()
	want.Listen = []Address{{"tcp", "[::1]:1"}, {"udp", ":8125"}, {"unixgram", "/run/s.sock"}}
	want.ReceiveBuffer, want.SocketMode, want.Dialect = 1_000_000, 0o660, parser.DogStatsD
	want.Decompress, want.SourceIP, want.Mode, want.Period = false, true, Raw, 2500*time.Millisecond
	want.Percentiles, want.Gauges.TTL, want.Limits.MaxSeries = []float64{50, 99.9}, 0, 1_000_000
	want.Spool.After, want.Spool.MaxSize, want.Retention = 0, 2<<30, 7*day
	require.Equal(t, want, cfg)
}

func TestListsReplaceTheirDefaults(t *testing.T) {
	for yaml, want := range map[string][]float64{"percentiles: [50]": {50}, "percentiles: 75": {75}, "percentiles: []": {}} {
		cfg, err := load(t, yaml)
		require.NoError(t, err)
		require.Equal(t, want, cfg.Percentiles, yaml)
	}
}

func TestErrorsNameTheKeyAndTheFix(t *testing.T) {
	for _, c := range [][3]string{
		{"perod: 1s", "statsdbeat.perod", "nearest valid one is statsdbeat.period"},
		{"Period: 1s", "statsdbeat.Period", "statsdbeat.period"},
		{"spool.maxsize: 1GiB", "statsdbeat.spool.maxsize", "statsdbeat.spool.max_size"},
		{"max_series: 1", "statsdbeat.max_series", "statsdbeat.limits.max_series"},
		{"gauge: {ttl: 1s}", "statsdbeat.gauge.ttl", "statsdbeat.gauges.ttl"},
		{"spool: 5", "statsdbeat.spool", "indentation"},
		{"mode: fast", "statsdbeat.mode", "one of aggregate, raw"},
		{"mode: [raw]", "statsdbeat.mode", "single value"},
		{"period: 0", "statsdbeat.period", "at least 10ms"},
		{"period: 10500us", "statsdbeat.period", "whole number of milliseconds"},
		{"spool.after: -1s", "statsdbeat.spool.after", "duration"},
		{"spool.max_size: 1,5GiB", "statsdbeat.spool.max_size", "such as 8MiB"},
		{"spool.max_size: 1KiB", "statsdbeat.spool.max_size", "from 1.0 MiB"},
		{"socket_mode: 622", "statsdbeat.socket_mode", "leading zero"},
		{"histogram: maybe", "statsdbeat.histogram", "true or false"},
		{"batch.max_events: 1.5", "statsdbeat.batch.max_events", "whole number"},
		{"retention: 30", "statsdbeat.retention", "such as 30d"},
		{"percentiles: [90, 101]", "statsdbeat.percentiles[1]", "at most 100"},
		{"percentiles: [0]", "statsdbeat.percentiles[0]", "above 0"},
		{"readers: 65", "statsdbeat.readers", "from 0 to 64"},
		{"readers: -1", "statsdbeat.readers", "from 0 to 64"},
		{"rollups: [{period: 10s}]", "statsdbeat.rollups[0].period", "above it"},
		{"rollups: [{period: 25s}]", "statsdbeat.rollups[0].period", "not a multiple"},
		{"rollups: [{period: 1m}, {period: 60s}]", "statsdbeat.rollups[1].period", "twice"},
		{"listen: []", "statsdbeat.listen", "empty"},
		{"listen: [':1', 'udp://:1']", "statsdbeat.listen", "twice"},
		{"listen: ['http://a:1']", "statsdbeat.listen[0]", "udp://host:port"},
		{"listen: ['a:65536']", "statsdbeat.listen[0]", "udp://host:port"},
		{"rules: [{match: a}, {macth: b}]", "statsdbeat.rules[1].macth", "statsdbeat.rules[1].match"},
		{"rules: [{name: b}]", "statsdbeat.rules[0]", "either match or regex"},
		{"rules: [{match: a, regex: a}]", "statsdbeat.rules[0]", "either match or regex"},
		{"rules: [{match: 'a*.b'}]", "statsdbeat.rules[0]", `rule "a*.b"`},
		{"rules: [{match: 'a..b'}]", "statsdbeat.rules[0]", "segment"},
		{"rules: [{match: '{x}.{x}'}]", "statsdbeat.rules[0]", "twice"},
		{"rules: [{regex: 'a('}]", "statsdbeat.rules[0]", "missing closing )"},
		{"rules: [{match: a, name: '{x}'}]", "statsdbeat.rules[0]", "does not capture"},
		{"rules: [{match: a, bins: [2, 1]}]", "statsdbeat.rules[0]", "must rise"},
		{"rules: [{match: a, bins: [1, 1]}]", "statsdbeat.rules[0]", "must rise"},
		{"rules: [{match: a, bins: [1], type: gauge}]", "statsdbeat.rules[0]", "timers"},
		{"rules: [{match: a, bins: [1], mode: raw}]", "statsdbeat.rules[0]", "aggregation"},
		{"rules: [{match: a, drop: true, name: b}]", "statsdbeat.rules[0]", "nothing else"},
		{"rules: [{match: a, type: count}]", "statsdbeat.rules[0].type", "counter"},
		{"rules: [{match: a, labels: {k: [1]}}]", "statsdbeat.rules[0].labels.k", "single value"},
	} {
		_, err := load(t, c[0])
		require.Error(t, err, c[0])
		require.True(t, strings.HasPrefix(err.Error(), c[1]+": "), "%s gave: %v", c[0], err)
		require.ErrorContains(t, err, c[2], c[0])
	}
}

func TestRuleLabelsKeepDotsAndNumbers(t *testing.T) {
	cfg, err := load(t, "rules: [{match: a, labels: {app.tier: web, shard: 5}}]")
	require.NoError(t, err)
	require.Equal(t, map[string]string{"app.tier": "web", "shard": "5"}, cfg.Rules[0].Labels)
}

func TestShippedFilesRepeatTheDefaults(t *testing.T) {
	for _, path := range []string{"../../statsdbeat.yml", "../../statsdbeat.reference.yml"} {
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		root, err := agentconfig.NewConfigWithYAML(content, path)
		require.NoError(t, err)
		require.Equal(t, []string{rootKey}, root.GetFields(), "the command line does not read an unedited %s", path)
		section, err := root.Child(rootKey, -1)
		require.NoError(t, err)
		cfg, err := ReadSection(section)
		require.NoError(t, err)
		require.Empty(t, cfg.Rules)
		cfg.Rules = nil
		require.Equal(t, Default(), cfg, path)
	}
}

func TestEverySettingIsDocumented(t *testing.T) {
	reference, err := os.ReadFile("../../statsdbeat.reference.yml")
	require.NoError(t, err)
	manual, err := os.ReadFile("../../docs/configuration.md")
	require.NoError(t, err)
	for key := range new(Config).settings() {
		require.Contains(t, string(reference), "\n  "+key+":")
		require.Contains(t, string(manual), "| `"+key+"` |")
	}
}
