package cmd

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/mapping"
)

// configUse is how a command comes by its config, and what it does with the diagnostics. All commands get the same ones, from [config.Load].
type configUse struct {
	// readsNone is for the commands that a fault in the file must not stop, such as a probe after an edit.
	readsNone bool
	// isRun is for the one command that launches a Beat.
	isRun bool
	// takesFlagsOfBeat is for the commands that are about the config or the spool of a Beat that may be running.
	takesFlagsOfBeat bool
	// ignoresArguments is for libbeat's commands, where an argument is likely meant as a config file or a setting.
	ignoresArguments bool

	needs need
	// printsWarnings is false where the Beat logs them, or where they are beside the point.
	printsWarnings bool
	// logLevel is the default of logging.level, for a command whose answer libbeat's log would bury.
	logLevel string
}

// need is what must be sound for a command to go on.
type need int

const (
	// needsNothing is for commands such as "keystore", which must work before its secrets are there.
	needsNothing need = iota
	needsSettings
	needsSettingsAndMapping
)

// configUses is by a command's path, or else by that of its parent. The root command is "run".
var configUses = map[string]configUse{
	"run":                {needs: needsSettingsAndMapping, ignoresArguments: true, isRun: true},
	"setup":              {needs: needsSettingsAndMapping, ignoresArguments: true},
	"test config":        {needs: needsSettingsAndMapping, ignoresArguments: true, takesFlagsOfBeat: true, logLevel: "warning"},
	"test output":        {needs: needsNothing, ignoresArguments: true, takesFlagsOfBeat: true, logLevel: "warning"},
	"parse":              {needs: needsSettingsAndMapping, printsWarnings: true, logLevel: "error"},
	"export":             {needs: needsSettings, ignoresArguments: true, printsWarnings: true},
	"export config":      {needs: needsSettings, ignoresArguments: true, takesFlagsOfBeat: true, printsWarnings: true},
	"export socket-unit": {needs: needsSettings, printsWarnings: true, logLevel: "error"},
	"spool":              {needs: needsSettings, takesFlagsOfBeat: true, logLevel: "error"},
	"keystore":           {needs: needsNothing},

	"version":                 {readsNone: true},
	"help":                    {readsNone: true},
	"probe":                   {readsNone: true},
	"completion":              {readsNone: true},
	cobra.ShellCompRequestCmd: {readsNone: true},
}

func configUseOf(command *cobra.Command) configUse {
	switch {
	case asksForVersion(command):
		return configUses["version"]
	case !command.HasParent():
		return configUses["run"]
	case command.HasSubCommands():
		return configUses["help"]
	}
	use, isListed := configUses[strings.TrimPrefix(command.CommandPath(), name+" ")]
	if !isListed {
		return configUses[command.Parent().Name()]
	}
	return use
}

// load returns the error that stops the command, and the warnings that it has not printed.
func (u configUse) load(source config.Source) (cfg config.Config, warnings []string, err error) {
	var loadMapping config.MappingLoader
	if u.needs == needsSettingsAndMapping || u.printsWarnings {
		loadMapping = mapping.LoadInto
	}
	cfg, found := config.Load(source, loadMapping)
	warnings = found.WarningTexts()
	switch {
	case u.needs == needsSettingsAndMapping && found.Err() != nil, u.needs == needsSettings && found.SettingsErr != nil:
		return cfg, nil, found.Err()
	case found.MappingErr != nil:
		// A config is often exported on another machine than the one that has its mapping file.
		warnings = append(warnings, found.MappingErr.Error())
	}
	if !u.printsWarnings {
		return cfg, warnings, nil
	}
	for _, warning := range warnings {
		printWarning(warning)
	}
	return cfg, nil, nil
}
