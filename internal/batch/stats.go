package batch

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/spool"
)

// Stats are the ledger's counters and its present state.
type Stats struct {
	// Counts of batches.
	Sealed, Acked, Spooled, Replayed, SetAside, Dropped int64
	// Damaged counts damaged files and bad records.
	Damaged      int64
	SpoolErrors  int64
	SpoolFailing bool

	// Backlog is all that is not yet retired, in memory or on disk.
	Backlog   spool.Totals
	OldestAge time.Duration
	// Aside is what the spool holds set aside.
	Aside       spool.Totals
	MemoryBytes int64
	FileBytes   int64
}

// Stats never waits for the disk.
func (l *Ledger) Stats() Stats {
	l.mu.Lock()
	defer l.mu.Unlock()
	stats := l.stats
	stats.Backlog, stats.Aside = l.usage.Pending, l.usage.SetAside
	stats.MemoryBytes, stats.FileBytes = l.memoryBytes, l.usage.FileBytes

	oldest := l.usage.OldestPending
	for _, queue := range [][]*entry{l.refused, l.inFlight, l.waiting} {
		for _, e := range queue {
			if e.saved {
				continue
			}
			stats.Backlog.Batches++
			stats.Backlog.Documents += int64(e.Documents)
			stats.Backlog.Bytes += int64(len(e.Records))
			if oldest == 0 || e.Seq < oldest {
				oldest = e.Seq
			}
		}
	}
	if oldest != 0 {
		stats.OldestAge = max(0, l.now().Sub(SealedAt(oldest)))
	}
	return stats
}

// SealedAt is the time that a sequence number stands for.
func SealedAt(seq uint64) time.Time {
	return time.Unix(0, int64(seq)) //nolint:gosec // made from a time
}

// lossReport is the format of a log line about batches that were not delivered, given their count and their documents.
type lossReport string

const (
	reportInterval = 5 * time.Second

	requeueAdvice = "Mend the cause, which statsdbeat-events-data-*.ndjson in path.logs shows (often an API key's privileges, an index block or a mapping); " +
		"then stop the Beat, run 'statsdbeat spool requeue' and start it again"

	spoolFull           lossReport = "Dropped the %d oldest batches (%d documents): the spool is at spool.max_size. Restore the output or raise the limit"
	memoryFull          lossReport = "Dropped the %d oldest batches (%d documents): spool.max_memory is used up and the spool cannot take them"
	badRecord           lossReport = "Dropped %d batches (%d documents): their records in the spool are damaged"
	refusedWithoutSpool lossReport = "Dropped %d batches (%d documents): the output refused documents and the spool is not in use"
	setAside            lossReport = "Set %d batches (%d documents) aside in the spool: the output refused documents. " + requeueAdvice
)

// countDropped needs mu.
func (l *Ledger) countDropped(cause lossReport, documents int) {
	l.stats.Dropped++
	l.report(cause, documents)
}

// report needs mu. The line is written later, by a goroutine that may wait for the log.
func (l *Ledger) report(cause lossReport, documents int) {
	totals := l.unreported[cause]
	totals.Batches++
	totals.Documents += int64(documents)
	l.unreported[cause] = totals
	l.syncDue.notify()
}

// reportDrops needs diskMu.
func (l *Ledger) reportDrops(now bool) {
	if !now && l.now().Before(l.disk.reportAt) {
		return
	}
	l.mu.Lock()
	unreported := maps.Clone(l.unreported)
	clear(l.unreported)
	l.mu.Unlock()
	for _, cause := range slices.Sorted(maps.Keys(unreported)) {
		l.log.Error(fmt.Sprintf(string(cause), unreported[cause].Batches, unreported[cause].Documents))
		l.disk.reportAt = l.now().Add(reportInterval)
	}
}
