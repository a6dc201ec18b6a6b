// Package throttle is the one way to keep a repeated fault from filling the log.
// A [Throttle] has one lock, under which it takes no other but its clock's.
package throttle

import (
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

// Throttle lets the first line on a subject through, and then one in each Interval. It is safe for concurrent use.
type Throttle struct {
	Interval time.Duration
	// Clock is the system's if nil.
	Clock clock.Clock

	mu sync.Mutex
	// nextAt is the uptime from which the next line may be logged.
	nextAt time.Duration
	// reported is the count as of the last line that Rise allowed.
	reported int64
}

// Allow reports whether a line may be logged now. If so, the caller logs it.
func (t *Throttle) Allow() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.allow()
}

// Rise is Allow for a line about a counter. It returns how far the counter has risen since the last line, or 0 if no line is due.
func (t *Throttle) Rise(count int64) int64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	if count == t.reported || !t.allow() {
		return 0
	}
	rise := count - t.reported
	t.reported = count
	return rise
}

// Reset lets the next line through at once: the fault has changed, or the Beat is about to stop.
func (t *Throttle) Reset() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.nextAt = 0
}

func (t *Throttle) allow() bool {
	if t.Clock == nil {
		t.Clock = clock.System{}
	}
	now := t.Clock.Uptime()
	if now < t.nextAt {
		return false
	}
	t.nextAt = now + t.Interval
	return true
}
