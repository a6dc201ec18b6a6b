package cmd

import (
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/mapping"
)

// configUse is what a command does with the config's diagnostics. All commands get the same ones, from [config.Load].
type configUse struct {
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
	"run":                {needs: needsSettingsAndMapping},
	"setup":              {needs: needsSettingsAndMapping},
	"test config":        {needs: needsSettingsAndMapping, logLevel: "warning"},
	"test output":        {needs: needsNothing, logLevel: "warning"},
	"parse":              {needs: needsSettingsAndMapping, printsWarnings: true, logLevel: "error"},
	"export":             {needs: needsSettings, printsWarnings: true},
	"export socket-unit": {needs: needsSettings, printsWarnings: true, logLevel: "error"},
	"spool":              {needs: needsSettings, logLevel: "error"},
}

func configUseOf(command *cobra.Command) configUse {
	if !command.HasParent() {
		return configUses["run"]
	}
	parent := command.Parent()
	if !parent.HasParent() {
		return configUses[command.Name()]
	}
	use, isListed := configUses[parent.Name()+" "+command.Name()]
	if !isListed {
		return configUses[parent.Name()]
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
