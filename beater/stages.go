package beater

import (
	"context"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/endpoint"
	"github.com/statsdbeat/statsdbeat/internal/forward"
	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/output"
	"github.com/statsdbeat/statsdbeat/internal/pods/watch"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/totals"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// run is the stages that take lines to the output, from one start to one stop or handover.
type run struct {
	*statsdbeat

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
	pipeline   *output.Pipeline
	// totals is nil unless the output is OTLP. emit takes a named record to them, or else to the sealer.
	totals *totals.Table
	emit   record.Emit

	windows  *window.Schedule
	gauges   *gaugeKeeper
	drafter  *drafter
	warnings *warnings
	// watch is nil unless pods are named. podsListed is closed once they are known, or will never be.
	watch      atomic.Pointer[watch.Watch]
	podsListed chan struct{}

	// seat is the lock on path.data. It is nil with handover off.
	seat *handover.DataLock
	// endpoint is nil if libbeat serves HTTP on a port itself, or nothing does.
	endpoint *endpoint.Endpoint
	// receiving is set while the sockets are read, and isInheriting while a predecessor has batches to pass on.
	receiving, isInheriting atomic.Bool
	hasHandedOver           bool
	// failure is set if the run must stop because it has lost its sockets.
	failure error

	// outputGone ends when nobody reads the console any more.
	outputGone context.Context //nolint:containedctx // the output has no other way to reach Run
	loseOutput context.CancelCauseFunc

	// Each of these ends a part that runs in the background.
	stopWatching, stopReporter, stopInheriting, stopLedger, stopPublishing, stopTimers func()
}

// newRun makes the stages, none of which runs yet, and puts their pipeline in the place of the last.
func (s *statsdbeat) newRun() (*run, error) {
	cfg := s.cfg
	nothing := func() {}
	r := &run{statsdbeat: s, rejects: reject.NewLog(), stopWatching: nothing, stopReporter: nothing, stopInheriting: nothing}
	r.outputGone, r.loseOutput = context.WithCancelCause(context.Background())
	var err error
	r.forwarder, err = forward.New(cfg, newPlainLog(s.log))
	if err != nil {
		return nil, err
	}
	r.ledger = ledger.New(cfg, newPlainLog(s.log), s.clock)
	r.sealer = ledger.NewSealer(cfg, s.clock, r.ledger.Add)
	r.emit = r.sealer.Add
	if cfg.OTLP != nil {
		r.totals = totals.New(cfg, output.Resource(cfg.OTLP, s.libbeat.Info), s.clock, r.sealer)
		r.emit = r.totals.Add
	}
	r.namer = naming.New(cfg, s.clock, r.emit)
	r.rollups = rollup.New(cfg, s.clock, r.namer, func(finished rollup.Records) { r.ledger.AddDrafted(asBatch(finished)) })
	stages := aggregate.Stages{Namer: r.namer, Rollups: r.rollups, Rejects: r.rejects, Yield: r.yield}
	r.aggregator = aggregate.New(cfg, listener.Readers(cfg), s.clock, stages)
	workers := r.aggregator.Workers()
	gateBytes := memory.Divide(cfg.Limits.MaxMemory).SlowDisk / int64(len(workers))
	for _, worker := range workers {
		r.gates = append(r.gates, listener.NewGate(r.forwarder.Before(worker), gateBytes))
	}
	if err := r.replacePipeline(); err != nil {
		return nil, err
	}
	r.gauges = &gaugeKeeper{aggregator: r.aggregator, totals: r.totals, ledger: r.ledger, log: s.log}
	r.drafter = &drafter{beat: r, due: make(chan struct{}, 1)}
	r.warnings = &warnings{beat: r, failureStored: libbeatCounter(s.libbeat, "output.events.failure_store")}
	s.current.Store(r)
	return r, nil
}

// end frees what outlasts the ledger. That must be closed by now: the disconnect ACKs events that it never delivered.
func (r *run) end() {
	r.endpoint.Close()
	r.stopReporter()
	r.pipeline.Disconnect()
	r.forwarder.Stop()
	r.stopWatching()
}

// yield lets the readers go first.
func (r *run) yield() {
	// libbeat's disk queue gives the output work before there are sockets.
	sockets := r.sockets.Load()
	if sockets != nil {
		sockets.Yield()
	}
}

// gates let the sockets be read while the aggregator is not ready for lines: in a handover, and in a reload.
type gates []*listener.Gate

func (all gates) handlers() (handlers []listener.Handler) {
	for _, gate := range all {
		handlers = append(handlers, gate)
	}
	return handlers
}

func (all gates) each(do func(*listener.Gate)) {
	for _, gate := range all {
		do(gate)
	}
}
