package streams

import (
	"slices"

	"github.com/elastic/elastic-agent-libs/version"
)

const indexSettings = "setup.template.settings.index."

var (
	firstToIgnorePastLimit = version.MustNew("8.13.0")
	firstWithLogsDB        = version.MustNew("8.17.0")
)

// hasReached is true of any serverless project, whose version number means nothing.
func hasReached(first *version.V, server version.V, isServerless bool) bool {
	return isServerless || !server.LessThan(first)
}

// ownLayout has the settings that logsdb could be at odds with.
var ownLayout = []string{
	indexSettings + "mode", indexSettings + "mapping.source", "setup.template.settings._source", "setup.template.fields",
}

// fitLayout adds the index settings that an older server would refuse.
func (c *settings) fitLayout(server version.V, isServerless bool) {
	if hasReached(firstToIgnorePastLimit, server, isServerless) {
		// This stores a document whose new labels find the field limit reached.
		c.setDefault(indexSettings+"mapping.total_fields.ignore_dynamic_beyond_limit", "true")
	}
	// logsdb packs whole numbers far more tightly. Its other ways are turned off: it would
	// rebuild _source from the fields, and store a document without its malformed ones in place of refusing it.
	if !isServerless && !server.LessThan(firstWithLogsDB) && !slices.ContainsFunc(ownLayout, c.has) {
		c.setText(indexSettings+"mode", "logsdb")
		c.setText(indexSettings+"mapping.source.mode", "stored")
		c.setDefault(indexSettings+"mapping.ignore_malformed", "false")
	}
}

func (c *settings) has(key string) bool {
	found, _ := c.Has(key, -1)
	return found
}

func (c *settings) setDefault(key, value string) {
	if !c.has(key) {
		c.setText(key, value)
	}
}
