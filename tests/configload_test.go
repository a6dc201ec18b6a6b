package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// verdict is what is wrong with a config.
type verdict int

const (
	isSound verdict = iota
	hasWarning
	hasBadMapping
	hasBadSetting
)

var deepList = strings.Repeat("[", 9000) + strings.Repeat("]", 9000)

// judgedConfigs have the message that every command must give. {dir} has the mapping file m.yml.
var judgedConfigs = map[string]struct {
	yaml, mapping string
	verdict       verdict
	message       string
}{
	"sound":           {"statsdbeat.mapping_file: m.yml", "mappings: [{match: a.*, name: a}]", isSound, ""},
	"likely mistake":  {"name: a\nstatsdbeat.percentiles: [0.95]", "", hasWarning, "c.yml: line 2: statsdbeat.percentiles: percentiles go from 0 to 100"},
	"ignored key":     {"name: a\nprocesors: []", "", hasWarning, "c.yml: line 2: procesors: unknown setting, which is ignored"},
	"mapping mistake": {"statsdbeat.mapping_file: m.yml", "mappings:\n- {match: a.*, name: a, lables: {}}", hasWarning, "m.yml: line 2: "},
	"no mapping file": {"name: a\nstatsdbeat.mapping_file: none.yml", "", hasBadMapping, "c.yml: line 2: statsdbeat.mapping_file: open "},
	"deep mapping":    {"statsdbeat.mapping_file: m.yml", "a: 1\nb: " + deepList, hasBadMapping, "m.yml: line 2: this is nested more than 100"},
	"bad value":       {"statsdbeat:\n  period: soon", "", hasBadSetting, "c.yml: line 2: statsdbeat.period: "},
	"bad output":      {"output.otlp:\n  endpoint: nowhere", "", hasBadSetting, "c.yml: line 2: output.otlp.endpoint: expected a whole URL"},
	"at odds":         {"output.otlp.endpoint: http://127.0.0.1:1\nstatsdbeat.mode: raw", "", hasBadSetting, "c.yml: line 2: statsdbeat.mode: raw makes"},
	"bad YAML":        {"statsdbeat:\n\tperiod: 1s", "", hasBadSetting, "c.yml: line 2: it is indented with a tab"},
	"deep config":     {"name: a\nfields.a: " + deepList, "", hasBadSetting, "c.yml: line 2: this is nested more than 100"},
}

func TestEveryCommandAgreesOnAConfig(t *testing.T) {
	t.Parallel()
	// Each command stops from one verdict on. Those before it are warnings, of which "spool" says nothing.
	stopsFrom := map[string]verdict{
		"test config": hasBadMapping, "parse a:1|c": hasBadMapping,
		"export config": hasBadSetting, "export template": hasBadSetting, "export socket-unit": hasBadSetting, "spool list": hasBadSetting,
	}
	for name, c := range judgedConfigs {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			beat := harness.NewBeat(t, "output.file.path: '{dir}'")
			path := harness.WriteFile(t, filepath.Join(beat.Dir, "c.yml"), "")
			harness.WriteFile(t, filepath.Join(beat.Dir, "m.yml"), c.mapping)
			args := []string{"-c", path, "-E", "output.file.enabled=" + strconv.FormatBool(!strings.Contains(c.yaml, "otlp"))}

			beat.Start("-c", path)
			harness.WriteFile(t, path, c.yaml)
			beat.Signal(syscall.SIGHUP)
			outcome := beat.AwaitLog("Cannot reload|Reloaded")[0]
			require.Equal(t, c.verdict >= hasBadMapping, outcome == "Cannot reload", beat.Log())
			require.Contains(t, beat.Log(), c.message)
			beat.Stop()

			if c.verdict >= hasBadMapping {
				require.Contains(t, beat.Fail(args...), c.message)
			} else {
				require.Contains(t, beat.Start(args...).Log(), c.message)
				beat.Stop()
			}

			said := regexp.MustCompile(`(?m)` + regexp.QuoteMeta(c.message) + `.*$`)
			sentences := map[string]bool{}
			for command, stops := range stopsFrom {
				p := harness.Spawn(t, beat.Command(append(strings.Fields(command), args...)...))
				require.Equal(t, c.verdict >= stops, p.Wait() != 0, "%s: %s", command, p.Log())
				if c.verdict == isSound || c.verdict < stops && command == "spool list" {
					require.NotContains(t, p.Log(), "warning:", command)
					continue
				}
				require.Contains(t, p.Log(), c.message, command)
				all := said.FindAllString(p.Log(), -1)
				sentences[strings.TrimSuffix(all[len(all)-1], ".")] = true // libbeat adds a full stop to some
			}
			require.LessOrEqual(t, len(sentences), 1, sentences)
		})
	}
}

func TestFlagsAndVariablesPastTheLimitsStopAStart(t *testing.T) {
	t.Parallel()
	const refusal = "this is nested more than 100 levels deep"
	log := harness.NewBeat(t).Fail("-E", "fields.a="+deepList)
	require.Contains(t, log, "-E: "+refusal)
	require.Less(t, len(log), 1000)

	command := harness.NewBeat(t, "fields.a: ${DEEP}").Command()
	command.Env = append(command.Environ(), "DEEP="+deepList)
	p := harness.Spawn(t, command)
	require.Equal(t, 1, p.Wait())
	require.Contains(t, p.Log(), "line 1: "+refusal)
}

func TestAConfigPathMayLeadBackOutOfALinkedFolder(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t)
	release := filepath.Join(beat.Dir, "releases", "1")
	require.NoError(t, os.MkdirAll(release, 0o755))
	require.NoError(t, os.Symlink(release, filepath.Join(beat.Dir, "current")))
	harness.WriteFile(t, filepath.Join(beat.Dir, "releases", "shared.yml"), "name: beside-the-release")
	harness.WriteFile(t, filepath.Join(beat.Dir, "shared.yml"), "name: beside-the-link")

	require.Contains(t, beat.Run("export", "config", "-c", beat.Dir+"/current/../shared.yml"), "name: beside-the-release")
}
