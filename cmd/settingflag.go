package cmd

import (
	"errors"
	"flag"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/spf13/pflag"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// settingFlags stands in front of libbeat's -E, which parses each argument as it comes.
type settingFlags struct {
	pflag.Value
	// texts are the arguments as they were written.
	texts []string
	// measured holds them to a config's limits. From the first that is past one, libbeat is given none.
	measured  *yamlcheck.Outline
	pastLimit error
}

func newSettingFlags(libbeats pflag.Value) *settingFlags {
	return &settingFlags{Value: libbeats, measured: yamlcheck.NewOutline()}
}

func (f *settingFlags) Set(text string) (err error) {
	// libbeat's parser panics on some texts.
	defer func() {
		if recover() != nil {
			err = errors.New("a Beat cannot read this; close each quote and bracket, and use no negative number as a key")
		}
	}()
	if f.pastLimit == nil {
		f.pastLimit = f.measured.AddFlags(text)
	}
	if f.pastLimit != nil {
		return nil // an error from here would be printed with the whole argument and the usage
	}
	f.texts = append(f.texts, text)
	return f.Value.Set(text)
}

// flagSettings is the config that libbeat has made of -E and --path.*, and lays over the files.
func flagSettings() *agentconfig.C {
	flags, isSettings := flag.Lookup("E").Value.(*agentconfig.SettingsFlag)
	if !isSettings {
		return agentconfig.NewConfig()
	}
	return flags.Config()
}

// respellFlags lets libbeat's durations be spelt as ours are. It must come after libbeat has parsed the arguments again.
func respellFlags() { config.RespellDurations(flagSettings()) }
