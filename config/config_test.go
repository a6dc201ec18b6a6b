package config

import (
	"testing"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/parser"
)

func TestLoadShowsTheSettingsAndChecksAll(t *testing.T) {
	cfg, err := Load(agentconfig.MustNewConfigFrom(`{listen: "tcp://:1", mode: raw, spool: {after: 2s, retry: 1s}, rules: [{match: "a.{x}", type: set, name: b}]}`))
	require.NoError(t, err)
	require.Equal(t, []string{"a.1", "1"}, cfg.Rules[0].Pattern.FindStringSubmatch("a.1"))
	want := Default()
	want.Listen, want.Mode, want.Spool.After = []Address{{"tcp", ":1"}}, Raw, 2*time.Second
	want.Rules = []Rule{{Pattern: cfg.Rules[0].Pattern, Type: parser.Set, Name: "b"}}
	require.Equal(t, want, cfg)
	require.Equal(t, "udp://localhost:8125", Default().Listen[0].String())

	_, err = Load(agentconfig.MustNewConfigFrom("spool.retry: soon"))
	require.ErrorContains(t, err, "statsdbeat.spool.retry")
}
