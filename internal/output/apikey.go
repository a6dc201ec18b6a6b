package output

import (
	"github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/apikey"
)

// apiKeySettings all take id:key, which libbeat encodes.
var apiKeySettings = []string{
	"output.elasticsearch.api_key", "setup.kibana.api_key", "monitoring.elasticsearch.api_key", "xpack.monitoring.elasticsearch.api_key",
}

// DecodeAPIKeys lets a config have its keys in the "Encoded" form, which is the one that Kibana shows first.
func DecodeAPIKeys(root *config.C) error {
	for _, setting := range apiKeySettings {
		written, _ := root.String(setting, -1) // a variable with no value is reported by the command that needs it
		plain := apikey.Plain(written)
		if plain == written {
			continue
		}
		if err := root.SetString(setting, -1, plain); err != nil {
			return err
		}
	}
	return nil
}
