// Package forward repeats lines to other StatsD servers. Each target has a bounded queue and a goroutine
// of its own, which owns its connection. A reader only copies lines into the queue, and never waits for a target.
//
// In a handover, the lines that are still queued go to the successor.
//
// The only locks are each target's queue and throttle. Neither is ever held during I/O or together with another. The counters are atomic.
package forward

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	maxQueueBytes = 4 << 20
	// stopLimit bounds the wait for the targets at a stop.
	stopLimit = time.Second
	// pauseLimit lets a write to a healthy target end, which would otherwise be cut in the middle of a line.
	pauseLimit = 20 * time.Millisecond
)

// Forwarder holds the targets.
type Forwarder struct {
	targets []*target
	log     listener.Logger
	// droppedUnlisted counts a predecessor's lines for targets that this Beat does not have.
	droppedUnlisted atomic.Int64

	// These are for the one goroutine that starts and stops. beginStop ends the targets' waits, and giveUp their dials and writes.
	beginStop, giveUp func()
	running           sync.WaitGroup
}

// Stats count lines, once for each target.
type Stats struct{ Sent, Dropped, QueuedBytes int64 }

// New refuses a target that is one of the Beat's own addresses. It opens no socket.
func New(cfg config.Config, log listener.Logger) (*Forwarder, error) {
	f := &Forwarder{log: log}
	for _, address := range cfg.Forward {
		if err := checkTarget(address, cfg.Listen); err != nil {
			return nil, fmt.Errorf("statsdbeat.forward: %w", err)
		}
		allQueues := memory.Divide(cfg.Limits.MaxMemory).Backlog / 4
		limit := min(maxQueueBytes, allQueues/int64(len(cfg.Forward)))
		f.targets = append(f.targets, &target{
			address:  address,
			own:      cfg.Listen,
			log:      log,
			queue:    newQueue(int(limit)),
			warnings: throttle.Throttle{Interval: warnEvery},
		})
	}
	return f, nil
}

// Before returns a handler that forwards lines and then hands them to next.
func (f *Forwarder) Before(next listener.Handler) listener.Handler {
	if len(f.targets) == 0 {
		return next
	}
	return tee{targets: f.targets, next: next}
}

// tee is a handler that copies lines to the targets.
type tee struct {
	targets []*target
	next    listener.Handler
}

func (t tee) Lines(data []byte, from listener.Sender) {
	for _, target := range t.targets {
		if !target.queue.add(data) {
			target.dropped.Add(countLines(data))
		}
	}
	t.next.Lines(data, from)
}

// Start begins to send.
func (f *Forwarder) Start() {
	var sending, serving context.Context
	sending, f.giveUp = context.WithCancel(context.Background())
	serving, f.beginStop = context.WithCancel(context.Background())
	for _, t := range f.targets {
		f.running.Go(func() { t.run(sending, serving) })
	}
}

// Pause stops sending, and keeps the lines that the targets have not taken within pauseLimit. Start may follow.
func (f *Forwarder) Pause() { f.finish(pauseLimit) }

// Stop sends what is still queued, for stopLimit at most, and drops the rest.
func (f *Forwarder) Stop() {
	f.finish(stopLimit)
	for _, t := range f.targets {
		dropped := t.dropped.Add(countLines(t.takeUnsent()))
		if dropped > 0 {
			f.log.Warn(fmt.Sprintf("In all, %d lines were not forwarded to %s", dropped, t.address))
		}
	}
}

func (f *Forwarder) finish(limit time.Duration) {
	if f.giveUp == nil {
		return
	}
	timer := time.AfterFunc(limit, f.giveUp)
	defer timer.Stop()
	f.beginStop()
	f.running.Wait()
	f.giveUp()
}

// Unsent is the lines that wait for one target.
type Unsent struct {
	// Target is its address, as network://address.
	Target string
	Lines  []byte
}

// TakeUnsent empties the queues of a Forwarder that is paused.
func (f *Forwarder) TakeUnsent() (all []Unsent) {
	for _, t := range f.targets {
		lines := t.takeUnsent()
		if len(lines) > 0 {
			all = append(all, Unsent{Target: t.address.String(), Lines: lines})
		}
	}
	return all
}

// Restore queues lines from [Forwarder.TakeUnsent] of this or another Beat, ahead of any others. It must come before Start.
func (f *Forwarder) Restore(unsent Unsent) {
	i := slices.IndexFunc(f.targets, func(t *target) bool { return t.address.String() == unsent.Target })
	if i >= 0 {
		f.targets[i].restore(unsent.Lines)
		return
	}
	count := countLines(unsent.Lines)
	f.droppedUnlisted.Add(count)
	f.log.Warn(fmt.Sprintf("Dropped %d lines that the other Beat had yet to forward to %s, which statsdbeat.forward no longer lists", count, unsent.Target))
}

// Stats reads the counters.
func (f *Forwarder) Stats() (stats Stats) {
	stats.Dropped = f.droppedUnlisted.Load()
	for _, t := range f.targets {
		stats.Sent += t.sent.Load()
		stats.Dropped += t.dropped.Load()
		stats.QueuedBytes += int64(t.queue.size())
	}
	return stats
}
