package cmd

import (
	"context"
	"fmt"
	"os"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/cfgfile"
	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"

	"github.com/statsdbeat/statsdbeat/beater"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/launch"
	"github.com/statsdbeat/statsdbeat/internal/output"
)

// launcher has the hooks that libbeat calls as it makes a Beat, in their order, and gathers what package beater must know.
type launcher struct {
	line  commandLine
	files configFiles
	use   configUse
	// user is what the files and flags say. It is dropped once the config is loaded.
	user userConfig
	// layer is what libbeat gets in place of a file: our defaults, and the files over them.
	layer *agentconfig.C

	stack       elasticStack
	workarounds workarounds
	facts       launch.Facts
}

// readFiles runs before libbeat does anything.
func (l *launcher) readFiles(areNamed bool) (err error) {
	l.user, err = l.files.readFirst(areNamed)
	if err != nil {
		return err
	}
	layers := defaultsFor(l.user.withFlags)
	l.facts.HasNoOutput = !hasOutput(l.user.withFlags)
	if l.facts.HasNoOutput {
		layers = append(layers, agentconfig.MustNewConfigFrom(`output.console.enabled: true`))
	}
	if l.use.logLevel != "" {
		layers = append(layers, agentconfig.MustNewConfigFrom(`logging.level: `+l.use.logLevel))
	}
	for _, layer := range append(layers, l.user.fromFiles) {
		if err := l.layer.Merge(layer); err != nil {
			return err
		}
	}
	return nil
}

// override hands libbeat the config. Its check is the one hook between libbeat's parsing of the flags and its reading of meta.json.
func (l *launcher) override() cfgfile.ConditionalOverride {
	return cfgfile.ConditionalOverride{Config: l.layer, Check: func(*agentconfig.C) bool {
		respellFlags()
		data, err := resolveDataFolder(l.user.withFlags)
		// This makes the folder. libbeat meets either error next, and reports it.
		if err == nil && paths.New().InitPaths(&paths.Path{Data: data}) == nil {
			l.workarounds.prepareMeta(data)
		}
		return true
	}}
}

// indexManagement is the first hook after the keystore is open, so the config is loaded here, once for any command.
func (l *launcher) indexManagement(log *logp.Logger, info beat.Info, root *agentconfig.C) (idxmgmt.Supporter, error) {
	if err := l.workarounds.afterMeta(log, info, root); err != nil {
		return nil, err
	}
	if err := output.DecodeAPIKeys(root); err != nil {
		return nil, err
	}
	cfg, warnings, err := l.use.load(config.Source{Root: root, Outline: l.user.outline, Folders: info.Paths})
	if err != nil {
		return nil, err
	}
	l.facts.Root, l.facts.Config, l.facts.Warnings = root, cfg, warnings
	// A Beat runs for long, and these are several copies of its config.
	l.user, *l.layer = userConfig{}, *agentconfig.NewConfig()
	if err := l.workarounds.beforeLock(cfg, root); err != nil {
		return nil, err
	}
	return l.stack.indexManagement(log, info, root, cfg)
}

// configLoader is for a command that needs the settings, and runs no Beat.
type configLoader func() (config.Config, *paths.Path, error)

func (l *launcher) configLoader(settings instance.Settings) configLoader {
	return func() (config.Config, *paths.Path, error) {
		b, err := instance.NewInitializedBeat(settings)
		if err != nil {
			return config.Config{}, nil, err
		}
		return l.facts.Config, b.Info.Paths, nil
	}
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
	l.workarounds.end()
	if err := l.stack.unpackDashboards(b); err != nil {
		return nil, err
	}
	if b.InSetupCmd {
		if err := l.stack.beginSetup(b); err != nil {
			return nil, err
		}
	}
	l.facts.Streams = l.stack.streams
	l.facts.HTTP = l.workarounds.http
	l.facts.Control = l.line.controlOptions(b.Info.Paths.Data)
	launch.Attach(b, l.facts)
	l.facts.Config = config.Config{} // or its rules would outlive a reload
	return beater.New(b, section)
}
