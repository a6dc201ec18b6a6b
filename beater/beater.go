// Package beater joins the sockets, the aggregator and the ledger to libbeat,
// and starts and stops them in the order that loses nothing.
//
// A Beat has one run, from its start to its stop or its handover. If it takes the sockets back later, it makes another.
//
// The package has no lock of its own. Run's goroutine does the starting, reloading and stopping, and what
// other goroutines read of its state, for the HTTP endpoint and the probes, is atomic.
package beater

import (
	"context"
	"os/signal"
	"sync/atomic"
	"syscall"

	"github.com/elastic/beats/v7/libbeat/beat"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/control"
	"github.com/statsdbeat/statsdbeat/internal/launch"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/output"
)

// statsdbeat is what lasts as long as the process.
type statsdbeat struct {
	libbeat *beat.Beat
	// root is the whole config, as it was at the start. cfg is the Beat's own section, with the latest rules.
	root   *agentconfig.C
	cfg    config.Config
	launch launch.Facts
	log    *logp.Logger
	clock  clock.Clock

	// current is the latest run.
	current atomic.Pointer[run]
	// isWaiting is set while the Beat is a standby, or waits for the stop of a predecessor that cannot hand over.
	isWaiting atomic.Bool
	// lastBound is where the last run listened. The next one takes the same ports, also where the system chose them.
	lastBound struct {
		lines []config.Address
		http  string
	}
	reloads reloads
	control *control.Server

	// stopped ends at a signal.
	stopped context.Context //nolint:containedctx // Stop has no other way to reach Run
	stop    context.CancelFunc
}

// New is the [beat.Creator]. "test config" and "setup" call it too, so it opens neither sockets nor the spool.
func New(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
	s := &statsdbeat{libbeat: b, launch: launch.FactsOf(b), log: b.Info.Logger.Named("statsdbeat"), clock: clock.System{}}
	s.stopped, s.stop = context.WithCancel(context.Background())
	s.reloads.due = make(chan struct{}, 1)
	if err := s.readConfig(section); err != nil {
		return nil, err
	}
	if err := output.CheckQueue(b, s.cfg); err != nil {
		return nil, err
	}
	r, err := s.newRun()
	if err != nil {
		return nil, err
	}
	s.warn(append(output.Warnings(b, s.cfg), memoryHazards(s.cfg)...))
	s.registerMetrics()
	if b.API != nil {
		r.addRoutes(b.API.Router())
	}
	return s, nil
}

// Run serves until Stop.
func (s *statsdbeat) Run(b *beat.Beat) error {
	// libbeat's own callback disconnects the pipeline first, which would lose the last window.
	b.Manager.SetStopCallback(s.Stop)
	stopWatching := watchHangUps(s.log, func() { notify(s.reloads.due) }, s.Stop)
	defer stopWatching()
	if s.stopped.Err() != nil {
		return nil
	}
	// Ctrl-C ends a pipeline's other programs first, and the stop's first log line would then kill this one.
	signal.Ignore(syscall.SIGPIPE)
	r := s.current.Load()
	memory.BoundHeap(s.cfg.Limits.MaxMemory)
	// Maps are so much garbage that more collections would cost a quarter more CPU.
	if !r.pipeline.MakesMaps() && !s.root.HasField("gc_percent") {
		memory.KeepHeapTight(s.heapGrowth())
	}
	s.log.Infof("Keeping memory below %s", inBytes(s.cfg.Limits.MaxMemory))

	s.control = s.listenForCommands()
	defer s.control.Close()
	if err := r.watchPods(); err != nil {
		return err
	}
	if s.cfg.Handover {
		return s.runWithHandover(r)
	}
	defer r.end()
	r.watchLibbeatsEndpoint()
	if err := r.start(); err != nil {
		return err
	}
	r.serve(nil)
	return r.stop()
}

func (s *statsdbeat) heapGrowth() memory.Growth {
	if s.cfg.OTLP != nil {
		return memory.GrowthForPoints
	}
	return memory.GrowthForDocuments
}

// Stop only signals; Run does the stopping.
func (s *statsdbeat) Stop() { s.stop() }
