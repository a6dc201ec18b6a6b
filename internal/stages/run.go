package stages

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/endpoint"
	"github.com/statsdbeat/statsdbeat/internal/forward"
	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/pods/watch"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/totals"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// run is the stages that take lines to the output, from one start to one stop or handover.
type run struct {
	*Beat

	// sockets is nil until they are bound. Their lines come through the gates, one for each worker.
	sockets    atomic.Pointer[listener.Group]
	gates      gates
	rejects    *reject.Log
	forwarder  *forward.Forwarder
	aggregator *aggregate.Aggregator
	namer      *naming.Namer
	rollups    *rollup.Rollups
	sealer     *ledger.Sealer
	ledger     *ledger.Ledger
	output     Output
	// totals is nil unless the output is OTLP. emit takes a named record to them, or else to the sealer.
	totals *totals.Table
	emit   record.Emit

	windows *window.Schedule
	// windowMovedAt is the uptime at which a window last began, or sealed a part of its records.
	windowMovedAt atomic.Int64
	gauges        *gaugeKeeper
	drafter       *drafter
	warnings      *warnings
	// watch is nil unless pods are named. podsListed is closed once they are known, or will never be.
	watch      atomic.Pointer[watch.Watch]
	podsListed chan struct{}

	// endpoint is nil if libbeat serves HTTP on a port itself, or nothing does. serveHTTP starts it, once.
	endpoint   *endpoint.Endpoint
	serveHTTP  func()
	backlog    *backlog
	announcing sync.Once
	// successor is set once another Beat has taken the sockets.
	successor *handover.Successor
	// failure is set if the run must stop because it has lost its sockets.
	failure error

	// outputGone ends when nobody reads the console any more.
	outputGone context.Context //nolint:containedctx // the output has no other way to reach the steps
	loseOutput context.CancelCauseFunc

	// Each of these ends a part that runs in the background.
	stopWatching, stopLedger, stopPublishing, stopWindows, stopSaving func()
}

// newRun makes the stages, none of which runs yet.
func (b *Beat) newRun() (r *run, err error) {
	cfg := b.cfg
	r = &run{Beat: b, rejects: reject.NewLog(), stopWatching: func() {}}
	r.outputGone, r.loseOutput = context.WithCancelCause(context.Background())
	r.forwarder, err = forward.New(cfg, b.log)
	if err != nil {
		return nil, err
	}
	r.ledger = ledger.New(cfg, b.log, b.clock)
	r.sealer = ledger.NewSealer(cfg, b.clock, r.ledger.Add)
	r.emit = r.sealer.Add
	if cfg.OTLP != nil {
		r.totals = totals.New(cfg, b.options.Resource, b.clock, r.sealer)
		r.emit = r.totals.Add
	}
	r.namer = naming.New(cfg, b.clock, r.emit)
	r.rollups = rollup.New(cfg, b.clock, r.namer, func(finished rollup.Records) { r.ledger.AddDrafted(asBatch(finished)) })
	next := aggregate.Stages{Namer: r.namer, Rollups: r.rollups, Rejects: r.rejects, Yield: r.yield}
	r.aggregator = aggregate.New(cfg, listener.Readers(cfg), b.clock, next)
	workers := r.aggregator.Workers()
	gateBytes := memory.Divide(cfg.Limits.MaxMemory).SlowDisk / int64(len(workers))
	for _, worker := range workers {
		r.gates = append(r.gates, listener.NewGate(r.forwarder.Before(worker), gateBytes))
	}
	r.gauges = &gaugeKeeper{aggregator: r.aggregator, totals: r.totals, ledger: r.ledger, log: b.log}
	r.drafter = &drafter{beat: r, due: make(chan struct{}, 1)}
	r.warnings = newWarnings(r)

	var access Access
	r.output, access, err = b.host.NewOutput(outputWatcher{r.ledger, r})
	if err != nil {
		return nil, err
	}
	b.access.Store(&access)
	b.run.Store(r)
	return r, nil
}

// prepare starts what needs neither the sockets nor the spool: the output's check, and the watch on the node's pods.
func (r *run) prepare() error {
	r.currentAccess().Start(context.Background())
	r.podsListed = make(chan struct{})
	if !r.cfg.Kubernetes.Enabled {
		close(r.podsListed)
		return nil
	}
	w, err := watch.New(r.cfg.Kubernetes, r.log)
	if err != nil {
		return err
	}
	r.watch.Store(w)
	r.stopWatching = inBackground(func(ctx context.Context) {
		defer close(r.podsListed)
		directory := pods.NewDirectory(r.clock, r.aggregator.SetPods)
		directory.ReadCgroups(pods.HostCgroups())
		w.Run(ctx, directory)
	})
	return nil
}

func (b *Beat) usesSpool() bool { return b.options.WhyNoSpool == "" }

// yield lets the readers go first.
func (r *run) yield() {
	// libbeat's disk queue gives the output work before there are sockets.
	sockets := r.sockets.Load()
	if sockets != nil {
		sockets.Yield()
	}
}

// outputWatcher passes the output's answers to the ledger, and the rest to the run.
type outputWatcher struct {
	*ledger.Ledger
	run *run
}

func (w outputWatcher) Gone(cause error) { w.run.loseOutput(cause) }
func (w outputWatcher) Yield()           { w.run.yield() }
