package ledger

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	maxRetryWait = time.Hour
	// Retries wait while maxRetryFlight documents are in flight, so that new data never queues behind many of them.
	maxRetryFlight = 1600
)

// retrySchedule has a timer for each section of the spool, not for each batch, so what is set aside costs no memory.
// When a section is due, all its batches are tried, and those refused again move to the next. Ledger.mu guards it.
type retrySchedule struct {
	// firstWait is spool.retry. It doubles with each further refusal, and 0 is never.
	firstWait time.Duration
	// due is the uptime of each section's next retry, by its count of refusals. It is 0 for an empty section.
	due [spool.MaxRefusals + 1]time.Duration
	// sweeping is the count of refusals of the section being tried, or 0.
	sweeping int
	// cursor is the last sequence number tried in that section.
	cursor uint64
}

// schedule starts the timer of each section that has got batches, and stops those of empty sections.
func (r *retrySchedule) schedule(usage *spool.Usage, now time.Duration) {
	if r.firstWait <= 0 {
		return
	}
	waits := backoff.Backoff{First: r.firstWait, Max: maxRetryWait}
	for refusals := 1; refusals <= spool.MaxRefusals; refusals++ {
		wait := waits.Next()
		switch {
		case usage.ByRefusals[refusals] == 0:
			r.due[refusals] = 0
		case r.due[refusals] == 0:
			r.due[refusals] = now + wait
		}
	}
}

// sweep reports whether a section is being tried. If none is, it starts on one that is due, the least refused first.
func (r *retrySchedule) sweep(now time.Duration) bool {
	for refusals, due := range r.due {
		if r.sweeping == 0 && due != 0 && due <= now {
			r.sweeping = refusals
			r.cursor = 0
		}
	}
	return r.sweeping != 0
}

// untilNext returns the time until the next section is due, or longest if that is sooner. isDue says that one is due already.
func (r *retrySchedule) untilNext(now, longest time.Duration) (wait time.Duration, isDue bool) {
	for _, due := range r.due {
		if due > now {
			longest = min(longest, due-now)
		} else if due != 0 {
			isDue = true
		}
	}
	return longest, isDue
}

// takeSetAside puts one more batch of the section being tried in flight. The caller holds the disk lock.
func (l *Ledger) takeSetAside() *entry {
	l.mu.Lock()
	refusals := l.retries.sweeping
	cursor := l.retries.cursor
	l.mu.Unlock()
	batch, found, isSound := l.read(spool.SetAside(refusals), cursor)

	l.mu.Lock()
	defer l.mu.Unlock()
	if !found {
		l.retries.sweeping = 0
		l.retries.due[refusals] = 0
		l.retries.schedule(&l.books.usage, l.clock.Uptime())
		l.syncDue.notify()
		return nil
	}
	l.retries.cursor = batch.Seq
	next := l.sendSpooled(batch, isSound)
	if next != nil {
		l.books.DocumentsRetried += int64(batch.Documents)
	}
	return next
}
