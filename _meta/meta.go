// Package meta embeds the field definitions and the Kibana dashboard.
package meta

import "embed"

// Fields is fields.yml, from which libbeat makes the index template.
//
//go:embed fields.yml
var Fields string

// Kibana holds the saved objects, under "kibana".
//
//go:embed kibana
var Kibana embed.FS
