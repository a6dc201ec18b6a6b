package ledger

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	maxRetryWait = time.Hour
	// maxRetryFlight documents in flight hold retries back, so that new data never queues behind many.
	maxRetryFlight = 1600
)

// retrySchedule has a timer for each shelf of the spool, not for each batch, so what is set aside costs no memory.
// When a shelf is due, all its batches are tried, and those refused again move to the next.
type retrySchedule struct {
	// due is an uptime for each count of refusals, or 0 for an empty shelf.
	due [spool.MaxRefusals + 1]time.Duration
	// sweeping is the count of the shelf being tried, or 0, and cursor the last sequence number passed there.
	sweeping int
	cursor   uint64
}

// retryWait is spool.retry, doubled for each further refusal.
func (l *Ledger) retryWait(refusals int) time.Duration {
	wait := l.cfg.Retry
	for ; refusals > 1 && wait < maxRetryWait; refusals-- {
		wait = min(2*wait, maxRetryWait)
	}
	return wait
}

// scheduleRetries follows the spool's usage. It needs mu.
func (l *Ledger) scheduleRetries() {
	for refusals := 1; refusals <= spool.MaxRefusals && l.cfg.Retry > 0; refusals++ {
		switch due := &l.retries.due[refusals]; {
		case l.books.usage.ByRefusals[refusals] == 0:
			*due = 0
		case *due == 0:
			*due = l.clock.Uptime() + l.retryWait(refusals)
		}
	}
}

// mayRetry starts on a shelf that is due, the least refused first. It needs mu.
func (l *Ledger) mayRetry() bool {
	if l.phase != running || l.diskless {
		return false
	}
	if first := l.flight.first(); first != nil && l.nextTicket-first.firstTicket >= maxRetryFlight {
		return false
	}
	for refusals, due := range l.retries.due {
		if l.retries.sweeping == 0 && due != 0 && due <= l.clock.Uptime() {
			l.retries.sweeping, l.retries.cursor = refusals, 0
		}
	}
	return l.retries.sweeping != 0
}

// untilRetry is the time until the next shelf is due, if that is below longest. It wakes Next for those that are. It needs mu.
func (l *Ledger) untilRetry(longest time.Duration) time.Duration {
	for _, due := range l.retries.due {
		if left := due - l.clock.Uptime(); left > 0 {
			longest = min(longest, left)
		} else if due != 0 {
			l.publishable.notify()
		}
	}
	return longest
}

// takeSetAside puts one more batch of the shelf being tried in flight.
func (l *Ledger) takeSetAside() *entry {
	l.disk.Lock()
	defer l.disk.Unlock()
	l.mu.Lock()
	refusals, cursor := l.retries.sweeping, l.retries.cursor
	l.mu.Unlock()
	batch, found, isSound := l.read(spool.SetAside(refusals), cursor)

	l.mu.Lock()
	defer l.mu.Unlock()
	if !found {
		l.retries.sweeping, l.retries.due[refusals] = 0, 0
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
