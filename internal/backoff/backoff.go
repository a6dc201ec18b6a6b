// Package backoff is the one way to wait between the tries of something that keeps failing.
package backoff

import (
	"context"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

// Backoff gives pauses that double from First up to Max. With the two alike, the pause is constant.
// Only one goroutine at a time may use it.
type Backoff struct {
	First, Max time.Duration
	last       time.Duration
}

// Next returns the pause before the next try.
func (b *Backoff) Next() time.Duration {
	b.last = max(min(2*b.last, b.Max), b.First)
	return b.last
}

// Wait sleeps for the next pause, and reports false if ctx ends first.
func (b *Backoff) Wait(ctx context.Context, c clock.Clock) bool { return clock.Sleep(ctx, c, b.Next()) }

// Reset follows a success. The next pause is First again.
func (b *Backoff) Reset() { b.last = 0 }
