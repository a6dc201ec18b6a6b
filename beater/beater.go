// Package beater joins the sockets, the aggregator and the ledger to libbeat,
// and starts and stops them in the order that loses nothing.
package beater

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os/signal"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"
	"go.uber.org/zap"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/pods/watch"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// So many documents or bytes, about a millisecond of work, are sealed or published before the sockets get their turn.
const (
	documentsPerTurn = 64
	bytesPerTurn     = 128 << 10
)

// maxRoomWait bounds a window's wait for the output, when no spool can take its documents.
const maxRoomWait = 5 * time.Second

type statsdbeat struct {
	cfg   config.Config
	log   *logp.Logger
	clock clock.Clock

	rejects    *reject.Log
	aggregator *aggregate.Aggregator
	sealer     *ledger.Sealer
	ledger     *ledger.Ledger
	// sockets is nil until they are bound.
	sockets   atomic.Pointer[listener.Group]
	receiving atomic.Bool
	// watch is nil unless pods are named.
	watch atomic.Pointer[watch.Watch]

	// stopped ends at a signal, and outputGone when nobody reads the console any more.
	stopped, outputGone context.Context //nolint:containedctx // Stop and the output have no other way to reach Run
	stop                context.CancelFunc
	loseOutput          context.CancelCauseFunc
}

// New is the [beat.Creator]. "test config" and "setup" call it too, so it opens neither sockets nor the spool.
func New(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
	cfg, err := config.Load(section)
	if err = cmp.Or(err, checkQueue(b)); err != nil {
		return nil, err
	}
	cfg.Spool.Path = b.Info.Paths.Resolve(paths.Data, cfg.Spool.Path)
	cfg.Limits.MaxMemory = memory.Limit(cfg.Limits.MaxMemory)

	s := &statsdbeat{cfg: cfg, log: b.Info.Logger.Named("statsdbeat"), clock: clock.System{}, rejects: reject.NewLog()}
	s.stopped, s.stop = context.WithCancel(context.Background())
	s.outputGone, s.loseOutput = context.WithCancelCause(context.Background())
	s.ledger = ledger.New(cfg, newPlainLog(s.log), s.clock)
	s.sealer = ledger.NewSealer(cfg, s.clock, s.ledger.Add)
	s.aggregator = aggregate.New(cfg, listener.Readers(cfg), s.clock, s.sealer.Add, s.rejects)
	s.expose(b)
	return s, nil
}

// Stop only signals; Run does the stopping.
func (s *statsdbeat) Stop() { s.stop() }

// Run serves until Stop.
func (s *statsdbeat) Run(b *beat.Beat) error {
	// libbeat's own callback disconnects the pipeline first, which would lose the last window.
	b.Manager.SetStopCallback(s.Stop)
	if s.stopped.Err() != nil {
		return nil
	}
	// Ctrl-C ends a pipeline's other programs first, and the stop's first log line would then kill this one.
	signal.Ignore(syscall.SIGPIPE)
	memory.BoundHeap(s.cfg.Limits.MaxMemory)
	s.log.Infof("Keeping memory below %s", inBytes(s.cfg.Limits.MaxMemory))
	for _, hazard := range append(outputHazards(b), memoryHazards(s.cfg)...) {
		s.log.Warn(hazard)
	}

	stopWatching, err := s.watchPods()
	if err != nil {
		return err
	}
	defer stopWatching()
	// Sockets come first: the kernel holds what arrives while the spool is checked.
	sockets, err := listener.Bind(s.cfg, s.rejects, newPlainLog(s.log))
	if err != nil {
		return err
	}
	defer sockets.Close()
	s.sockets.Store(sockets)
	publisher, err := connect(b, s.ledger, s.loseOutput)
	if err != nil {
		return err
	}
	defer publisher.disconnect()
	if err := s.openSpool(b); err != nil {
		return err
	}
	gauges := restoreGauges(s.aggregator, s.ledger, s.log)
	s.aggregator.AdoptRestored()
	windows := window.NewSchedule(s.cfg.Period, s.clock)
	s.aggregator.OpenWindow(windows.Start())
	warnings := &warnings{beat: s, failureStored: libbeatCounter(b, "output.events.failure_store")}

	stopDelivery := inBackground(s.ledger.Run)
	// Not waited for: it may be stuck in a full queue until the pipeline disconnects.
	publishing, stopPublishing := context.WithCancel(context.Background())
	defer stopPublishing()
	go publisher.publish(publishing, sockets.Yield)
	stopTimers := inBackground(func(ctx context.Context) { windows.Run(ctx, s.closeWindowInTime) }, gauges.run, warnings.run)
	s.serve(sockets)

	select {
	case <-s.stopped.Done():
	case <-s.outputGone.Done():
	}
	s.receiving.Store(false)
	s.ledger.BeginStop()
	sockets.Close()
	grace, cancel := context.WithTimeout(s.outputGone, s.cfg.ShutdownTimeout)
	defer cancel()
	stopTimers()
	warnings.report(true)
	s.aggregator.StopHolding()
	s.closeWindow(grace, windows.Stop())
	err = gauges.save(true)
	s.ledger.Drain(grace)
	stopDelivery()
	// The ledger closes before the deferred disconnect, which ACKs events that it never delivered.
	err = errors.Join(s.ledger.Close(), err)
	if s.stopped.Err() == nil {
		err = errors.Join(fmt.Errorf("the output is closed: %w", context.Cause(s.outputGone)), err)
	}
	return err
}

