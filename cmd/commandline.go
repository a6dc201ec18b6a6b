package cmd

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"gopkg.in/yaml.v3"
)

// commandLine works out where a command line points: to which config files, and to which path.data.
//
// libbeat does that too, but only into its globals, by making folders, and if the whole config is sound.
// Finding the running Beat must come before all that, and must survive a bad edit.
type commandLine struct {
	command *cobra.Command
	flags   []flagValue
	// arguments are the words that are neither flags nor the command's name.
	arguments []string
	// shipped is statsdbeat.yml as released, which counts as no file.
	shipped []byte
}

type flagValue struct{ name, value string }

func (f flagValue) String() string { return "--" + f.name + "=" + f.value }

// parseCommandLine sets no flag. It gives a line with no command if cobra is going to show the help or an error.
func parseCommandLine(root *cobra.Command, args []string, shipped []byte) commandLine {
	command, rest, err := root.Find(args)
	if err != nil {
		return commandLine{}
	}
	line := commandLine{command: command, shipped: shipped}
	known := pflag.NewFlagSet(name, pflag.ContinueOnError)
	known.SetOutput(io.Discard)
	known.AddFlagSet(command.LocalFlags())
	known.AddFlagSet(command.InheritedFlags())
	err = known.ParseAll(rest, func(flag *pflag.Flag, value string) error {
		line.flags = append(line.flags, flagValue{flag.Name, value})
		return nil
	})
	if err != nil {
		return commandLine{}
	}
	line.arguments = known.Args()
	return line
}

// values are those of all flags with one of the names, in order.
func (l commandLine) values(names ...string) (values []string) {
	for _, flag := range l.flags {
		if slices.Contains(names, flag.name) {
			values = append(values, flag.value)
		}
	}
	return values
}

func (l commandLine) has(names ...string) bool { return len(l.values(names...)) > 0 }

// value is that of the last such flag, which is the one that counts.
func (l commandLine) value(flagName string) string {
	values := l.values(flagName)
	if len(values) == 0 {
		return ""
	}
	return values[len(values)-1]
}

// configPaths are where the config is looked for, whether or not it is there.
func (l commandLine) configPaths() []string {
	folder := cmp.Or(l.value("path.config"), l.value("path.home"))
	if named := l.values("c"); named != nil {
		return pathsFrom(absolute(folder), named)
	}
	path := defaultConfigPath(folder)
	if isMissing(path) {
		path = filepath.Join(folder, name+".yml") // the binary's folder tells no Beat from another
	}
	return []string{absolute(path)}
}

// configFiles are the paths that are read. Without -c, a file that is missing or unedited is not.
func (l commandLine) configFiles() []string {
	paths := l.configPaths()
	if l.has("c") {
		return paths
	}
	content, err := readRegularFile(paths[0])
	if errors.Is(err, os.ErrNotExist) || err == nil && bytes.Equal(content, l.shipped) {
		return nil
	}
	return paths
}

// pathsInFiles returns the path.* settings of the config files, or nil if they have none or cannot be read.
// It looks at nothing else, so it is quick with any config.
func (l commandLine) pathsInFiles() *agentconfig.C {
	settings := map[string]string{}
	for _, path := range l.configFiles() {
		var file struct {
			Section map[string]string `yaml:"path"`
			Home    string            `yaml:"path.home"`
			Data    string            `yaml:"path.data"`
		}
		content, err := readRegularFile(path)
		if err != nil || yaml.Unmarshal(content, &file) != nil {
			return nil
		}
		for key, value := range map[string]string{"path.home": cmp.Or(file.Home, file.Section["home"]), "path.data": cmp.Or(file.Data, file.Section["data"])} {
			if value != "" {
				settings[key] = value
			}
		}
	}
	paths, err := agentconfig.NewConfigFrom(settings)
	if err != nil || len(settings) == 0 {
		return nil
	}
	return paths
}

// settings are those of -E and --path.*.
func (l commandLine) settings() *agentconfig.C {
	settings := agentconfig.NewConfig()
	setting := newSettingFlags(agentconfig.NewSettingsFlag(settings))
	for _, flag := range l.flags {
		switch {
		case flag.name == "E":
			_ = setting.Set(flag.value) // the flag's own parse reports it
		case slices.Contains(pathFlags, flag.name):
			_ = settings.SetString(flag.name, -1, flag.value) // libbeat meets the same error, and reports it
		}
	}
	return settings
}

var pathFlags = []string{"path.home", "path.config", "path.data", "path.logs"}

// setsAny reports whether the flags give one of these settings.
func (l commandLine) setsAny(keys ...string) bool { return hasAny(l.settings(), keys...) }

// dataFolder is path.data, and whether the config files have had a say in it.
func (l commandLine) dataFolder() (folder string, areFilesRead bool, err error) {
	if inFiles := l.pathsInFiles(); inFiles != nil {
		if folder, err := resolveDataFolder(inFiles, l.settings()); err == nil {
			return folder, true, nil
		}
	}
	folder, err = resolveDataFolder(l.settings())
	return folder, false, err
}

// resolveDataFolder works out path.data from the user's settings, of which later ones win.
func resolveDataFolder(layers ...*agentconfig.C) (string, error) {
	var settings struct {
		Home string `config:"path.home"`
		Data string `config:"path.data"`
	}
	defaults, err := agentconfig.NewConfigFrom(map[string]string{"path.home": defaultHome(), "path.config": "${path.home}"})
	if err != nil {
		return "", err
	}
	merged, err := agentconfig.MergeConfigs(append([]*agentconfig.C{defaults, stateFolderDefaults(layers...)}, layers...)...)
	if err == nil {
		err = merged.Unpack(&settings)
	}
	if err != nil {
		return "", fmt.Errorf("cannot work out path.data: %w", err)
	}
	return absolute(cmp.Or(settings.Data, filepath.Join(settings.Home, "data"))), nil
}

// defaultHome is libbeat's default of path.home.
func defaultHome() string { return absolute(filepath.Dir(os.Args[0])) }

// absolute leaves the path as it is if the working folder is gone.
func absolute(path string) string {
	whole, err := filepath.Abs(path)
	if err != nil {
		return path
	}
	return whole
}

func isRegularFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular()
}

// readRegularFile leaves a pipe alone, which can be read only once.
func readRegularFile(path string) ([]byte, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is no regular file", path)
	}
	return os.ReadFile(path) //nolint:gosec // the user's own config
}
