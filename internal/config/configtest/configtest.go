// Package configtest gives tests a config from a few words of YAML.
package configtest

import (
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// Load reads what would stand under "statsdbeat:", and fails the test if it is not valid.
func Load(t require.TestingT, yaml string) config.Config {
	section, err := agentconfig.NewConfigFrom(yaml)
	require.NoError(t, err)
	cfg, err := config.ReadSection(section)
	require.NoError(t, err)
	return cfg
}
