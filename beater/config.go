package beater

import (
	"strings"

	"github.com/elastic/beats/v7/libbeat/cfgfile"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/go-ucfg"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/mapping"
)

// takeConfig takes the config that package cmd has loaded. Under another project's root command it loads it here.
func (s *statsdbeat) takeConfig(section *agentconfig.C) (err error) {
	if s.launch.Root != nil {
		s.root, s.cfg = s.launch.Root, s.launch.Config
		s.launch.Config = config.Config{} // or its rules would outlive a reload
		s.warn(s.launch.Warnings)
		return nil
	}
	s.root, err = rootOf(section)
	if err != nil {
		return err
	}
	s.cfg, err = s.load(config.Source{Root: s.root, Section: section})
	return err
}

// rootOf is the whole config. If the Beat has no section in it, it is read again.
func rootOf(section *agentconfig.C) (*agentconfig.C, error) {
	if section != nil {
		root := (*ucfg.Config)(section).Parent()
		if root != nil {
			return (*agentconfig.C)(root), nil
		}
	}
	return cfgfile.Load("", nil)
}

// ReadConfig implements stages.Host. It loads the config for a reload, with the checks of a start.
func (s *statsdbeat) ReadConfig() (config.Config, error) {
	read := s.launch.ReadAgain
	if read == nil {
		read = s.readThroughLibbeat
	}
	source, err := read()
	if err != nil {
		return config.Config{}, err
	}
	return s.load(source)
}

// readThroughLibbeat is for another project's root command, whose section has that Beat's name.
func (s *statsdbeat) readThroughLibbeat() (source config.Source, err error) {
	source.Root, err = cfgfile.Load("", nil)
	source.Section = agentconfig.NewConfig()
	sectionName := strings.ToLower(s.libbeat.Info.Beat)
	if err == nil && source.Root.HasField(sectionName) {
		source.Section, err = source.Root.Child(sectionName, -1)
	}
	return source, err
}

// load logs the warnings of a config that has no error.
func (s *statsdbeat) load(source config.Source) (config.Config, error) {
	source.Folders = s.libbeat.Info.Paths
	cfg, found := config.Load(source, mapping.LoadInto)
	if found.Err() == nil {
		s.warn(found.WarningTexts())
	}
	return cfg, found.Err()
}

func (s *statsdbeat) warn(warnings []string) {
	for _, warning := range warnings {
		if s.launch.Warn != nil {
			s.launch.Warn(warning)
		} else {
			s.log.Warn(warning)
		}
	}
}
