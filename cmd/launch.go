package cmd

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/cfgfile"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/beater"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/launch"
)

// launcher has the hooks that libbeat calls as it makes a Beat, in their order, and gathers what package beater must know.
type launcher struct {
	stack  elasticStack
	detour launchDetour
	facts  launch.Facts
	line   commandLine
	// isExport is set for the commands under "export", which make no Beat to check the settings.
	isExport bool
}

// consoleUnlessOutput is the output of a config that has none.
func (l *launcher) consoleUnlessOutput() cfgfile.ConditionalOverride {
	return unless(func(user *agentconfig.C) bool {
		l.facts.HasNoOutput = !hasOutput(user)
		return !l.facts.HasNoOutput
	}, `output.console.enabled: true`)
}

func (l *launcher) indexManagement(log *logp.Logger, info beat.Info, root *agentconfig.C) (idxmgmt.Supporter, error) {
	if err := l.detour.begin(log, info, root); err != nil {
		return nil, l.facts.Written.LocateError(err)
	}
	if l.isExport {
		if err := l.checkSettings(root); err != nil {
			return nil, l.facts.Written.LocateError(err)
		}
	}
	return l.stack.indexManagement(log, info, root)
}

// checkSettings reads the settings as a start would, and prints their warnings.
func (l *launcher) checkSettings(root *agentconfig.C) error {
	section, err := root.Child(name, -1)
	if err != nil {
		return errors.New(name + ": expected keys with values here; check the indentation")
	}
	cfg, err := config.Load(section)
	if err != nil {
		return err
	}
	if err := cfg.UseOutput(root); err != nil {
		return err
	}
	for _, warning := range cfg.Review(root, l.facts.Written) {
		printWarning(warning)
	}
	return nil
}

// quietForTestConfig keeps the warnings of "test config" from being buried in the log of a start.
func (l *launcher) quietForTestConfig() cfgfile.ConditionalOverride {
	return unless(func(*agentconfig.C) bool { return l.facts.Warn == nil }, `logging.level: warning`)
}

func printWarning(warning string) { fmt.Fprintln(os.Stderr, "warning: "+warning) }

// processing builds libbeat's usual processors, and keeps them for the Beat's own pipeline.
func (l *launcher) processing(info beat.Info, log *logp.Logger, root *agentconfig.C) (processing.Supporter, error) {
	var err error
	l.facts.Processors, err = processing.MakeDefaultBeatSupport(true)(info, log, root)
	return l.facts.Processors, err
}

// newBeat is the [beat.Creator].
func (l *launcher) newBeat(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
	// This comes first: libbeat's own output checks no template, and would send what a queue.disk holds.
	b.Info.Logger.Named(name).Info("Shutting down libbeat's default output, to put the Beat's own in its place")
	if err := b.Publisher.Disconnect(context.Background()); err != nil {
		return nil, err
	}
	l.detour.end()
	if err := l.stack.unpackDashboards(b); err != nil {
		return nil, err
	}
	if b.InSetupCmd {
		if err := l.stack.beginSetup(b); err != nil {
			return nil, err
		}
	}
	l.facts.Streams = l.stack.streams
	l.facts.HTTP = l.detour.http
	l.facts.Control = l.line.controlOptions(b.Info.Paths.Data)
	launch.Attach(b, l.facts)
	return beater.New(b, section)
}
