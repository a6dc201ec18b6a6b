// Package beater joins the sockets, the aggregator and the ledger to libbeat,
// and starts and stops them in the order that loses nothing.
package beater

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"
	"go.uber.org/zap"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/reject"
)

// documentsPerTurn, about a millisecond of work, are sealed or published before the sockets get their turn.
const documentsPerTurn = 64

type statsdbeat struct {
	cfg config.Config
	log *logp.Logger

	rejects    *reject.Log
	aggregator *aggregate.Aggregator
	sealer     *batch.Sealer
	ledger     *batch.Ledger
	// sockets is nil until they are bound.
	sockets   atomic.Pointer[listener.Group]
	receiving atomic.Bool

	stopped context.Context //nolint:containedctx // Stop has no other way to reach Run
	stop    context.CancelFunc
}

// New is the [beat.Creator]. "test config" and "setup" call it too, so it opens neither sockets nor the spool.
func New(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
	cfg, err := config.Load(section)
	if err != nil {
		return nil, err
	}
	cfg.Spool.Path = b.Info.Paths.Resolve(paths.Data, cfg.Spool.Path)

	s := &statsdbeat{cfg: cfg, log: b.Info.Logger.Named("statsdbeat"), rejects: reject.NewLog()}
	s.stopped, s.stop = context.WithCancel(context.Background())
	s.ledger = batch.NewLedger(cfg.Spool, newPlainLog(s.log))
	s.sealer = batch.NewSealer(cfg, s.ledger.Add)
	s.aggregator = aggregate.New(cfg, listener.Readers(cfg), s.sealer.Add, s.rejects)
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

	// Sockets come first: the kernel holds what arrives while the spool is checked.
	sockets, err := listener.Bind(s.cfg, s.rejects, newPlainLog(s.log))
	if err != nil {
		return err
	}
	defer sockets.Close()
	s.sockets.Store(sockets)
	output, err := connect(b, s.ledger, s.log)
	if err != nil {
		return err
	}
	defer output.disconnect()
	if err := s.openSpool(b); err != nil {
		return err
	}
	gauges := restoreGauges(s.aggregator, s.ledger, s.log)
	windows := newWindows(s.cfg, s.aggregator, s.sealer, s.ledger, sockets.Yield)
	notices := &notices{beat: s}

	stopDelivery := inBackground(s.ledger.Run)
	// Not waited for: it may be stuck in a full queue until the pipeline disconnects.
	publishing, stopPublishing := context.WithCancel(context.Background())
	defer stopPublishing()
	go output.publish(publishing, sockets.Yield)
	stopTimers := inBackground(windows.run, gauges.run, notices.run)
	s.serve(sockets)

	<-s.stopped.Done()
	s.receiving.Store(false)
	sockets.Close()
	grace, cancel := context.WithTimeout(context.Background(), s.cfg.ShutdownTimeout)
	defer cancel()
	stopTimers()
	notices.report(true)
	windows.close(grace, time.Now())
	gaugesErr := gauges.save()
	s.ledger.Drain(grace)
	stopDelivery()
	// The ledger closes before the deferred disconnect, which ACKs events that it never delivered.
	if err := s.ledger.Close(); err != nil {
		return errors.Join(err, gaugesErr)
	}
	if gaugesErr != nil {
		s.log.Error(gaugesErr)
	}
	return nil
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
	sockets.Serve(handlers)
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
