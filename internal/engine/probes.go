package engine

import (
	"errors"
	"fmt"
	"time"
)

// No probe fails in an outage or on a bad disk, which is when the Beat is needed most: a restart would lose what only memory holds.

const (
	// checkLimit is far longer than any lock is held.
	checkLimit = 4 * time.Second
	// mostOverdue is far longer than a window waits for the output, or for a successor that hangs.
	mostOverdue = time.Minute
)

var (
	errNoLines = errors.New("the sockets are not receiving")
	errLocked  = fmt.Errorf("the Beat is stuck: its counters could not be read in %v", checkLimit)
)

// Phase is what the Beat is doing now.
func (e *Engine) Phase() Phase {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.phase
}

// TakesLines says why the sockets are not read, or is nil.
func (e *Engine) TakesLines() error {
	if !table[e.Phase()].takesLines {
		return errNoLines
	}
	return nil
}

// Ready says why a rollout must not go on past this Beat, or is nil.
func (e *Engine) Ready() error {
	// This holds for a Beat that waits too, or a rollout would replace the one that delivers.
	if err := e.stages.OutputRefusal(); err != nil {
		return fmt.Errorf("the output refuses this Beat: %w", err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	switch {
	case e.isReady:
		return nil
	case table[e.phase].takesLines:
		return errors.New("the other Beat has yet to pass on all its batches")
	default:
		return errNoLines
	}
}

// Live says why only a restart can help this Beat, or is nil.
func (e *Engine) Live() error {
	answers := make(chan error, 2)
	stopTimer := e.clock.AfterFunc(checkLimit, func() { answers <- errLocked })
	defer stopTimer()
	go func() { answers <- e.check() }()
	return <-answers
}

func (e *Engine) check() error {
	// This comes first: a run that has yet to take lines has no window, and would seem overdue.
	hasWindows := e.TakesLines() == nil
	overdue := e.stages.Check()
	if hasWindows && overdue > mostOverdue {
		return fmt.Errorf("the Beat is stuck: its window should have ended %v ago", overdue.Round(time.Second))
	}
	return nil
}

// Probe answers "statsdbeat probe". Nil means yes.
func (e *Engine) Probe(question string) error {
	switch question {
	case "live":
		return e.Live()
	case "ready":
		return e.Ready()
	default:
		return fmt.Errorf("%q is no probe", question)
	}
}
