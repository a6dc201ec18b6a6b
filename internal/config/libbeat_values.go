package config

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	agentconfig "github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// fileModeKeys are the settings that hold permission bits.
var fileModeKeys = []string{
	rootKey + ".socket_mode", "output.file.permissions", "logging.files.permissions", "logging.event_data.files.permissions",
}

var (
	octalDigits = regexp.MustCompile(`^[1-7][0-7]{1,2}$`)
	// usualModes are taken to be meant when written in decimal, as JSON, Helm and 0.2.0's "export config" write them.
	usualModes = []uint64{0o622, 0o640, 0o644, 0o660, 0o662, 0o664, 0o770, 0o777}
)

// decimalModeWarnings needs the spelling, since 444 and 0674 reach the config as the same number.
func decimalModeWarnings(outline *yamlcheck.Outline) (warnings []string) {
	for _, key := range fileModeKeys {
		entry, _ := outline.Find(key)
		digits := entry.Expanded()
		mode, _ := strconv.ParseUint(digits, 10, 16)
		if octalDigits.MatchString(digits) && !slices.Contains(usualModes, mode) {
			warnings = append(warnings, fmt.Sprintf("%s: %s has no leading zero, so it is decimal and gives the mode %#o; write 0%[2]s", key, digits, mode))
		}
	}
	return warnings
}

func (c *Config) indexModeWarnings(root *agentconfig.C) []string {
	const key = "setup.template.settings.index.mode"
	mode, _ := root.String(key, -1)
	if c.OTLP != nil || !strings.EqualFold(mode, "time_series") {
		return nil
	}
	return []string{key + ": a time_series index refuses the _id that each document has, so none would be stored; " +
		"remove the setting, or send to Elasticsearch's OTLP endpoint with " + otlpKey}
}
