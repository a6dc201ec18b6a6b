package ledger

import (
	"time"

	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Counters are totals since the start. All but SpoolFailing only rise.
type Counters struct {
	// These count batches.
	Sealed, Acked, Spooled, Replayed, SetAside, Dropped int64
	// These count documents.
	DocumentsSetAside, DocumentsRetried, DocumentsDropped int64
	// Damaged counts damaged files and bad blobs.
	Damaged int64
	// GaugeSavesCut counts the saves of gauge values that did not all fit.
	GaugeSavesCut int64
	SpoolErrors   int64
	// SpoolFailing is set from an error until all is saved again, and while the disk is hung.
	SpoolFailing bool
}

// Stats are the ledger's counters and its present state.
type Stats struct {
	Counters
	// Backlog is all that is not yet retired or set aside, in memory or on disk.
	Backlog   spool.Totals
	OldestAge time.Duration
	// Aside is what the spool holds set aside.
	Aside       spool.Totals
	MemoryBytes int64
	FileBytes   int64
}

// books holds what the ledger records for its stats and its log. Ledger.mu guards it.
type books struct {
	Counters
	// atStop is the counters when the stop began.
	atStop Counters
	usage  spool.Usage
	// oldestSince is the uptime at which the spool's oldest pending batch became the oldest.
	oldestSince time.Duration
	refusals    []Refusal
	// unreported is what happened since the last log line about it.
	unreported map[lossReport]spool.Totals
}

func (b *books) noteUsage(usage spool.Usage, uptime time.Duration) {
	if usage.OldestPending.Seq != b.usage.OldestPending.Seq {
		b.oldestSince = uptime
	}
	b.usage = usage
	if usage.SetAside.Batches == 0 {
		b.refusals = nil
	}
}

// Stats returns the counters and the present state. It never waits for the disk.
func (l *Ledger) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	usage := &l.books.usage
	uptime := l.clock.Uptime()
	stats := Stats{
		Counters:    l.books.Counters,
		Backlog:     usage.Pending,
		Aside:       usage.SetAside,
		MemoryBytes: l.memoryBytes(),
		FileBytes:   usage.FileBytes,
	}
	stats.SpoolFailing = l.diskStatus.state.isFailing() || l.diskStatus.state == diskHung
	if usage.Pending.Batches > 0 {
		// A batch that was sealed while the clock was ahead is at least as old as the time it has been the oldest.
		sinceSealed := l.clock.Now().Sub(SealedAt(usage.OldestPending))
		stats.OldestAge = max(sinceSealed, uptime-l.books.oldestSince)
	}
	// Add the pending batches that only memory holds.
	for _, q := range []queue{l.refused, l.flight, l.waiting} {
		for _, e := range q.entries {
			if e.isInSpool() || e.Section != spool.Pending {
				continue
			}
			stats.Backlog.Batches++
			stats.Backlog.Documents += int64(e.Documents)
			stats.Backlog.Bytes += int64(len(e.Records))
			if e.state != refused {
				stats.OldestAge = max(stats.OldestAge, uptime-e.sealedAt)
			}
		}
	}
	return stats
}

// SealedAt returns the time at which a batch was sealed, from its ID. The sequence number is only
// a fallback: it never falls, so it stays ahead after a clock that was ahead is corrected.
func SealedAt(batch spool.Summary) time.Time {
	if stamp, err := uuid.TimestampFromV7(batch.ID); err == nil {
		if sealed, err := stamp.Time(); err == nil {
			return sealed
		}
	}
	return time.Unix(0, int64(batch.Seq)) //nolint:gosec // made from a time
}
