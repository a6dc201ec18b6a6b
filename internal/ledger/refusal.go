package ledger

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	maxReasonBytes = 512
	// maxRefusalsKept is how many metrics' refusals are remembered, for those who look.
	maxRefusalsKept = 50
)

// Refusal is what the output last said of one metric.
type Refusal struct {
	Name, Reason string
	// Documents counts those that were set aside, each once however often it is tried.
	Documents int64
	// Time is zero for a refusal from before this run.
	Time time.Time
}

// Refuse takes the output's word that it will not store a document. It comes before the document's ACK.
func (l *Ledger) Refuse(ticket Ticket, reason string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	i, isFirst := slices.BinarySearchFunc(l.flight.entries, ticket, func(e *entry, ticket Ticket) int { return cmp.Compare(e.firstTicket, ticket) })
	if !isFirst {
		i--
	}
	if i < 0 || ticket >= l.nextTicket || l.phase == closed {
		return
	}
	e := l.flight.entries[i]
	if e.reasons == nil {
		e.reasons = map[int]string{}
	}
	// The reason may be a slice of a whole document.
	e.reasons[int(ticket-e.firstTicket)] = strings.Clone(strings.ToValidUTF8(reason[:min(len(reason), maxReasonBytes)], "")) //nolint:gosec // within the batch
}

// refusedPart is the batch less the documents that were stored. Each keeps its position, and so its _id.
func (e *entry) refusedPart() spool.Batch {
	part := spool.Batch{Key: spool.Key{Shelf: spool.SetAside(e.Shelf.Refusals() + 1), Seq: e.Seq}, ID: e.ID, Documents: len(e.reasons)}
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

// setAside writes the refused documents of ACKed batches. It needs the disk's lock.
func (l *Ledger) setAside() error {
	for {
		group := l.nextRefused()
		if len(group) == 0 {
			return nil
		}
		parts := make([]spool.Batch, len(group))
		for i, e := range group {
			parts[i] = e.refusedPart()
		}
		dropped, err := l.disk.store.Put(parts[0].Shelf, parts)
		if err != nil {
			l.afterWrite(dropped)
			return err
		}

		l.mu.Lock()
		for i, e := range group {
			if place := l.refused.index(e.Key); place >= 0 {
				l.refused.remove(place).state = gone
				l.books.noteSetAside(parts[i], e.Shelf == spool.Pending, l.clock.Now())
			}
		}
		l.noteWrite(dropped)
		l.boundMemory()
		l.mu.Unlock()
		l.publishable.notify()
	}
}

// nextRefused returns the batches that can share a commit with the first.
func (l *Ledger) nextRefused() (group []*entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range l.refused.entries {
		if e.Shelf == l.refused.first().Shelf {
			group = append(group, e)
		}
	}
	return group
}

// dropRefused is all that a ledger without a spool can do with refused documents.
func (l *Ledger) dropRefused() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for l.refused.first() != nil {
		l.drop(l.refused.remove(0), refusedWithoutSpool)
	}
	l.retired = nil
}

// noteSetAside counts documents the first time that they are refused, and keeps their latest reason always.
func (b *books) noteSetAside(part spool.Batch, isFirstRefusal bool, now time.Time) {
	if isFirstRefusal {
		b.SetAside++
		b.DocumentsSetAside += int64(part.Documents)
		b.report(setAside, part.Documents)
	}
	b.noteRefusals(part, isFirstRefusal, now)
}

func (b *books) noteRefusals(part spool.Batch, areNew bool, now time.Time) {
	for rec, err := range record.All(part.Records) {
		if err != nil {
			return
		}
		i := slices.IndexFunc(b.refusals, func(r Refusal) bool { return r.Name == rec.Name })
		if i < 0 {
			b.refusals = append(b.refusals[max(0, len(b.refusals)+1-maxRefusalsKept):], Refusal{Name: strings.Clone(rec.Name)})
			i = len(b.refusals) - 1
		}
		known := &b.refusals[i]
		if known.Time = now; known.Reason != rec.Reason {
			known.Reason = strings.Clone(rec.Reason)
		}
		if areNew || known.Documents == 0 {
			known.Documents++
		}
	}
}

// Refusals lists the metrics last refused, latest first. It is empty while nothing is set aside.
func (l *Ledger) Refusals() []Refusal {
	l.mu.Lock()
	defer l.mu.Unlock()
	refusals := slices.Clone(l.books.refusals)
	slices.SortStableFunc(refusals, func(a, b Refusal) int { return b.Time.Compare(a.Time) })
	return refusals
}