// closeWindowInTime is not hurried by a stop, which must not make a window overflow the memory.
func (s *statsdbeat) closeWindowInTime(end window.End) {
	patience, cancel := context.WithTimeout(context.Background(), min(s.cfg.Period/2, maxRoomWait))
	defer cancel()
	s.closeWindow(patience, end)
}

// closeWindow reports the open window, and waits where a large one would not fit in memory.
func (s *statsdbeat) closeWindow(patience context.Context, end window.End) {
	records, bytes := 0, 0
	s.aggregator.CloseWindow(end, func(identity string, m *record.Measurement) {
		if records, bytes = records+1, bytes+len(identity); records == documentsPerTurn || bytes >= bytesPerTurn {
			records, bytes = 0, 0
			s.sockets.Load().Yield()
			s.ledger.WaitForRoom(patience)
		}
		s.sealer.Add(identity, m)
	})
	s.sealer.Seal()
}

func (s *statsdbeat) watchPods() (stop func(), err error) {
	if !s.cfg.Kubernetes.Enabled {
		return func() {}, nil
	}
	w, err := watch.New(s.cfg.Kubernetes, newPlainLog(s.log))
	if err != nil {
		return nil, err
	}
	s.watch.Store(w)
	return inBackground(func(ctx context.Context) { w.Run(ctx, pods.NewDirectory(s.clock, s.aggregator.SetPods)) }), nil
}

func (s *statsdbeat) openSpool(b *beat.Beat) error {
	if dryRun := flag.Lookup("N"); dryRun != nil && dryRun.Value.String() == "true" {
		s.log.Warn("Publishing is off (-N), so the spool is left alone")
		return nil
	}
	// Package cmd sets this key along with the console output that stands in for a missing one.
	if fallback, _ := b.Config.Output.Config().Bool("fallback", -1); fallback {
		s.log.Warn("No output is configured, so documents go to the console and the spool is left alone")
		return nil
	}
	if err := s.ledger.OpenSpool(); err != nil {
		return fmt.Errorf("cannot use the spool %w", err)
	}
	return nil
}

func (s *statsdbeat) serve(sockets *listener.Group) {
	var handlers []listener.Handler
	for _, worker := range s.aggregator.Workers() {
		handlers = append(handlers, worker)
	}
	hooks := listener.Hooks{Pace: s.ledger.Pace}
	if k := s.cfg.Kubernetes; k.Enabled && k.SocketOrigin {
		hooks.PodOf = pods.NewProcesses("/proc", s.clock).PodUID
	}
	sockets.Serve(handlers, hooks)
	s.receiving.Store(true)
	s.log.Infof("Listening on %v", sockets.Addresses())
}

// inBackground starts loops, and returns a function that ends them and waits.
func inBackground(loops ...func(context.Context)) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	for _, loop := range loops {
		running.Go(func() { loop(ctx) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

// every calls work at each interval until ctx ends.
func every(ctx context.Context, interval time.Duration, work func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			work()
		}
	}
}

// plainLog gives the packages that do not know libbeat a log.
type plainLog struct{ log *logp.Logger }

func newPlainLog(log *logp.Logger) plainLog { return plainLog{log.WithOptions(zap.AddCallerSkip(1))} }

func (l plainLog) Info(message string)  { l.log.Info(message) }
func (l plainLog) Warn(message string)  { l.log.Warn(message) }
func (l plainLog) Error(message string) { l.log.Error(message) }
