package cmd

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
)

// defaultsFor lists where statsdbeat departs from libbeat, given what the user has set. The files and -E win over each.
func defaultsFor(user *agentconfig.C) []*agentconfig.C {
	var defaults []*agentconfig.C
	addUnless := func(userDecides bool, yaml string) {
		if !userDecides {
			defaults = append(defaults, agentconfig.MustNewConfigFrom(yaml))
		}
	}
	// On a terminal, libbeat's report every 30 s would bury the documents.
	addUnless(hasOutput(user), `logging.metrics.enabled: false`)
	// libbeat's 10 s would hold every batch past spool.after.
	addUnless(choosesQueue(user), `queue.mem.flush.timeout: 20ms`)
	addUnless(hasAny(user, "logging.to_files", "logging.files", "logging.to_syslog", "logging.to_eventlog"), `logging: {to_stderr: true, to_files: false}`)
	// "export config" then shows where the Beat's own settings go.
	addUnless(hasAny(user, name), name+`.mode: aggregate`)
	// In this order a series' documents lie together, and compress to less than half.
	addUnless(choosesOrder(user),
		`setup.template.settings.index.sort: {field: [statsd.name, statsd.series, host.name, "@timestamp"], order: [asc, asc, asc, desc]}`)
	return append(defaults,
		agentconfig.MustNewConfigFrom(`setup.template.settings.index.codec: best_compression`),
		agentconfig.MustNewConfigFrom(`setup.dashboards: {enabled: false, directory: "${path.data}/`+dashboardFolder+`/kibana"}`),
		stateFolderDefaults(user),
	)
}

// stateFolderDefaults keep the data out of the binary's folder, which is temporary under "go run" and read-only once installed.
func stateFolderDefaults(user ...*agentconfig.C) *agentconfig.C {
	state, err := stateFolder()
	if err != nil || slices.ContainsFunc(user, func(layer *agentconfig.C) bool { return hasAny(layer, "path.home") }) {
		return agentconfig.NewConfig()
	}
	return agentconfig.MustNewConfigFrom(map[string]string{
		"path.data": filepath.Join(state, "data"),
		"path.logs": filepath.Join(state, "logs"),
	})
}

func hasAny(user *agentconfig.C, keys ...string) bool {
	return slices.ContainsFunc(keys, func(key string) bool {
		found, _ := user.Has(key, -1)
		return found
	})
}

func enabledOutputs(user *agentconfig.C) (names []string) {
	outputs, err := user.Child("output", -1)
	if err != nil {
		return nil
	}
	return slices.DeleteFunc(outputs.GetFields(), func(name string) bool {
		output, err := outputs.Child(name, -1)
		return err == nil && !output.Enabled()
	})
}

func hasOutput(user *agentconfig.C) bool {
	return len(enabledOutputs(user)) > 0 || hasAny(user, "cloud.id")
}

// choosesQueue reports a queue beside which libbeat would refuse the default's queue.mem.
func choosesQueue(user *agentconfig.C) bool {
	keys := []string{"queue.disk", "queue.slab"}
	for _, output := range enabledOutputs(user) {
		keys = append(keys, "output."+output+".queue")
	}
	return hasAny(user, keys...)
}

// choosesOrder reports settings that our sort could be at odds with. A time series index has an order of its own.
func choosesOrder(user *agentconfig.C) bool {
	mode, _ := user.String("setup.template.settings.index.mode", -1)
	return mode == "time_series" || hasAny(user, "setup.template.settings.index.sort", "setup.template.fields")
}

func stateFolder() (string, error) {
	base := os.Getenv("XDG_STATE_HOME")
	var err error
	switch {
	case filepath.IsAbs(base):
	case runtime.GOOS == "darwin" || runtime.GOOS == "windows":
		base, err = os.UserConfigDir()
	default:
		base, err = os.UserHomeDir()
		base = filepath.Join(base, ".local", "state")
	}
	return filepath.Join(base, name), err
}
