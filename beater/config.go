package beater

import (
	"strings"

	"github.com/elastic/beats/v7/libbeat/cfgfile"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/elastic/go-ucfg"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/mapping"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// readConfig reads the config that the Beat was started with.
func (s *statsdbeat) readConfig(section *agentconfig.C) (err error) {
	if s.launch.Written == nil {
		s.launch.Written = &yamlcheck.Outline{}
	}
	s.root, err = rootOf(section)
	if err != nil {
		return err
	}
	s.cfg, err = s.loadConfig(section)
	return err
}

// rootOf is the whole config. Under another root command the Beat may have no section in it, and then it is read again.
func rootOf(section *agentconfig.C) (*agentconfig.C, error) {
	if section != nil {
		root := (*ucfg.Config)(section).Parent()
		if root != nil {
			return (*agentconfig.C)(root), nil
		}
	}
	return cfgfile.Load("", nil)
}

// loadConfig reads the Beat's section and its mapping file, and logs their warnings.
func (s *statsdbeat) loadConfig(section *agentconfig.C) (config.Config, error) {
	written := s.launch.Written
	cfg, err := config.Load(section)
	if err != nil {
		return cfg, written.LocateError(err)
	}
	if err := cfg.UseOutput(s.root); err != nil {
		return cfg, written.LocateError(err)
	}
	folders := s.libbeat.Info.Paths
	inConfigFolder := func(path string) string { return folders.Resolve(paths.Config, path) }
	if err := mapping.LoadInto(&cfg, inConfigFolder); err != nil {
		return cfg, err
	}
	cfg.Spool.Path = folders.Resolve(paths.Data, cfg.Spool.Path)
	cfg.Limits.MaxMemory = memory.Limit(cfg.Limits.MaxMemory)
	s.warn(cfg.Review(s.root, written))
	return cfg, nil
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

func (s *statsdbeat) readConfigAgain() (config.Config, error) {
	read := s.launch.ReadConfig
	if read == nil {
		read = func() (*agentconfig.C, error) { return cfgfile.Load("", nil) }
	}
	root, err := read()
	if err != nil {
		return config.Config{}, err
	}
	sectionName := strings.ToLower(s.libbeat.Info.Beat)
	if !root.HasField(sectionName) {
		return s.loadConfig(nil)
	}
	section, err := root.Child(sectionName, -1)
	if err != nil {
		return config.Config{}, err
	}
	return s.loadConfig(section)
}
