package config

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"
)

// loadWithOTLP takes a whole config, over one with only an endpoint.
func loadWithOTLP(t *testing.T, yaml string) (Config, error) {
	t.Helper()
	root := agentconfig.MustNewConfigFrom(`{statsdbeat.period: 10s, output.otlp.endpoint: "http://server/v1/metrics"}`)
	require.NoError(t, root.Merge(agentconfig.MustNewConfigFrom(yaml)))
	section, err := root.Child(rootKey, -1)
	require.NoError(t, err)
	cfg, err := ReadSection(section)
	require.NoError(t, err)
	return cfg, cfg.UseOutput(root)
}

func TestOTLPDefaultsAndSettings(t *testing.T) {
	cfg, err := loadWithOTLP(t, "{}")
	require.NoError(t, err)
	require.Equal(t, &OTLP{
		Endpoint: cfg.OTLP.Endpoint, Backoff: Backoff{time.Second, time.Minute}, CompressionLevel: 1, MaxRequestSize: 4_000_000, Expiry: 5 * time.Minute,
		Buckets: []float64{5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000},
	}, cfg.OTLP)
	require.Empty(t, cfg.Warnings)

	cfg, err = loadWithOTLP(t, `output.otlp: {temporality: Delta, histograms: explicit, buckets: [1], ssl.verification_mode: none,
		resource_attributes: {a.b.c: 1, service: {name: mine}, host.name: ""}}`)
	require.NoError(t, err)
	require.True(t, cfg.OTLP.IsDelta && cfg.OTLP.IsExplicit)
	require.Equal(t, []float64{1}, cfg.OTLP.Buckets)
	require.Equal(t, map[string]string{"a.b.c": "1", "service.name": "mine", "service.instance.id": "id"}, cfg.OTLP.Resource("id", "host"))

	cfg, err = loadWithOTLP(t, "{output.otlp.enabled: false, statsdbeat.mode: raw}")
	require.NoError(t, err)
	require.Nil(t, cfg.OTLP)
}

func TestOTLPErrorsNameTheKeyAndTheFix(t *testing.T) {
	for yaml, want := range map[string]string{
		`output.otlp.endpoint: "user:secret@server:4318"`: "output.otlp.endpoint: expected a whole URL",
		`output.otlp.endpoint: "grpc://server"`:           "gRPC is not supported",
		`output.otlp.hosts: [a]`:                          "put its whole URL in output.otlp.endpoint",
		`output.otlp.temporality: deltas`:                 "one of cumulative, delta",
		`output.otlp.buckets: [2, 2]`:                     "output.otlp.buckets: the bounds must rise",
		`output.otlp.buckets: [1, .inf]`:                  "output.otlp.buckets[1]",
		`output.otlp.max_request_size: 4`:                 "output.otlp.max_request_size",
		`output.otlp.compression_level: 10`:               "from 0 to 9",
		`output.otlp.headers.a: "secret\nb"`:              "line break",
		`output.otlp.resource_attributes: [a]`:            "expected keys with values",
		`output.otlp.resource_attributes: {a: [1, 2]}`:    "output.otlp.resource_attributes.a",
		`output.otlp: {api_key: secret, username: u}`:     "either api_key, or username",
		`output.otlp.worker: 2`:                           "unknown setting",
		`statsdbeat.rules: [{match: a, mode: raw}]`:       "statsdbeat.rules[0].mode: raw",
		`tags: one`: "tags changes documents",
	} {
		_, err := loadWithOTLP(t, yaml)
		require.ErrorContains(t, err, want, yaml)
		require.NotContains(t, err.Error(), "secret")
	}
	_, err := LoadOTLP(agentconfig.NewConfig())
	require.ErrorContains(t, err, "output.otlp.endpoint is missing")
}

func TestSettingsWithNoEffectOnPointsAreWarnedOf(t *testing.T) {
	for yaml, want := range map[string]string{
		"output.otlp.buckets: [1]":                          "output.otlp.buckets has no effect",
		"statsdbeat.rules: [{match: a, bins: [1]}]":         "statsdbeat.rules[0].bins has no effect",
		"statsdbeat.rules: [{match: a, percentiles: [50]}]": "statsdbeat.rules[0].percentiles has no effect",
		"statsdbeat.percentiles: [50]":                      "statsdbeat.percentiles has no effect",
	} {
		cfg, err := loadWithOTLP(t, yaml)
		require.NoError(t, err)
		require.Contains(t, strings.Join(cfg.Warnings, "\n"), want)
	}
}

func TestEveryOTLPSettingIsDocumented(t *testing.T) {
	reference, err := os.ReadFile("../../statsdbeat.reference.yml")
	require.NoError(t, err)
	manual, err := os.ReadFile("../../docs/otlp.md")
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(reference), "#output.otlp:")
	for key := range new(OTLP).settings() {
		if key != "hosts" && !slices.Contains(libbeatKeys, key) {
			require.Contains(t, section, "\n#  "+key+":")
			require.Contains(t, string(manual), "`"+key+"`")
		}
	}
}
