// Package stages joins the sockets, the aggregator, the ledger and the output, and does the steps that package
// engine asks for, each in the order that loses nothing.
//
// A run is one set of stages, from a start to a stop or a handover. A Beat that takes its sockets back makes another.
// There is one way in, since a cold start is a takeover from nobody (takeover.go), and one way out, since a stop
// is a handover to the spool (leave.go).
//
// The package has no lock of its own, as the engine runs one step at a time. What the probes, the
// HTTP routes and the loops in the background read of a run is atomic, or is set before they start.
package stages

import (
	"context"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/control"
	"github.com/statsdbeat/statsdbeat/internal/engine"
	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// Beat is what outlasts a run. It implements [engine.Stages].
type Beat struct {
	Engine *engine.Engine

	// cfg has the latest rules.
	cfg     config.Config
	options Options
	host    Host
	log     Logger
	clock   clock.Clock
	control *control.Server

	// run is nil in a standby, which shows the last counters of its last run.
	run       atomic.Pointer[run]
	lastStats atomic.Pointer[status.Snapshot]
	// access is that of the latest run, and outlasts it.
	access                        atomic.Pointer[Access]
	reloadsApplied, reloadsFailed atomic.Int64

	// candidate is nil with handover off.
	candidate *handover.Candidate
	// lock and predecessor are what Claim has got, until a run takes them.
	lock        *handover.DataLock
	predecessor *handover.Predecessor
	// left is what the last run could not pass on, or nil.
	left *ledger.Leftovers
	// lastListen is where the last run listened. The next takes the same ports, also where the system chose them.
	lastListen []config.Address
}

// New makes the first run, which finds the faults of the output's settings. It opens neither sockets nor the spool.
func New(cfg config.Config, options Options, host Host, log Logger, c clock.Clock) (*Beat, error) {
	b := &Beat{cfg: cfg, options: options, host: host, log: log, clock: c}
	b.Engine = engine.New(b, c, log)
	_, err := b.newRun()
	return b, err
}

// Run answers commands, and runs the engine until the Beat has stopped.
func (b *Beat) Run() error {
	options := b.options.Control
	options.Log = b.log
	options.HandsOver = b.cfg.Handover
	options.Probe = b.Engine.Probe
	spoolPath, _ := filepath.Abs(b.cfg.Spool.Path) // without it, "spool list" says that the spool is held
	options.Backlog = func() control.Backlog {
		stats := b.Snapshot().Ledger
		return control.Backlog{Spool: spoolPath, Pending: stats.Backlog, SetAside: stats.Aside, FileBytes: stats.FileBytes}
	}
	b.control = control.Listen(options)
	defer b.control.Close()
	return b.Engine.Run()
}

// endRun frees the stages. The ledger must be closed by now: the output's disconnect ACKs what it never delivered.
func (b *Beat) endRun() {
	r := b.run.Load()
	if r == nil {
		return
	}
	r.endpoint.Close()
	r.output.Disconnect()
	r.forwarder.Stop()
	r.stopWatching()
	b.lastStats.Store(new(r.snapshot()))
	b.run.Store(nil)
}

// returnMemory gives an ended run's memory back to the system. An idle process would not collect it for minutes.
func returnMemory() {
	runtime.GC() // what is in a sync.Pool outlives one collection
	debug.FreeOSMemory()
}

// Close implements engine.Stages.
func (b *Beat) Close() error {
	b.giveUpClaim()
	b.endRun()
	b.currentAccess().Stop()
	return b.left.Err()
}

func (b *Beat) currentAccess() Access { return *b.access.Load() }

// OutputRefusal implements engine.Stages.
func (b *Beat) OutputRefusal() error { return b.currentAccess().RefusalFromStart(context.Background()) }
