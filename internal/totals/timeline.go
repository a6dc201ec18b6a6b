package totals

import "time"

// All times in this file are in Unix milliseconds, which is what the servers store.
const (
	// longestLead bounds how long before its first total a series' zero lies, so that no server finds it too old.
	longestLead = int64(5 * time.Minute / time.Millisecond)
	// farBack is how far a clock must be set back for the points to follow it. Otherwise
	// a clock that was once years ahead would have every later point refused.
	farBack = int64(24 * time.Hour / time.Millisecond)
	// handoverSlack leaves times for the transient series that a predecessor reports early.
	handoverSlack = 100
)

// timeline gives out the times of points, which only rise.
type timeline struct {
	// last is the latest time that was given out, and lastUsed the latest that a point has.
	last, lastUsed int64
	// pausedAt is when a handover began, or 0. The times after that and its slack are the successor's.
	pausedAt int64
}

// closing has the times of one report.
type closing struct {
	// start and end are those of the window, and zero lies between them.
	start, zero, end int64
}

func (l *timeline) stayAfter(time int64) { l.last = max(l.last, time) }

func (l *timeline) noteUsed(time int64) { l.lastUsed = time }

// close gives the times for a window's end. A handover that is not followed by the last window has failed.
func (l *timeline) close(now int64, isHandover bool) closing {
	if !isHandover {
		l.pausedAt = 0
	}
	return l.closeEarly(now)
}

// closeEarly is now, unless that is not after the last report.
func (l *timeline) closeEarly(now int64) closing {
	if l.pausedAt != 0 {
		now = min(now, l.pausedAt)
	}
	if now < l.last-farBack {
		l.last = now - 2
	}
	at := closing{start: l.last, end: max(now, l.last+2)}
	at.zero = max(at.start+1, at.end-longestLead)
	l.last = at.end
	return at
}

// pause returns a time that the last window's points will not pass.
func (l *timeline) pause(now int64) int64 {
	l.pausedAt = max(now, l.last)
	return l.pausedAt + handoverSlack
}
