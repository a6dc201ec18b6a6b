package cmd

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/elastic/beats/v7/libbeat/cfgfile"
	"github.com/elastic/beats/v7/libbeat/common"
	"github.com/elastic/beats/v7/libbeat/management"
	agentconfig "github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// This file reads the config's files, in place of libbeat.
//
// libbeat insists on a file, parses one of any depth, and names neither the cause of a fault nor its fix.
// So it is told of no file. Each is read once here and checked, and libbeat gets the result as an "override":
// a layer between its own defaults and -E. From the bottom, a config is libbeat's defaults, ours, the files, and the flags.

const strictPermsFlag = "strict.perms"

// configFiles knows which files and flags make the config, at the start and at each reload.
type configFiles struct {
	// shipped is the text of statsdbeat.yml as released.
	shipped []byte
	flags   *settingFlags

	paths []string
	// isDefault is set if -c named no file, and mayBeMissing if the Beat then started without one.
	isDefault, mayBeMissing bool
}

// userConfig is what the user has written, as of one reading.
type userConfig struct {
	files   []yamlcheck.File
	outline *yamlcheck.Outline
	// fromFiles is the files merged, and withFlags has -E and --path.* over them.
	fromFiles, withFlags *agentconfig.C
}

// readFirst settles which files are read, and reads them.
func (f *configFiles) readFirst(areNamed bool) (userConfig, error) {
	if f.flags.pastLimit != nil {
		return userConfig{}, f.flags.pastLimit
	}
	if err := cfgfile.HandleFlags(); err != nil {
		return userConfig{}, err
	}
	f.paths = takePathsFromLibbeat()
	if !areNamed {
		if err := f.chooseDefault(); err != nil {
			return userConfig{}, err
		}
	}
	if management.UnderAgent() {
		f.paths = nil // as in any Beat
	}
	user, err := f.read()
	f.mayBeMissing = len(user.files) == 0
	return user, err
}

// takePathsFromLibbeat empties libbeat's list of files. The flag gets a list of its own, since libbeat parses the arguments again.
func takePathsFromLibbeat() []string {
	named := flag.Lookup("c")
	libbeats, isList := named.Value.(*agentconfig.StringsFlag)
	if !isList {
		return nil
	}
	paths := pathsFrom(cfgfile.GetPathConfig(), libbeats.List())
	named.Value = new(*libbeats)
	*libbeats = *agentconfig.NewStringsFlag(new([]string))
	return paths
}

// pathsFrom starts each relative path from a folder.
func pathsFrom(folder string, named []string) (paths []string) {
	for _, path := range named {
		if !filepath.IsAbs(path) {
			path = filepath.Join(folder, path)
		}
		paths = append(paths, path)
	}
	return paths
}

func (f *configFiles) chooseDefault() error {
	path := defaultConfigPath(cfgfile.GetPathConfig())
	f.paths, f.isDefault, f.mayBeMissing = []string{path}, true, true
	if isMissing(path) && flag.Lookup("path.config").Value.String() != "" {
		// On the defaults, a service whose file was not mounted would print its documents and lose them.
		return fmt.Errorf("there is no %s; correct --path.config or create the file, which may be empty. "+
			"To run without a file, leave out --path.config", path)
	}
	return nil
}

// defaultConfigPath is statsdbeat.yml in a folder. With none, that is the working folder, or else the binary's.
func defaultConfigPath(folder string) string {
	path := filepath.Join(folder, name+".yml")
	binary, err := os.Executable()
	if err == nil && folder == "" && isMissing(path) {
		return filepath.Join(filepath.Dir(binary), path)
	}
	return path
}

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, os.ErrNotExist)
}

// readAgain reads the config for a reload.
func (f *configFiles) readAgain() (config.Source, error) {
	for _, path := range f.paths {
		info, err := os.Stat(path)
		if err == nil && !info.Mode().IsRegular() {
			return config.Source{}, fmt.Errorf("%s is no regular file, so it cannot be read again", path)
		}
	}
	user, err := f.read()
	if err != nil {
		return config.Source{}, err
	}
	return user.source()
}

func (f *configFiles) read() (user userConfig, err error) {
	for _, path := range f.paths {
		content, isUsed, err := f.readFile(path)
		if err != nil {
			return user, fmt.Errorf("error loading config file: %w", err)
		}
		if isUsed {
			user.files = append(user.files, yamlcheck.File{Path: path, Content: content})
		}
	}
	user.fromFiles, user.outline, err = yamlcheck.ReadBeatConfig(user.files, f.flags.texts)
	if err != nil {
		return user, err
	}
	config.RespellDurations(user.fromFiles)
	user.withFlags, err = agentconfig.MergeConfigs(user.fromFiles, flagSettings())
	return user, err
}

func (f *configFiles) readFile(path string) (content []byte, isUsed bool, err error) {
	var permissionErr error
	if common.IsStrictPerms() {
		permissionErr = common.OwnerHasExclusiveWritePerms(path)
	}
	if permissionErr != nil && !f.isDefault {
		return nil, false, permissionErr
	}
	content, err = os.ReadFile(path) //nolint:gosec // the user's own config; cleaning the path would change what link/.. means
	switch {
	case errors.Is(err, os.ErrNotExist) && f.mayBeMissing:
		return nil, false, nil
	case err != nil:
		return nil, false, err
	case f.isDefault && bytes.Equal(content, f.shipped):
		// The unedited file only repeats the defaults. Passing it over spares a
		// fresh clone under umask 002 the refusal of a group-writable file.
		return nil, false, nil
	default:
		return content, true, permissionErr
	}
}

// source is the whole config, for where libbeat makes no Beat of it. It has no Folders.
func (u userConfig) source() (config.Source, error) {
	respellFlags()
	var layers []cfgfile.ConditionalOverride
	for _, layer := range append(defaultsFor(u.withFlags), u.fromFiles) {
		layers = append(layers, cfgfile.ConditionalOverride{Check: func(*agentconfig.C) bool { return true }, Config: layer})
	}
	root, err := cfgfile.Load("", layers)
	return config.Source{Root: root, Outline: u.outline}, err
}
