package beater

import (
	"slices"
	"strings"

	"github.com/elastic/beats/v7/libbeat/beat"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
)

// takesEncoded reports that no setting looks into a document or changes how it is encoded, so that it need never be a map.
func takesEncoded(b *beat.Beat, section *agentconfig.C) bool {
	root, out := rootOf(section), b.Config.Output.Config()
	if root == nil || out == nil || queueType(b) != "mem" || b.Info.Logger.IsDebug() ||
		slices.ContainsFunc([]string{"processors", "fields", "tags", "timeseries"}, root.HasField) {
		return false
	}
	readsFields := func(key string) bool {
		value, _ := out.String(key, -1)
		return strings.Contains(value, "%{")
	}
	switch b.Config.Output.Name() {
	case "file", "console":
		return !slices.ContainsFunc([]string{"codec", "pretty"}, out.HasField)
	case "elasticsearch":
		return !slices.ContainsFunc([]string{"indices", "pipelines", "escape_html"}, out.HasField) && !readsFields("index") && !readsFields("pipeline")
	default:
		return false
	}
}
