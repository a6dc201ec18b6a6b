package ledger

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// entryOverhead is charged for each batch in memory, so that tiny batches are bounded too.
const entryOverhead = 200

// state says where a batch is. docs/architecture.md draws the moves between them.
type state uint8

const (
	// fresh waits for its turn, and only memory has it.
	fresh state = iota
	// saved waits for its turn, and the spool has it too, so it may leave memory.
	saved
	// sent is with the output, and only memory has it.
	sent
	// sentSaved is with the output, and the spool has it too.
	sentSaved
	// crowdedOut is with the output, and the full spool has dropped it. It is lost only if it is never ACKed.
	crowdedOut
	// refused is ACKed, but for some documents that are still to be set aside.
	refused
	// gone is delivered, set aside or dropped.
	gone
)

// The moves. A state that one does not list stays as it is.
var (
	onSend   = map[state]state{fresh: sent, saved: sentSaved}
	onSave   = map[state]state{fresh: saved, sent: sentSaved}
	onDamage = map[state]state{saved: fresh, sentSaved: sent}
)

// entry is a batch in memory.
type entry struct {
	spool.Batch
	state state
	// hasDraft is for a batch of which the spool may hold an earlier form.
	hasDraft bool
	// sealedAt is an uptime.
	sealedAt time.Duration
	// firstTicket is that of its first document, and acked how many of them are ACKed.
	firstTicket Ticket
	acked       int
	// reasons has the output's, by the index of each refused document.
	reasons map[int]string
}

func (e *entry) move(moves map[state]state) {
	if next, moved := moves[e.state]; moved {
		e.state = next
	}
}

func (e *entry) isInSpool() bool { return e.state == saved || e.state == sentSaved }
func (e *entry) needsSave() bool { return e.state == fresh || e.state == sent }

func (e *entry) size() int64 {
	size := int64(len(e.Records)) + entryOverhead
	if e.state == refused {
		size += int64(len(e.reasons)) * maxReasonBytes
	}
	return size
}

// queue holds entries in order, and knows their size.
type queue struct {
	entries []*entry
	bytes   int64
	// podBytes count only for those with the output.
	podBytes int64
}

func (q *queue) push(e *entry) {
	q.entries, q.bytes = append(q.entries, e), q.bytes+e.size()
	q.podBytes += int64(e.PodBytes)
}

// first is nil for an empty queue.
func (q *queue) first() *entry {
	if len(q.entries) == 0 {
		return nil
	}
	return q.entries[0]
}

// remove is quick near the front, which is where batches leave.
func (q *queue) remove(i int) *entry {
	removed := q.entries[i]
	copy(q.entries[1:], q.entries[:i])
	q.entries[0] = nil
	q.entries, q.bytes = q.entries[1:], q.bytes-removed.size()
	q.podBytes -= int64(removed.PodBytes)
	return removed
}

func (q *queue) index(key spool.Key) int {
	for i, e := range q.entries {
		if e.Key == key {
			return i
		}
	}
	return -1
}
