// Package cmd is the command line and the built-in defaults.
package cmd

import (
	"errors"
	"fmt"
	"slices"

	"github.com/elastic/beats/v7/libbeat/beat"
	libbeatcmd "github.com/elastic/beats/v7/libbeat/cmd"
	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/beater"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/version"
)

const name = "statsdbeat"

// Execute runs the command line, and has printed any error that it returns.
// shippedConfig is the text of statsdbeat.yml as released.
func Execute(shippedConfig []byte) error {
	if err := errors.Join(registerFields(), allowProfilerTimers()); err != nil {
		return err
	}
	var stack elasticStack
	var detour launchDetour
	defer detour.end()
	file := configFile{shipped: shippedConfig}
	settings := instance.Settings{
		Name:            name,
		Version:         version.Number,
		HasDashboards:   true,
		ConfigOverrides: append(file.overrides(), defaults()...),
		RunFlags:        runFlags(),
		IndexManagement: func(log *logp.Logger, info beat.Info, root *agentconfig.C) (idxmgmt.Supporter, error) {
			if err := detour.begin(info, root); err != nil {
				return nil, err
			}
			return stack.indexManagement(log, info, root)
		},
	}
	root := libbeatcmd.GenRootCmdWithSettings(func(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
		detour.end()
		if err := stack.unpackDashboards(b); err != nil {
			return nil, err
		}
		prepare := stack.streams.GuardConnections
		if b.InSetupCmd {
			prepare = stack.streams.TakeOverSetup
		}
		if err := prepare(); err != nil {
			return nil, err
		}
		return beater.New(b, section)
	}, settings)
	root.Short = "A StatsD server that publishes to Elasticsearch, Logstash and the other Beats outputs"
	root.PersistentPreRunE = func(command *cobra.Command, _ []string) error {
		command.SilenceUsage = true // the arguments were fine, or this would not run
		detour.isRun = command == root.RunCmd || command == &root.Command
		stack.noteExport(command)
		if err := file.choose(root.PersistentFlags().Changed("c")); err != nil {
			return err
		}
		if !readsConfig(command) {
			return nil
		}
		return file.check()
	}
	exportForCurrentStack(root.ExportCmd)
	root.ExportCmd.AddCommand(socketUnitCommand(settings))
	root.AddCommand(parseCommand(settings), spoolCommand(settings), probeCommand())
	root.InitDefaultCompletionCmd()
	refuseUnknownSubcommands(&root.Command)
	return root.Execute()
}

// readsConfig is false for the commands that a fault in the file must not stop, such as a probe after an edit.
func readsConfig(command *cobra.Command) bool {
	for command.HasParent() && command.Parent().HasParent() {
		command = command.Parent()
	}
	return !slices.Contains([]string{"version", "help", "probe", "completion", cobra.ShellCompRequestCmd}, command.Name())
}

// refuseUnknownSubcommands mends cobra, which answers a mistyped subcommand below the root with its help and a success.
func refuseUnknownSubcommands(parent *cobra.Command) {
	for _, command := range parent.Commands() {
		if refuseUnknownSubcommands(command); command.Runnable() {
			continue
		}
		command.SuggestionsMinimumDistance = 2
		command.RunE = func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return command.Help()
			}
			mend := "'" + command.CommandPath() + " --help' lists them"
			if near := command.SuggestionsFor(args[0]); len(near) > 0 {
				mend = "the nearest is " + near[0]
			}
			return fmt.Errorf("unknown command %q for %q; %s", args[0], command.CommandPath(), mend)
		}
	}
}

// loadConfig reads the settings as "run" would, for a command that runs no Beat.
func loadConfig(settings instance.Settings) (config.Config, *beat.Beat, error) {
	settings.ConfigOverrides = append(settings.ConfigOverrides, always(`logging.level: error`))
	b, err := instance.NewInitializedBeat(settings)
	if err != nil {
		return config.Config{}, nil, err
	}
	cfg, err := config.Load(b.Beat.BeatConfig)
	return cfg, &b.Beat, err
}
