package ledger

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// lossReport is the format of a log line about batches that were not delivered.
// Its arguments are the number of batches and the number of documents.
type lossReport string

const (
	reportInterval    = 5 * time.Second
	refusalsPerReport = 5

	spoolFull lossReport = "Dropped the %d oldest batches (%d documents): the spool is at spool.max_size. " +
		"Restore the output or raise the limit"
	spoolFullOfRefused lossReport = "Dropped %d batches (%d documents) that the output had refused: " +
		"the spool is at spool.max_size"
	memoryFull lossReport = "Dropped the %d oldest batches (%d documents): " +
		"spool.max_memory is used up and the spool cannot take them"
	refusedWithoutSpool lossReport = "Dropped %d batches (%d documents): " +
		"the output refused documents and the spool is not in use"
	badBlob  lossReport = "Dropped %d batches (%d documents): they are damaged in the spool"
	setAside lossReport = "Set %d batches (%d documents) aside in the spool: the output refused them"

	// UnknownReason is shown as the reason of a document that was set aside without one.
	UnknownReason = "no reason is known"
)

// countDropped counts one lost batch. The caller holds mu.
func (l *Ledger) countDropped(cause lossReport, documents int) {
	l.books.Dropped++
	l.books.DocumentsDropped += int64(documents)
	l.books.report(cause, documents)
	l.syncDue.notify()
}

// evictedFrom is the cause of a batch that the full spool dropped.
func evictedFrom(section spool.Section) lossReport {
	if section == spool.Pending {
		return spoolFull
	}
	return spoolFullOfRefused
}

// report adds a batch to the next log line about a cause. logLosses logs it later, since logging may block.
func (b *books) report(cause lossReport, documents int) {
	totals := b.unreported[cause]
	totals.Batches++
	totals.Documents += int64(documents)
	b.unreported[cause] = totals
}

// logLosses logs the unreported losses, at most once in reportInterval unless now is set.
func (l *Ledger) logLosses(now bool) {
	var unreported map[lossReport]spool.Totals
	l.mu.Lock()
	if len(l.books.unreported) > 0 && (l.lossLines.Allow() || now) {
		unreported = maps.Clone(l.books.unreported)
		clear(l.books.unreported)
	}
	l.mu.Unlock()
	for _, cause := range slices.Sorted(maps.Keys(unreported)) {
		line := fmt.Sprintf(string(cause), unreported[cause].Batches, unreported[cause].Documents)
		if cause == setAside {
			line += explainRefusals(l.Refusals(), l.cfg.Retry)
		}
		l.log.Error(line)
	}
}

// explainRefusals ends a log line with the first refusals, and what to do about them. retry is spool.retry.
// Names and reasons come from outside, so they are quoted and cannot pass for more of the log.
func explainRefusals(refusals []Refusal, retry time.Duration) string {
	var text strings.Builder
	for _, refusal := range refusals[:min(len(refusals), refusalsPerReport)] {
		fmt.Fprintf(&text, "; metric %q: %q", refusal.Name, cmp.Or(refusal.Reason, UnknownReason))
	}
	if retry == 0 {
		return text.String() + ". Fix the cause; then stop the Beat, run 'statsdbeat spool requeue' and start it again"
	}
	return text.String() + fmt.Sprintf(". Fix the cause: they are tried again after %v, and then less and less often. "+
		"For a stopped Beat you can also run 'statsdbeat spool requeue' or 'statsdbeat spool discard'", retry)
}
