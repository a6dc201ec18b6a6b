// Package launch carries what package cmd knows to package beater.
//
// libbeat calls the one from the other with only the Beat and its section of the config. Nothing private
// may go in the config, which "export config" prints, so the facts travel on the Beat's pipeline.
package launch

import (
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	agentconfig "github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/control"
	"github.com/statsdbeat/statsdbeat/internal/output"
)

// Facts are all zero under a root command that is not ours.
type Facts struct {
	// Processors and Streams are those that libbeat was given.
	Processors processing.Supporter
	Streams    output.Streams
	// HasNoOutput is set if the console only takes the place of a missing output.
	HasNoOutput bool
	// HTTP is the "http" section if libbeat was kept from serving it, so that the Beat can hand it over.
	HTTP *agentconfig.C
	// Control says how the Beat was started. The Beat adds its log and its answers.
	Control control.Options
	// Root is the whole config. Config is what was loaded from it, with these Warnings.
	Root     *agentconfig.C
	Config   config.Config
	Warnings []string
	// ReadAgain reads the config's files for a reload.
	ReadAgain func() (config.Source, error)
	// Warn takes the warnings about the config in place of the log.
	Warn func(warning string)
}

type carrier struct {
	beat.Pipeline
	facts Facts
}

// Attach leaves facts on a Beat.
func Attach(b *beat.Beat, facts Facts) { b.Publisher = carrier{b.Publisher, facts} }

// FactsOf returns what Attach left, until the Beat's pipeline is replaced.
func FactsOf(b *beat.Beat) Facts {
	attached, _ := b.Publisher.(carrier)
	return attached.facts
}
