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

// countCrowdedOut counts one batch that the full spool dropped. The caller holds mu.
func (l *Ledger) countCrowdedOut(from spool.Section, documents int) {
	if from == spool.Pending {
		l.countDropped(spoolFull, documents)
	} else {
		l.countDropped(spoolFullOfRefused, documents)
	}
}

// report adds a batch to the next log line about a cause. writeReports logs it later, since logging may block.
func (b *books) report(cause lossReport, documents int) {
	totals := b.unreported[cause]
	totals.Batches++
	totals.Documents += int64(documents)
	b.unreported[cause] = totals
}

// writeReports logs the unreported losses, at most once in reportInterval unless now is set.
// The caller holds the disk lock.
func (l *Ledger) writeReports(now bool) {
	if !now && l.clock.Uptime() < l.disk.reportAt {
		return
	}
	l.mu.Lock()
	unreported := maps.Clone(l.books.unreported)
	clear(l.books.unreported)
	l.mu.Unlock()
	for _, cause := range slices.Sorted(maps.Keys(unreported)) {
		line := fmt.Sprintf(string(cause), unreported[cause].Batches, unreported[cause].Documents)
		if cause == setAside {
			line += describeRefusals(l.Refusals()) + ". " + l.refusalAdvice()
		}
		l.log.Error(line)
		l.disk.reportAt = l.clock.Uptime() + reportInterval
	}
}

// describeRefusals lists the first refusals for a log line.
// Names and reasons come from outside, so they are quoted and cannot pass for more of the log.
func describeRefusals(refusals []Refusal) string {
	var text strings.Builder
	for _, refusal := range refusals[:min(len(refusals), refusalsPerReport)] {
		fmt.Fprintf(&text, "; metric %q: %q", refusal.Name, cmp.Or(refusal.Reason, UnknownReason))
	}
	return text.String()
}

func (l *Ledger) refusalAdvice() string {
	if l.cfg.Retry == 0 {
		return "Fix the cause; then stop the Beat, run 'statsdbeat spool requeue' and start it again"
	}
	return fmt.Sprintf("Fix the cause: they are tried again after %v, and then less and less often. "+
		"For a stopped Beat you can also run 'statsdbeat spool requeue' or 'statsdbeat spool discard'", l.cfg.Retry)
}
