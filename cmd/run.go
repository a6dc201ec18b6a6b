package cmd

import (
	"fmt"
	"os"
	"runtime"

	"github.com/elastic/beats/v7/libbeat/beat"
	libbeatcmd "github.com/elastic/beats/v7/libbeat/cmd"
	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	"github.com/elastic/beats/v7/libbeat/management"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/logqueue"
	"github.com/statsdbeat/statsdbeat/internal/signals"
)

// runner is the "run" command. Unlike the others, it keeps the signals and never waits for its log.
type runner struct {
	root     *libbeatcmd.BeatsRootCmd
	settings instance.Settings
	newBeat  beat.Creator
	log      *logqueue.Log
	// err is how the run ended. libbeat has printed it.
	err error
}

// replaceRun takes the place of libbeat's command, which exits at an error while that is still in the log's queue.
func replaceRun(root *libbeatcmd.BeatsRootCmd, settings instance.Settings, newBeat beat.Creator) *runner {
	r := &runner{root: root, settings: settings, newBeat: newBeat}
	root.Run, root.RunCmd.Run = r.run, r.run
	return r
}

// execute runs the command line, whichever command it names.
func (r *runner) execute() error {
	command, _, err := r.root.Find(os.Args[1:])
	if err != nil || command != r.root.RunCmd && command != &r.root.Command {
		signals.Release()
		return r.root.Execute()
	}

	r.log, err = queueStderr()
	if err != nil {
		r.root.PrintErrln("Error:", err)
		return err
	}
	defer r.log.Flush()
	signals.Claim(func() {
		fmt.Fprintln(os.Stderr, "Stopping before the start is complete") // there may be no logger yet, or one that hangs
		r.log.Flush()
		os.Exit(0)
	})
	if err := r.root.Execute(); err != nil {
		return err
	}
	return r.err
}

func (r *runner) run(*cobra.Command, []string) {
	settings := r.settings
	// This is the first of libbeat's hooks that comes after it has made its logger.
	settings.IndexManagement = func(log *logp.Logger, info beat.Info, root *agentconfig.C) (idxmgmt.Supporter, error) {
		if err := queueLogger(r.log, log, root); err != nil {
			return nil, err
		}
		return r.settings.IndexManagement(log, info, root)
	}
	r.err = instance.Run(settings, func(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
		if runtime.GOOS != "windows" { // it has no SIGHUP, and stops a service through the manager
			b.Manager = unstoppableManager{b.Manager}
		}
		return r.newBeat(b, section)
	})
}

// unstoppableManager disarms libbeat's handler of signals, which takes SIGHUP for a stop. Package signals stops the Beat.
type unstoppableManager struct{ management.Manager }

// Stop is called only by that handler.
func (unstoppableManager) Stop() {}
