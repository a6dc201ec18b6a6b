package engine

import (
	"context"
	"fmt"
	"time"
)

// A standby that cannot start tries again, since a Beat that was killed frees its lock a moment before its ports.
const (
	mostRetries     = 5
	firstRetryPause = 100 * time.Millisecond
	lastRetryPause  = 2 * time.Second
)

// Stages do the work of the phases. The engine calls one of the steps at a time, on a goroutine of its own, so each
// may wait for the disk or a peer. Its context ends when the step is to return.
type Stages interface {
	// Claim returns once this Beat has the lock on path.data, or another Beat's offer of it.
	Claim(ctx context.Context) error
	// TakeOver returns once lines are taken. If it fails, a predecessor is left as it was.
	TakeOver(ctx context.Context) error
	// Inherit is Serve until the predecessor's backlog has come.
	Inherit(ctx context.Context) error
	// Serve looks after the sockets. It fails if the Beat cannot go on.
	Serve(ctx context.Context) error
	// Reload takes new rules, or keeps the old and logs why.
	Reload(ctx context.Context)
	// Leave follows a handover. It passes on the backlog, and frees the stages.
	Leave(ctx context.Context) error
	// HandBack gives the sockets to a standby, if one takes them. Stop follows either way.
	HandBack()
	// Stop ends the stages, and says what was lost.
	Stop() error
	// Close is always the last step. It frees what a claim or a handover has left, and says what was lost.
	Close() error

	// The probes call these two at any time.

	// OutputRefusal is why the output has refused this Beat from its start, or nil.
	OutputRefusal() error
	// Check takes the stages' main locks, so it never returns from a deadlock. It says for how long the open window has been overdue.
	Check() (overdue time.Duration)
}

// Successor is another Beat that asks to take over.
type Successor interface {
	// HandOver is the step that gives it the sockets. If that fails, this Beat goes on as before.
	HandOver() error
	// Refuse tells it why it cannot take over, and Close has it ask again. Neither waits.
	Refuse(cause error)
	Close()
}

// step names the work of a phase.
type step uint8

const (
	claim step = iota
	takeOver
	inherit
	serve
	reloadRules
	handOver
	leave
	pause
	handBack
	stopRun
	finish
)

// do runs a step. cause is the event that began its phase.
func (e *Engine) do(ctx context.Context, work step, cause message) error {
	switch work {
	case claim:
		return e.stages.Claim(ctx)
	case takeOver:
		return e.stages.TakeOver(ctx)
	case inherit:
		e.retries = 0
		e.retryPauses.Reset()
		return e.stages.Inherit(ctx)
	case serve:
		return e.stages.Serve(ctx)
	case reloadRules:
		e.stages.Reload(ctx)
		return nil
	case handOver:
		return cause.successor.HandOver()
	case leave:
		return e.stages.Leave(ctx)
	case pause:
		return e.pauseBeforeRetry(ctx, cause.err)
	case handBack:
		e.stages.HandBack()
		return nil
	case stopRun:
		return e.stages.Stop()
	default:
		e.finish(cause.err)
		return nil
	}
}

// pauseBeforeRetry returns the failure if there are no more tries.
func (e *Engine) pauseBeforeRetry(ctx context.Context, failure error) error {
	e.retries++
	if e.retries > mostRetries || ctx.Err() != nil {
		return failure
	}
	e.log.Warn(fmt.Sprintf("Cannot take the sockets back, and trying again: %v", failure))
	e.retryPauses.Wait(ctx, e.clock)
	return nil
}
