// Package engine decides which phase the Beat is in, and what a signal, a peer or a probe then gets.
//
// All of that is one table, in table.go. Each phase has a row with its step, its answer to the probes, and its
// reaction to each event. The work itself is done by the [Stages], which are handed in.
//
// The engine never waits for the disk, the log or a peer. A phase's step runs on a goroutine of its own, and its
// result is the next event. If another event ends the phase first, the step's context ends, and the next step begins
// once it has returned. So only one step runs at a time, and the stages need no lock against each other.
//
// The only lock is Engine.mu. It is held while an event is looked up, and never during a step.
package engine

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/clock"
)

// Logger is the part of a log that the engine writes to.
type Logger interface{ Warn(message string) }

// Engine takes a Beat from its start to its stop. Any goroutine may call its methods, and only Run and the probes wait.
type Engine struct {
	stages Stages
	clock  clock.Clock
	log    Logger

	wasAskedToStop atomic.Bool

	mu            sync.Mutex
	phase, before Phase
	isReady       bool
	// kept are the events that wait for a later phase.
	kept []message
	// running is the latest step.
	running *runningStep

	// started is closed by Run, and finished by the last step.
	started, finished chan struct{}
	// Only the steps use the rest.
	retries     int
	retryPauses backoff.Backoff
	result      error
}

// message is an event with what it carries.
type message struct {
	event event
	// err is set for failed, and successor for the event of that name.
	err       error
	successor Successor
}

type runningStep struct {
	cancel   context.CancelFunc
	returned chan struct{}
}

// New returns an engine that is [Starting]. It takes events at once, and calls no step before Run.
func New(stages Stages, c clock.Clock, log Logger) *Engine {
	return &Engine{
		stages: stages, clock: c, log: log, phase: Starting,
		started: make(chan struct{}), finished: make(chan struct{}),
		retryPauses: backoff.Backoff{First: firstRetryPause, Max: lastRetryPause},
	}
}

// Run returns when the Beat has stopped. Its error says why it could not go on, or what it has lost.
func (e *Engine) Run() error {
	e.mu.Lock()
	if e.running == nil {
		e.begin(message{})
	}
	e.mu.Unlock()
	close(e.started)
	<-e.finished
	return e.result
}

// Stop asks the Beat to stop.
func (e *Engine) Stop() {
	e.wasAskedToStop.Store(true)
	e.send(message{event: stop})
}

// WasAskedToStop tells a stop that somebody wants from one that a failure has caused.
func (e *Engine) WasAskedToStop() bool { return e.wasAskedToStop.Load() }

// Reload asks the Beat to read its rules again.
func (e *Engine) Reload() { e.send(message{event: reload}) }

// Ask passes on another Beat's request to take over.
func (e *Engine) Ask(s Successor) { e.send(message{event: successor, successor: s}) }

// MustWait reports that path.data is held by a Beat that cannot hand over, and that this one waits for its stop.
func (e *Engine) MustWait() { e.send(message{event: mustWait}) }

// Replaced reports that a newer Beat had replaced this one before its restart.
func (e *Engine) Replaced() { e.send(message{event: replaced}) }

func (e *Engine) send(m message) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.handle(m)
}

// handle does what the table says. The caller holds mu, as for the rest of this file.
func (e *Engine) handle(m message) {
	reaction := table[e.phase].on[m.event]
	switch {
	case reaction.next != "":
		e.enter(reaction.next, m)
	case reaction.action == hurry:
		e.running.cancel()
		e.keep(m)
	case reaction.action == keep:
		e.keep(m)
	case reaction.action == refuse:
		m.successor.Refuse(errors.New("it has yet to take all the batches of its own predecessor"))
	case m.successor != nil:
		m.successor.Close()
	}
}

// keep holds one of each signal, and every successor. A stop goes first.
func (e *Engine) keep(m message) {
	switch {
	case m.successor == nil && slices.Contains(e.kept, m):
	case m.event == stop:
		e.kept = slices.Insert(e.kept, 0, m)
	default:
		e.kept = append(e.kept, m)
	}
}

func (e *Engine) enter(next Phase, cause message) {
	if next == previous {
		next = e.before
	}
	e.before, e.phase = e.phase, next
	if table[next].ready != unchanged {
		e.isReady = table[next].ready == yes
	}
	// A step goes on through phases that share it.
	if table[next].step != table[e.before].step {
		e.begin(cause)
	}

	kept := e.kept
	e.kept = nil
	for _, m := range kept {
		e.handle(m)
	}
}

// begin ends the running step, and starts that of the current phase after it.
func (e *Engine) begin(cause message) {
	mayBegin := e.started
	if e.running != nil {
		e.running.cancel()
		mayBegin = e.running.returned
	}
	ctx, cancel := context.WithCancel(context.Background())
	this := &runningStep{cancel: cancel, returned: make(chan struct{})}
	e.running = this
	work := table[e.phase].step
	go func() {
		<-mayBegin
		err := e.do(ctx, work, cause)
		close(this.returned)
		e.report(this, err)
	}()
}

// report makes an event of a step's result, unless its phase has ended meanwhile.
func (e *Engine) report(ended *runningStep, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case ended != e.running:
	case err != nil:
		e.handle(message{event: failed, err: err})
	default:
		e.handle(message{event: done})
	}
}

// finish is the last step. A step that gave up because the Beat was stopped has not failed.
func (e *Engine) finish(failure error) {
	if errors.Is(failure, context.Canceled) {
		failure = nil
	}
	e.result = errors.Join(failure, e.stages.Close())
	close(e.finished)
}
