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
	// refused is ACKed, except for some documents that are still to be set aside.
	refused
	// gone is delivered, set aside or dropped.
	gone
)

// These tables give the next state after an event. A state that is not listed does not change.
var (
	onSend   = map[state]state{fresh: sent, saved: sentSaved}
	onSave   = map[state]state{fresh: saved, sent: sentSaved}
	onDamage = map[state]state{saved: fresh, sentSaved: sent}
)

// entry is a batch in memory.
type entry struct {
	spool.Batch
	state state
	// hasDraft is set if the spool may hold a [Draft] of the batch.
	hasDraft bool
	// isCrashDraft is set if it is that very draft, which an earlier run left. The spool has it even while it is unsaved.
	isCrashDraft bool
	// sealedAt is an uptime.
	sealedAt time.Duration
	// firstTicket is the ticket of its first document.
	firstTicket Ticket
	// acked counts its documents that are ACKed.
	acked int
	// reasons holds the output's reason for each refused document, by its index in the batch.
	reasons map[int]string
}

func (e *entry) move(moves map[state]state) (hasMoved bool) {
	next, hasMoved := moves[e.state]
	if hasMoved {
		e.state = next
	}
	return hasMoved
}

func (e *entry) isInSpool() bool { return e.state == saved || e.state == sentSaved }
func (e *entry) needsSave() bool { return e.state == fresh || e.state == sent }

// undelivered counts the documents that the output is not known to have.
func (e *entry) undelivered() int {
	if e.state == refused {
		return len(e.reasons)
	}
	return e.Documents
}

// size is the memory that the batch is charged for.
func (e *entry) size() int64 {
	size := int64(len(e.Records)) + entryOverhead
	if e.state == refused {
		size += int64(len(e.reasons)) * maxReasonBytes
	}
	return size
}
