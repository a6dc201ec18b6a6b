package config

import (
	"cmp"
	"errors"
	"io/fs"
	"slices"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/paths"

	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// Source is a config as it has been read.
type Source struct {
	// Root is the whole config, with its flags and defaults.
	Root *agentconfig.C
	// Section is nil for the one under "statsdbeat:". Another project's Beat has it elsewhere.
	Section *agentconfig.C
	// Outline gives the lines. It is nil if they are not known.
	Outline *yamlcheck.Outline
	// Folders are what relative paths start from.
	Folders *paths.Path
}

// MappingLoader is mapping.LoadInto. It is handed in, since that package imports this one.
type MappingLoader func(cfg *Config, resolve func(path string) string) error

// Diagnostic is an error or a warning, with its file and line where those are known.
type Diagnostic = yamlcheck.Diagnostic

// Diagnostics is what is wrong with a config. Each error is nil or a [Diagnostic].
type Diagnostics struct {
	// SettingsErr is the first fault in the settings. The Config then has the defaults.
	SettingsErr error
	// MappingErr is the first fault in the mapping file. The Config then lacks only its Mapping.
	MappingErr error
	// Warnings are about what is valid, but is probably a mistake.
	Warnings []Diagnostic
}

// Err is what keeps a Beat from starting or reloading.
func (d Diagnostics) Err() error { return cmp.Or(d.SettingsErr, d.MappingErr) }

// WarningTexts has each warning with its place in front.
func (d Diagnostics) WarningTexts() (texts []string) {
	for _, warning := range d.Warnings {
		texts = append(texts, warning.Error())
	}
	return texts
}

// Load returns the settings as a Beat runs with them: with the output's, the mapping file, whole paths and a memory limit.
// With no loadMapping, the mapping file is left unread.
func Load(source Source, loadMapping MappingLoader) (Config, Diagnostics) {
	outline := cmp.Or(source.Outline, &yamlcheck.Outline{})
	locate := func(err error) error {
		located := outline.Locate(err.Error())
		located.Cause = err
		return located
	}
	cfg, err := source.readSettings()
	if err != nil {
		return Default(), Diagnostics{SettingsErr: locate(err)}
	}
	cfg.Spool.Path = source.Folders.Resolve(paths.Data, cfg.Spool.Path)
	cfg.Limits.MaxMemory = memory.Limit(cfg.Limits.MaxMemory)

	var found Diagnostics
	if loadMapping != nil {
		err = loadMapping(&cfg, func(path string) string { return source.Folders.Resolve(paths.Config, path) })
	}
	if _, cannotOpen := errors.AsType[*fs.PathError](err); cannotOpen {
		found.MappingErr = locate(err)
	} else if err != nil {
		found.MappingErr = Diagnostic{Text: err.Error(), Cause: err} // the text has the mapping file's own line
	}

	found.Warnings = slices.Concat(outline.Warnings, ignoredKeyWarnings(outline))
	ofValues := slices.Concat(cfg.Warnings, decimalModeWarnings(outline), libbeatDurationWarnings(source.Root), cfg.indexModeWarnings(source.Root))
	for _, warning := range ofValues {
		found.Warnings = append(found.Warnings, outline.Locate(warning))
	}
	found.Warnings = slices.Compact(found.Warnings)
	cfg.Warnings = nil
	return cfg, found
}

func (s Source) readSettings() (Config, error) {
	section := s.Section
	if section == nil && s.Root.HasField(rootKey) {
		var err error
		section, err = s.Root.Child(rootKey, -1)
		if err != nil {
			return Config{}, errors.New(rootKey + ": expected keys with values here; check the indentation")
		}
	}
	cfg, err := ReadSection(section)
	if err == nil {
		err = cfg.UseOutput(s.Root)
	}
	return cfg, err
}
