package handover

import (
	"context"
	"slices"
	"time"
)

// This file is about a successor that its output refuses. It would stop the delivery, so it is kept waiting.

const (
	// deliveryPoll is how often a Beat that keeps a successor waiting checks its own output.
	deliveryPoll = 5 * time.Second
	// refusalPoll is how often that successor looks whether it is still refused.
	refusalPoll = 100 * time.Millisecond
	// oldPoll is how long version 0.2.0 is left alone, since it logs each question as a failed handover.
	oldPoll = 5 * time.Minute
)

// Delivery is how the serving Beat stands with its output.
type Delivery uint8

const (
	// Delivering is a Beat whose documents get there.
	Delivering Delivery = iota
	// Stalled is one whose output is away, or that has none.
	Stalled
	// Refused is one whose credentials or certificate are refused.
	Refused
)

// holdBack keeps a refused successor waiting while this Beat delivers. It reports whether the successor is then to get an offer.
// Meanwhile the successor is the last choice among the standbys, so that a stop loses no line.
func (l *DataLock) holdBack(ctx context.Context, successor *Successor) (mayTakeOver bool) {
	// A check that was cut short says nothing. The wait below then ends at once.
	if l.requests.Delivery(ctx) != Delivering && ctx.Err() == nil {
		return true
	}
	held := &Successor{channel: successor.channel, lock: l, isStandby: true, isHeld: true}
	if !l.addStandby(held) {
		return false
	}
	l.log.Warn("A new Beat asks to take over, but its output refuses it. This Beat goes on until that is fixed")
	ticker := time.NewTicker(deliveryPoll)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			// It asks again, of whichever Beat listens now.
			if l.removeStandby(held) {
				held.Close()
			}
			return false
		case <-ticker.C:
		}
		if !l.isStillWaiting(held) {
			return false
		}
		// An outage changes nothing: after it this Beat delivers again, and the successor would not.
		if l.requests.Delivery(ctx) == Refused {
			return l.removeStandby(held)
		}
	}
}

func (l *DataLock) isStillWaiting(held *Successor) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.dropGoneStandbys()
	return slices.Contains(l.standbys, held)
}

// removeStandby is false if the standby has gone, or has been taken for a handover.
func (l *DataLock) removeStandby(standby *Successor) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	at := slices.Index(l.standbys, standby)
	if at >= 0 {
		l.standbys = slices.Delete(l.standbys, at, at+1)
	}
	return at >= 0
}

// isRefused is never true of a standby, which must be free to take its sockets back.
func (c *Candidate) isRefused(ctx context.Context) bool {
	return !c.me.IsStandby && c.hooks.IsRefused(ctx)
}

// noteHeld logs the first time that this Beat is kept waiting.
func (c *Candidate) noteHeld(isOld bool) {
	if !c.wasHeld {
		c.hooks.Held(isOld)
	}
	c.wasHeld = true
}
