package cmd

import (
	"cmp"
	"errors"
	"flag"
	"path/filepath"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/elastic/go-ucfg"
	ucfgflag "github.com/elastic/go-ucfg/flag"
	ucfgyaml "github.com/elastic/go-ucfg/yaml"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// exportConfig takes the place of libbeat's command. That prints "${PORT:8125}" without its default and "$${1}"
// without its escape, so that the file does not behave as the config that it came from.
//
// It shows even a config with a bad setting before it fails, as that is when one most wants to see it.
func (l *launcher) exportConfig(command *cobra.Command) error {
	whole, err := builtIn(defaultsFor(l.user.withFlags))
	if err != nil {
		return err
	}
	if err := addAsWritten(whole, l.user.files, l.files.flags.texts); err != nil {
		return err
	}
	if err := config.Print(command.OutOrStdout(), whole); err != nil {
		return err
	}
	source, err := l.user.source()
	if err != nil {
		return err
	}
	// The keystore is not read, and the environment may be another than the Beat's. So a variable may have no value.
	home, _ := source.Root.String("path.home", -1)
	folder, _ := source.Root.String("path.config", -1)
	source.Folders = &paths.Path{Config: cmp.Or(folder, home)}
	_, _, err = l.use.load(source)
	if errors.Is(err, config.ErrUnsetVariable) {
		return nil
	}
	return err
}

// builtIn merges libbeat's paths and our defaults, with no variable expanded.
func builtIn(defaults []*agentconfig.C) (*ucfg.Config, error) {
	folders := map[string]string{
		"path.home":   defaultHome(),
		"path.config": "${path.home}",
		"path.data":   filepath.Join("${path.home}", "data"),
		"path.logs":   filepath.Join("${path.home}", "logs"),
	}
	whole, err := ucfg.NewFrom(folders, ucfg.PathSep("."))
	if err != nil {
		return nil, err
	}
	for _, each := range defaults {
		var tree map[string]any
		if err := (*ucfg.Config)(each).Unpack(&tree, ucfg.PathSep("."), ucfg.ResolveNOOP); err != nil {
			return nil, err
		}
		if err := whole.Merge(tree); err != nil {
			return nil, err
		}
	}
	return whole, nil
}

// addAsWritten merges the files and then -E into a config, with no variable expanded.
func addAsWritten(whole *ucfg.Config, files []yamlcheck.File, settings []string) error {
	for _, file := range files {
		written, err := ucfgyaml.NewConfig(file.Content, ucfg.PathSep("."))
		if err != nil {
			return err
		}
		if err := whole.Merge(written); err != nil {
			return err
		}
	}
	flags := ucfgflag.NewFlagKeyValue(whole, true, ucfg.PathSep("."))
	for _, setting := range settings {
		if err := flags.Set(setting); err != nil {
			return err
		}
	}
	return restorePathFlags(whole)
}

// restorePathFlags lets --path.data and its like win over the files again.
func restorePathFlags(whole *ucfg.Config) error {
	for _, key := range pathFlags {
		value := flag.Lookup(key).Value.String()
		if value == "" {
			continue
		}
		if err := whole.SetString(key, -1, value, ucfg.PathSep(".")); err != nil {
			return err
		}
	}
	return nil
}
