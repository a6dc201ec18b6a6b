package ledger

import (
	"slices"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	maxReasonBytes = 512
	// maxRefusalsKept is how many metrics' refusals are remembered, for the log and the live page.
	maxRefusalsKept = 50
)

// Refusal is the output's latest reason for refusing documents of one metric.
type Refusal struct {
	Name, Reason string
	// Documents counts those that were set aside, each once however often it is tried.
	Documents int64
	// Time is zero for a refusal from before this run.
	Time time.Time
}

// Refuse records that the output will not store a document. It must be called before the document's ACK.
// It never waits for the disk.
func (l *Ledger) Refuse(ticket Ticket, reason string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	e := l.holderOf(ticket)
	if e == nil || l.phase == closed {
		return
	}
	if e.reasons == nil {
		e.reasons = map[int]string{}
	}
	index := int(ticket - e.firstTicket) //nolint:gosec // within the batch
	reason = reason[:min(len(reason), maxReasonBytes)]
	reason = strings.ToValidUTF8(reason, "")
	// The reason may be a slice of a whole document, which must not be kept alive.
	e.reasons[index] = strings.Clone(reason)
}

// RefuseBatch sets aside all of a batch in flight, in place of publishing it. It takes no ACK for its documents.
// It never waits for the disk.
func (l *Ledger) RefuseBatch(batch Flight, reason string) {
	for i := range batch.Documents {
		l.Refuse(batch.FirstTicket+Ticket(i), reason)
	}
	l.mu.Lock()
	if e := l.holderOf(batch.FirstTicket); e != nil {
		e.acked = e.Documents
	}
	l.mu.Unlock()
	// It leaves the flight now if it is the oldest there, and otherwise with the ACK of the one before.
	l.Ack(0)
}

// refusedPart returns a batch of only the refused documents, for the next set-aside section.
// Each document keeps its position, and so its _id.
func (e *entry) refusedPart() spool.Batch {
	part := spool.Batch{
		Key:       spool.Key{Section: spool.SetAside(e.Section.Refusals() + 1), Seq: e.Seq},
		ID:        e.ID,
		Documents: len(e.reasons),
	}
	index := 0
	for rec := range record.All(e.Records) { //nolint:errcheck // only batches that decode are handed out
		if reason, isRefused := e.reasons[index]; isRefused {
			rec.Reason = reason
			part.Records = rec.AppendPlaced(part.Records)
		}
		index++
	}
	return part
}

// setAside writes the refused documents of ACKed batches. The caller holds the disk lock.
func (l *Ledger) setAside() error {
	for {
		l.mu.Lock()
		group := l.nextRefused()
		l.mu.Unlock()
		if len(group) == 0 {
			return nil
		}
		parts := make([]spool.Batch, len(group))
		for i, e := range group {
			parts[i] = e.refusedPart()
		}
		dropped, err := l.disk.store.Put(parts[0].Section, parts)

		l.mu.Lock()
		if err != nil {
			l.noteWrite(dropped)
			l.mu.Unlock()
			return err
		}
		for i, e := range group {
			place := l.refused.index(e.Key)
			if place >= 0 {
				l.refused.remove(place)
				e.state = gone
				isFirstRefusal := e.Section == spool.Pending
				l.books.noteSetAside(parts[i], isFirstRefusal, l.clock.Now())
			}
		}
		l.noteWrite(dropped)
		l.boundMemory()
		l.mu.Unlock()
		l.publishable.notify()
	}
}

// dropRefused drops the refused documents and counts them. It is for a ledger without a spool.
func (l *Ledger) dropRefused() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.refused.first() != nil {
		l.drop(l.refused.remove(0), refusedWithoutSpool)
	}
	l.retired = nil
}

// noteSetAside counts documents the first time that they are refused. It always keeps their latest reason.
func (b *books) noteSetAside(part spool.Batch, isFirstRefusal bool, now time.Time) {
	if isFirstRefusal {
		b.SetAside++
		b.DocumentsSetAside += int64(part.Documents)
		b.report(setAside, part.Documents)
	}
	b.noteRefusals(part, isFirstRefusal, now)
}

// noteRefusals remembers the reason and the time for each metric in part.
func (b *books) noteRefusals(part spool.Batch, areNew bool, now time.Time) {
	for rec, err := range record.All(part.Records) {
		if err != nil {
			return
		}
		refusal := b.refusalOf(rec.Name)
		refusal.Time = now
		if refusal.Reason != rec.Reason {
			refusal.Reason = strings.Clone(rec.Reason)
		}
		if areNew || refusal.Documents == 0 {
			refusal.Documents++
		}
	}
}

// refusalOf finds or adds a metric's refusal. If too many are kept, the one that was added first goes.
func (b *books) refusalOf(name string) *Refusal {
	i := slices.IndexFunc(b.refusals, func(r Refusal) bool { return r.Name == name })
	if i >= 0 {
		return &b.refusals[i]
	}
	if len(b.refusals) == maxRefusalsKept {
		b.refusals = b.refusals[1:]
	}
	b.refusals = append(b.refusals, Refusal{Name: strings.Clone(name)})
	return &b.refusals[len(b.refusals)-1]
}

// Refusals lists the metrics last refused, latest first. It is empty while nothing is set aside. It never waits for the disk.
func (l *Ledger) Refusals() []Refusal {
	l.mu.Lock()
	defer l.mu.Unlock()
	refusals := slices.Clone(l.books.refusals)
	slices.SortStableFunc(refusals, func(a, b Refusal) int { return b.Time.Compare(a.Time) })
	return refusals
}
