package cmd

import (
	"flag"
	"fmt"
	"os"

	"github.com/elastic/beats/v7/libbeat/beat"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/spf13/pflag"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// Package beater looks this flag up, as it does libbeat's.
const awaitFlag = "await-predecessor"

func runFlags() *pflag.FlagSet {
	flag.Bool(awaitFlag, false, "With handover on, wait for a Beat that cannot hand over to be stopped, and pass the ready probe meanwhile")
	flags := pflag.NewFlagSet("run", pflag.ContinueOnError)
	flags.AddGoFlag(flag.Lookup(awaitFlag))
	return flags
}

// workarounds keep libbeat from locking path.data and binding the HTTP port, which it does before a Beat
// is even made. With handover on, package beater does both. They also take libbeat past a disk that is full or read-only.
type workarounds struct {
	// isRun is set for the one command that launches a Beat.
	isRun bool
	paths *paths.Path
	// data is the true path.data while libbeat sees the temporary folder spare.
	data, spare string
	// http is the section that libbeat was kept from serving, or nil.
	http *agentconfig.C
	// warnings are from before there was a log.
	warnings []string
}

// afterMeta runs when libbeat has read the config, and has found its paths and the Beat's identity.
func (w *workarounds) afterMeta(log *logp.Logger, info beat.Info, root *agentconfig.C) error {
	for _, warning := range w.warnings {
		log.Warn(warning)
	}
	w.warnings = nil
	w.paths = info.Paths
	if w.spare == "" {
		return nil
	}
	// That folder was for meta.json alone.
	setDataFlag(w.data)
	w.end()
	return root.SetString("path.data", -1, w.data)
}

// beforeLock comes after the settings are checked, or a fault in them would be reported as the lock's.
func (w *workarounds) beforeLock(cfg config.Config, root *agentconfig.C) (err error) {
	if !w.isRun {
		return nil
	}
	// Without libbeat's lock, the spool's own and the ports still keep a second Beat out.
	if cfg.Handover || isDiskFault(checkLockable(w.paths.Data)) {
		w.spare, err = spareFolder(checkLockable, w.paths.Data, os.TempDir(), "/dev/shm")
		if err != nil {
			return fmt.Errorf("cannot write to path.data, nor to a temporary folder: %w", err)
		}
		w.data = w.paths.Data
		w.paths.Data = w.spare
	}
	if !cfg.Handover {
		return nil
	}
	return w.hideHTTP(root)
}

// hideHTTP turns the endpoint off in libbeat's config, and keeps the section as it was.
func (w *workarounds) hideHTTP(root *agentconfig.C) error {
	section, _ := root.Child("http", -1)
	if !section.Enabled() {
		return nil
	}
	// The copy is of the whole config, to which a value may refer.
	copied, err := agentconfig.MergeConfigs(root)
	if err != nil {
		return err
	}
	w.http, err = copied.Child("http", -1)
	if err != nil {
		return err
	}
	return section.SetBool("enabled", -1, false)
}

// end gives libbeat the true path.data back.
func (w *workarounds) end() {
	if w.spare == "" {
		return
	}
	_ = os.RemoveAll(w.spare) // it holds only libbeat's own files
	w.spare = ""
	if w.paths != nil {
		w.paths.Data = w.data
	}
}
