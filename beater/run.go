package beater

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/coreos/go-systemd/v22/activation"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/output"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// lostFilePoll is how often the socket files are looked for.
const lostFilePoll = 2 * time.Second

// start begins with no predecessor. Sockets come first: the kernel holds what arrives while the spool is checked.
func (r *run) start() error {
	sockets, err := r.bind(fromSystemd())
	if err != nil {
		return err
	}
	r.control.Claim()
	r.checkOutput()
	if r.usesSpool() {
		if err := r.ledger.OpenSpool(); err != nil {
			sockets.Close()
			return fmt.Errorf("cannot use the spool %w", err)
		}
	}
	r.warnOfUnusedSpool()
	r.gauges.restore()
	r.openWindow()
	r.stopLedger = inBackground(r.ledger.Run)
	r.startPublishing()
	r.startTimers()
	r.forwarder.Start()
	sockets.Serve(r.gates.handlers(), r.hooks())
	r.announce()
	return nil
}

func fromSystemd() *listener.Inherited {
	files := activation.Files(true)
	inherited := listener.Inherit(files)
	inherited.FromSystemd = len(files) > 0
	return inherited
}

func (r *run) bind(inherited *listener.Inherited) (*listener.Group, error) {
	cfg := r.cfg
	if r.lastBound.lines != nil {
		cfg.Listen = r.lastBound.lines
	}
	sockets, err := listener.Bind(cfg, r.rejects, newPlainLog(r.log), inherited)
	if err == nil {
		r.sockets.Store(sockets)
		r.lastBound.lines = sockets.Addresses()
	}
	return sockets, err
}

func (r *run) openWindow() {
	r.windows = window.NewSchedule(r.cfg.Period, r.clock)
	r.aggregator.OpenWindow(r.windows.Start())
	if r.totals != nil {
		r.totals.OpenWindow()
	}
}

func (r *run) startPublishing() {
	// Not waited for: it may be stuck in a full queue until the pipeline disconnects.
	var publishing context.Context
	publishing, r.stopPublishing = context.WithCancel(context.Background())
	go r.publish(publishing)
}

func (r *run) startTimers() {
	closeWindows := func(ctx context.Context) { r.windows.Run(ctx, r.closeWindowInTime) }
	r.stopTimers = inBackground(closeWindows, r.gauges.run, r.drafter.run, r.warnings.run)
}

func (r *run) announce() {
	r.receiving.Store(true)
	r.isWaiting.Store(false)
	r.log.Infof("Listening on %v", r.sockets.Load().Addresses())
}

// serve returns a successor that asks to take over, or nil when the run must stop.
func (r *run) serve(successors <-chan *handover.Successor) *handover.Successor {
	lostFiles := time.NewTicker(lostFilePoll)
	defer lostFiles.Stop()
	for r.stopped.Err() == nil && r.outputGone.Err() == nil {
		select {
		case <-r.stopped.Done():
		case <-r.outputGone.Done():
		case <-r.reloads.due:
			r.reload()
		case <-lostFiles.C:
			r.restoreLostFiles()
		case successor := <-successors:
			return successor
		}
	}
	return nil
}

// stop ends each stage after the one that feeds it, so that all is ACKed or in the spool.
func (r *run) stop() error {
	r.receiving.Store(false)
	r.ledger.BeginStop()
	r.sockets.Load().Close()
	r.stopTimers()
	err := r.finishWindow(r.windows.Stop(), r.cfg.ShutdownTimeout)
	return errors.Join(r.failure, r.ledger.Close(), err, r.outputError())
}

func (r *run) outputError() error {
	if r.outputGone.Err() == nil || r.stopped.Err() != nil {
		return nil
	}
	return fmt.Errorf("the output is closed: %w", context.Cause(r.outputGone))
}

// finishWindow is the end of every run. It closes the open window and rollups, saves the gauges, and waits
// for the output for so long at most. The ledger is then ready to be closed. The error is that of the gauges.
func (r *run) finishWindow(end window.End, wait time.Duration) error {
	patience, cancel := context.WithTimeout(r.outputGone, wait)
	defer cancel()
	r.warnings.report(true)
	r.namer.StopHolding()
	r.closeWindow(patience, end)
	r.closeTotals(patience, end.At, r.hasHandedOver)
	r.rollups.CloseAll(func() { r.pace(patience) })
	// Once a successor has the sockets, lines may change the gauges at any time.
	isFinal := !r.hasHandedOver
	err := r.gauges.save(isFinal)
	r.ledger.Drain(patience)
	r.stopLedger()
	r.stopPublishing()
	return err
}

// usesSpool is false where a backlog would be ACKed without reaching the output that it is for.
func (r *run) usesSpool() bool { return !output.IsOff() && !r.hasNoOutput() }

func (r *run) warnOfUnusedSpool() {
	switch {
	case output.IsOff():
		r.log.Warn("Publishing is off (-N), so the spool is left alone")
	case r.hasNoOutput():
		r.log.Warn("No output is configured, so documents go to the console and the spool is left alone")
	}
}

func (r *run) hooks() listener.Hooks {
	hooks := listener.Hooks{Pace: r.paceStream}
	if r.cfg.Kubernetes.Enabled && r.cfg.Kubernetes.SocketOrigin {
		hooks.PodOf = pods.NewProcesses("/proc", r.clock).PodUID
	}
	return hooks
}

// paceStream holds a connection back where its lines would otherwise push others out of memory.
func (r *run) paceStream() {
	r.gates.each((*listener.Gate).Wait)
	r.ledger.Pace()
}
