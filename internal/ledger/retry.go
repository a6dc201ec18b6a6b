package ledger

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	maxRetryWait = time.Hour
	// Retries wait while maxRetryFlight documents are in flight, so that new data never queues behind many of them.
	maxRetryFlight = 1600
)

// retrySchedule has a timer for each section of the spool, not for each batch, so what is set aside costs no memory.
// When a section is due, all its batches are tried, and those refused again move to the next.
type retrySchedule struct {
	// due is the uptime of each section's next retry, by its count of refusals. It is 0 for an empty section.
	due [spool.MaxRefusals + 1]time.Duration
	// sweeping is the count of refusals of the section being tried, or 0.
	sweeping int
	// cursor is the last sequence number tried in that section.
	cursor uint64
}

// retryWait is spool.retry, doubled for each further refusal.
func (l *Ledger) retryWait(refusals int) time.Duration {
	wait := l.cfg.Retry
	for ; refusals > 1 && wait < maxRetryWait; refusals-- {
		wait = min(2*wait, maxRetryWait)
	}
	return wait
}

// scheduleRetries starts the timer of each section that has got batches, and stops those of empty sections.
// The caller holds mu.
func (l *Ledger) scheduleRetries() {
	if l.cfg.Retry <= 0 {
		return
	}
	for refusals := 1; refusals <= spool.MaxRefusals; refusals++ {
		switch {
		case l.books.usage.ByRefusals[refusals] == 0:
			l.retries.due[refusals] = 0
		case l.retries.due[refusals] == 0:
			l.retries.due[refusals] = l.clock.Uptime() + l.retryWait(refusals)
		}
	}
}

// mayRetry reports whether a set-aside batch may be sent now. If no section is being tried,
// it starts on one that is due, the least refused first. The caller holds mu.
func (l *Ledger) mayRetry() bool {
	if l.phase != running || l.diskless {
		return false
	}
	first := l.flight.first()
	if first != nil && l.nextTicket-first.firstTicket >= maxRetryFlight {
		return false
	}
	for refusals, due := range l.retries.due {
		if l.retries.sweeping == 0 && due != 0 && due <= l.clock.Uptime() {
			l.retries.sweeping = refusals
			l.retries.cursor = 0
		}
	}
	return l.retries.sweeping != 0
}

// untilRetry returns the time until the next section is due, or longest if that is sooner.
// It wakes Next if a section is due already. The caller holds mu.
func (l *Ledger) untilRetry(longest time.Duration) time.Duration {
	for _, due := range l.retries.due {
		left := due - l.clock.Uptime()
		if left > 0 {
			longest = min(longest, left)
		} else if due != 0 {
			l.publishable.notify()
		}
	}
	return longest
}

// takeSetAside puts one more batch of the section being tried in flight.
func (l *Ledger) takeSetAside() *entry {
	l.disk.Lock()
	defer l.disk.Unlock()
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
		l.scheduleRetries()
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
