// Package cmd is the command line and the built-in defaults. It runs on one goroutine, and has no lock.
package cmd

import (
	"errors"
	"fmt"
	"os"

	"github.com/elastic/beats/v7/libbeat/cfgfile"
	libbeatcmd "github.com/elastic/beats/v7/libbeat/cmd"
	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/version"
)

const name = "statsdbeat"

// Execute runs the command line, and has printed any error that it returns.
// shippedConfig is the text of statsdbeat.yml as released.
func Execute(shippedConfig []byte) error {
	if err := errors.Join(registerFields(), allowProfilerTimers()); err != nil {
		return err
	}
	launcher := &launcher{files: configFiles{shipped: shippedConfig}, layer: agentconfig.NewConfig()}
	defer launcher.workarounds.end()
	launcher.facts.ReadAgain = launcher.files.readAgain
	settings := instance.Settings{
		Name:            name,
		Version:         version.Number,
		HasDashboards:   true,
		ConfigOverrides: []cfgfile.ConditionalOverride{launcher.override()},
		RunFlags:        runFlags(),
		IndexManagement: launcher.indexManagement,
		Processing:      launcher.processing,
	}
	root := libbeatcmd.GenRootCmdWithSettings(launcher.newBeat, settings)
	runner := replaceRun(root, settings, launcher.newBeat)
	root.PersistentPreRunE = func(command *cobra.Command, args []string) error {
		command.SilenceUsage = true // the arguments were fine, or this would not run
		launcher.use = configUseOf(command)
		if launcher.use.readsNone {
			return nil
		}
		launcher.workarounds.isRun = launcher.use.isRun
		launcher.stack.noteFlags(command)
		if command.Parent() == root.TestCmd && command.Name() == "config" {
			launcher.facts.Warn = printWarning
		}
		if launcher.use.ignoresArguments && len(args) > 0 {
			printWarning(fmt.Sprintf("the argument %q is ignored; name a config file with -c, and a setting with -E", args[0]))
		}
		return launcher.readFiles(root.PersistentFlags().Changed("c"))
	}
	setting := root.PersistentFlags().Lookup("E")
	launcher.files.flags = newSettingFlags(setting.Value)
	setting.Value = launcher.files.flags
	replaceCommand(root.ExportCmd, "config", launcher.exportConfig)
	addVersionFlag(root)
	rewriteHelp(root)
	exportForCurrentStack(root.ExportCmd)
	loadConfig := launcher.configLoader(settings)
	root.ExportCmd.AddCommand(socketUnitCommand(loadConfig))
	root.AddCommand(parseCommand(loadConfig), spoolCommand(loadConfig), probeCommand(&launcher.line))
	root.InitDefaultCompletionCmd()
	refuseUnknownSubcommands(&root.Command)
	replaceCommand(root.TestCmd, "output", func(command *cobra.Command) error { return launcher.testOutput(command, settings) })
	launcher.line = parseCommandLine(&root.Command, os.Args[1:], shippedConfig)
	launcher.line.useRunningBeat()
	return runner.execute()
}

// replaceCommand gives one of libbeat's commands another action.
func replaceCommand(parent *cobra.Command, commandName string, action func(*cobra.Command) error) {
	for _, command := range parent.Commands() {
		if command.Name() == commandName {
			command.Run = nil
			command.RunE = func(command *cobra.Command, _ []string) error { return action(command) }
		}
	}
}

// refuseUnknownSubcommands corrects cobra, which answers a mistyped subcommand below the root with its help and a success.
func refuseUnknownSubcommands(parent *cobra.Command) {
	for _, command := range parent.Commands() {
		refuseUnknownSubcommands(command)
		if command.Runnable() {
			continue
		}
		command.SuggestionsMinimumDistance = 2
		command.RunE = func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return command.Help()
			}
			hint := "'" + command.CommandPath() + " --help' lists them"
			near := command.SuggestionsFor(args[0])
			if len(near) > 0 {
				hint = "the nearest is " + near[0]
			}
			return fmt.Errorf("unknown command %q for %q; %s", args[0], command.CommandPath(), hint)
		}
	}
}
