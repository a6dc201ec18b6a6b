package ledger

import (
	"cmp"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// queues holds the batches in memory. A batch goes from waiting to flight, and from there away or to refused. Ledger.mu guards it.
type queues struct {
	// waiting holds the batches that are not yet handed out, in order of sequence number.
	waiting queue
	// flight holds the batches that are with the output, in the order they were handed out.
	flight queue
	// refused holds ACKed batches whose refused documents are not yet set aside.
	refused queue
	// retired lists the spool's copies that are no longer needed, and not yet deleted.
	retired    []spool.Key
	nextTicket Ticket
	// savedBelow is a sequence number below which every waiting batch is saved.
	// The search for unsaved batches starts there.
	savedBelow uint64
}

// allEntries lists every batch, oldest queue first.
func (q *queues) allEntries() []*entry {
	return slices.Concat(q.refused.entries, q.flight.entries, q.waiting.entries)
}

func (q *queues) memoryBytes() int64 { return q.waiting.bytes + q.flight.bytes + q.refused.bytes }

// send puts a batch in flight and gives out its tickets.
func (q *queues) send(e *entry) *entry {
	e.move(onSend)
	e.firstTicket = q.nextTicket
	q.nextTicket += Ticket(e.Documents) //nolint:gosec // a count
	q.flight.push(e)
	return e
}

// holderOf returns the batch in flight that holds a ticket, or nil.
func (q *queues) holderOf(ticket Ticket) *entry {
	i, isFirst := slices.BinarySearchFunc(q.flight.entries, ticket, func(e *entry, ticket Ticket) int {
		return cmp.Compare(e.firstTicket, ticket)
	})
	if !isFirst {
		i--
	}
	if i < 0 || ticket >= q.nextTicket {
		return nil
	}
	return q.flight.entries[i]
}

func (q *queues) ticketsInFlight() Ticket {
	if first := q.flight.first(); first != nil {
		return q.nextTicket - first.firstTicket
	}
	return 0
}

func (q *queues) wasHandedOut(key spool.Key) bool {
	return q.flight.index(key) >= 0 || q.refused.index(key) >= 0 || slices.Contains(q.retired, key)
}

// searchWaiting returns the position that a sequence number has, or would have, among the waiting batches.
// That queue can be long and is always in order, so the search is binary.
func (q *queues) searchWaiting(seq uint64) (position int, found bool) {
	return slices.BinarySearchFunc(q.waiting.entries, seq, func(e *entry, seq uint64) int { return cmp.Compare(e.Seq, seq) })
}

// unsaved yields the batches that a crash would lose, oldest first.
func (q *queues) unsaved(yield func(*entry) bool) {
	first, _ := q.searchWaiting(q.savedBelow)
	for _, entries := range [][]*entry{q.flight.entries, q.waiting.entries[first:]} {
		for _, e := range entries {
			if e.needsSave() && !yield(e) {
				return
			}
		}
	}
}

// nextRefused returns the refused batches from the same section as the first. They can share a commit.
func (q *queues) nextRefused() (group []*entry) {
	for _, e := range q.refused.entries {
		if e.Section == q.refused.first().Section {
			group = append(group, e)
		}
	}
	return group
}

// supersedes reports whether a draft's finished batch is in memory, or is delivered.
func (q *queues) supersedes(draft spool.Key) bool {
	isFinishedBatch := func(e *entry) bool { return e.hasDraft && spool.DraftKey(e.ID) == draft }
	return slices.Contains(q.retired, draft) || slices.ContainsFunc(q.allEntries(), isFinishedBatch)
}

// queue holds entries in order, and knows their size.
type queue struct {
	entries []*entry
	bytes   int64
	// podBytes is the sum of the batches' PodBytes. Only the limit on batches in flight uses it.
	podBytes int64
}

func (q *queue) push(e *entry) { q.insert(len(q.entries), e) }

func (q *queue) insert(i int, e *entry) {
	q.entries = slices.Insert(q.entries, i, e)
	q.bytes += e.size()
	q.podBytes += int64(e.PodBytes)
}

// first returns the oldest entry, or nil if the queue is empty.
func (q *queue) first() *entry {
	if len(q.entries) == 0 {
		return nil
	}
	return q.entries[0]
}

// remove takes out the entry at i. It shifts the entries before it, since batches leave near the front.
func (q *queue) remove(i int) *entry {
	removed := q.entries[i]
	copy(q.entries[1:], q.entries[:i])
	q.entries[0] = nil
	q.entries = q.entries[1:]
	q.bytes -= removed.size()
	q.podBytes -= int64(removed.PodBytes)
	return removed
}

// index returns the position of a batch, or -1.
func (q *queue) index(key spool.Key) int {
	return slices.IndexFunc(q.entries, func(e *entry) bool { return e.Key == key })
}
