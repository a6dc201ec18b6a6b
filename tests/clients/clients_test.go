//go:build integration

// Package clients tests the Beat against real clients and against Etsy's server. Run it with "go tool mage clients".
package clients

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/external"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

var transports = map[string]string{
	"udp4": "udp://127.0.0.1:0", "udp6": "udp://[::1]:0", "tcp4": "tcp://127.0.0.1:0", "tcp6": "tcp://[::1]:0",
	"unixgram": "unixgram://{dir}/s", "unix": "unix://{dir}/s",
}

var (
	plainTypes = []string{
		`{"statsd.name": "count", "statsd.type": "counter", "statsd.value": 5}`,
		`{"statsd.name": "gauge", "statsd.type": "gauge", "statsd.value": 3}`,
		`{"statsd.name": "set", "statsd.type": "set", "statsd.value": 2}`,
		`{"statsd.name": "timer", "statsd.type": "timer", "statsd.count": 2, "statsd.sum": 6}`,
	}
	dogTypes = slices.Concat(plainTypes, []string{
		`{"statsd.name": "histogram", "statsd.type": "histogram", "statsd.max": 4, "labels": {"env": "qa"}}`,
		`{"statsd.name": "distribution", "statsd.type": "distribution", "statsd.min": 2, "labels": {"env": "qa"}}`,
		`{"statsd.name": "deployed", "statsd.event.alert_type": "error", "message": "line 1\nline 2", "labels": {"env": "qa"}}`,
		`{"statsd.name": "db", "statsd.check.status": "warning", "message": "slow", "labels": {"env": "qa"}}`,
	})
)

// overEach starts a Beat on each transport, and gives test the network and the address.
func overEach(t *testing.T, names string, test func(t *testing.T, beat *harness.Beat, target []string)) {
	t.Helper()
	for name := range strings.FieldsSeq(names) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			beat := harness.NewBeat(t, harness.OneWindow, fmt.Sprintf("statsdbeat.listen: [%q]", transports[name])).Start()
			test(t, beat, strings.SplitN(beat.Addresses[0], "://", 2))
		})
	}
}

func stopAndRequire(t *testing.T, beat *harness.Beat, expected ...string) {
	t.Helper()
	beat.Stop()
	require.NotContains(t, beat.Log(), "Rejected ")
	beat.Documents().RequireExactly(t, expected...)
}

func script(t *testing.T, interpreter, name, libraryPath string, target []string) {
	t.Helper()
	command := exec.Command(interpreter, append([]string{filepath.Join("testdata", name)}, target...)...)
	command.Env = append(os.Environ(), libraryPath)
	harness.Succeed(t, command)
}

func TestHotShots(t *testing.T) {
	modules := "NODE_PATH=" + filepath.Join(harness.Installed(t, external.Node), "node_modules")
	overEach(t, "udp4 udp6 tcp4 tcp6 unixgram", func(t *testing.T, beat *harness.Beat, target []string) {
		script(t, "node", "hot-shots.js", modules, target)
		stopAndRequire(t, beat, dogTypes...)
	})
}

func TestPythonStatsd(t *testing.T) {
	packages := "PYTHONPATH=" + harness.Installed(t, external.Python)
	overEach(t, "udp4 udp6 tcp4 tcp6 unix", func(t *testing.T, beat *harness.Beat, target []string) {
		script(t, "python3", "pystatsd.py", packages, target)
		stopAndRequire(t, beat, plainTypes...)
	})
}

func TestPythonDatadog(t *testing.T) {
	packages := "PYTHONPATH=" + harness.Installed(t, external.Python)
	overEach(t, "udp4 udp6 unixgram unix", func(t *testing.T, beat *harness.Beat, target []string) {
		script(t, "python3", "datadogpy.py", packages, target)
		stopAndRequire(t, beat, append(slices.Clone(dogTypes),
			`{"statsd.name": "past", "statsd.value": 7, "@timestamp": "2023-11-14T22:13:20.000Z", "container.id": "ab12"}`)...)
	})
}

func TestMicrometer(t *testing.T) {
	classes := filepath.Join(harness.Installed(t, external.Java), "*")
	tagged := func(route string) []string {
		return []string{
			`{"statsd.name": "gauge", "statsd.value": 3, "labels": {"env": "qa", "statistic": "value"}}`,
			`{"statsd.name": "count", "statsd.value": 6, "labels": {"env": "qa", "statistic": "count", "uri": "` + route + `"}}`,
			`{"statsd.name": "timer", "statsd.type": "timer", "statsd.sum": 6, "labels": {"env": "qa"}}`,
			`{"statsd.name": "histogram", "statsd.type": "histogram", "statsd.sum": 6, "labels": {"env": "qa"}}`,
		}
	}
	for flavor, expected := range map[string][]string{
		"datadog":  tagged("/{kind:new|Top}/x|y"),
		"telegraf": tagged("/{kind_new|Top}/x|y"),
		"etsy": {
			`{"statsd.name": "gauge.env.qa.statistic.value", "statsd.value": 3}`,
			`{"statsd.name": "count.env.qa.statistic.count.uri./{kind_new|Top}/x|y", "statsd.value": 6}`,
			`{"statsd.name": "timer.env.qa", "statsd.type": "timer", "statsd.sum": 6}`,
			`{"statsd.name": "histogram.env.qa", "statsd.type": "histogram", "statsd.sum": 6}`,
		},
	} {
		t.Run(flavor, func(t *testing.T) {
			overEach(t, "udp4 udp6 tcp4 unixgram", func(t *testing.T, beat *harness.Beat, target []string) {
				command := exec.Command("java", "-XX:TieredStopAtLevel=1", "-cp", classes, "testdata/Micrometer.java", target[0], target[1], flavor)
				input, err := command.StdinPipe()
				require.NoError(t, err)
				client := harness.Spawn(t, command)
				beat.AwaitStat("series.active_gauge", 1)
				_, err = io.WriteString(input, "send\n")
				require.NoError(t, err)
				beat.AwaitStat("series.active_gauge", len(expected))
				beat.AwaitStat("lines.accepted", beat.Stat("lines.accepted")+6) // the rest of the samples, or polls after them
				require.NoError(t, input.Close())
				require.Zero(t, client.Wait())
				stopAndRequire(t, beat, expected...)
			})
		})
	}
}
