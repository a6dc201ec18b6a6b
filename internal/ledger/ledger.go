// Package ledger keeps documents from the aggregator until the output has them.
//
// A [Sealer] gathers records into batches. The [Ledger] hands each batch out once,
// oldest first, and keeps it until ordered ACKs cover it. Memory comes first: a
// batch goes to the spool only when it has waited too long or memory is short.
// It may then leave memory, so a long backlog needs no more memory than a short one.
// Documents that the output refuses are set aside in the spool, and handed out again later.
//
// Delivery is at least once: a batch that was not ACKed in full when the Beat ended is sent again in full.
//
// A ledger that ends saves what it holds. In a handover, what the successor will not find in its
// own spool becomes [Leftovers], which the successor's ledger takes with [Ledger.Inherit].
//
// # Where to look
//
//   - entry.go and queues.go: the states of a batch, and where it is in memory.
//   - diskstate.go: whether the disk can be used. disk.go and disklock.go find that out.
//   - sync.go writes to the spool, replay.go chooses the next batch, and memory.go keeps to the limit.
//   - refusal.go and retry.go: what the output refuses. drafts.go and gauges.go: what else the spool holds.
//   - close.go, leftovers.go and inherit.go: a stop, and the two sides of a handover.
//
// # Locks
//
// The ledger owns the batches in memory and the open spool, and has a lock for each:
//
//   - Ledger.disk, "the disk lock", guards the spool and the fields of [disk]. It is held during I/O.
//   - Ledger.mu guards all else, the disk's state included. It is never held during I/O or logging.
//
// Code that needs both takes the disk lock first. A Sealer holds its own lock while it
// calls [Ledger.Add], so that lock also comes before mu.
//
// A disk can hang for any time, and so can a method that "waits for the disk". Each exported method says whether it does.
package ledger

import (
	"sync"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

// Logger is the part of a log that the ledger writes to.
type Logger interface {
	Info(message string)
	Error(message string)
}

// Ticket identifies a document in flight. Documents are numbered in the order they are handed out.
type Ticket uint64

// phase is how far a stop has got. It only moves forward.
type phase uint8

const (
	running phase = iota
	// stopping starts no more retries. A drop from here on makes Close fail.
	stopping
	// leaving also hands out no more batches.
	leaving
	// closed also ignores ACKs.
	closed
)

// Ledger keeps every sealed batch until the output has ACKed all of it.
type Ledger struct {
	cfg       config.Spool
	shares    memory.Shares
	log       Logger
	clock     clock.Clock
	lossLines throttle.Throttle

	// disk has its own lock, which is taken before mu.
	disk disk

	// mu guards the fields below, up to the signals.
	mu         sync.Mutex
	phase      phase
	diskStatus diskStatus
	watchdog   watchdog
	// failedSaves has the gauges' or the drafts' section from a failed save until the next that works.
	failedSaves map[spool.Section]bool
	queues
	lastSeq uint64
	backlog backlog
	// crashDrafts lists the drafts that an earlier run left, and that are not yet in memory.
	crashDrafts []spool.Key
	inheritance inheritance
	// keepsAll is set when no more lines come and a successor takes the batches. The memory limit then drops none.
	keepsAll bool
	retries  retrySchedule
	books    books

	publishable signal // wakes Next: there may be a batch to hand out
	syncDue     signal // wakes Run: there may be something to write
	settled     signal // wakes Drain: everything may be ACKed
	memoryFreed signal // wakes WaitForRoom: memory may have been freed
}

// signal wakes one goroutine. It holds at most one wake-up, so notify never blocks.
type signal chan struct{}

func newSignal() signal { return make(signal, 1) }

func (s signal) notify() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// New returns a ledger that works from memory alone until [Ledger.OpenSpool].
func New(cfg config.Config, log Logger, c clock.Clock) *Ledger {
	l := &Ledger{
		cfg:         cfg.Spool,
		shares:      memory.Divide(cfg.Limits.MaxMemory),
		log:         log,
		clock:       c,
		lossLines:   throttle.Throttle{Interval: reportInterval, Clock: c},
		disk:        disk{diskLock: make(diskLock, 1)},
		watchdog:    watchdog{hangLines: throttle.Throttle{Interval: hangLogInterval, Clock: c}},
		failedSaves: map[spool.Section]bool{},
		retries:     retrySchedule{firstWait: cfg.Spool.Retry},
		publishable: newSignal(),
		syncDue:     newSignal(),
		settled:     newSignal(),
		memoryFreed: newSignal(),
	}
	l.cfg.MaxMemory = min(l.cfg.MaxMemory, l.shares.Backlog)
	l.books.unreported = map[lossReport]spool.Totals{}
	return l
}

// Add takes a sealed batch and gives it its sequence number. It never waits for the disk.
func (l *Ledger) Add(batch spool.Batch) { l.add(&entry{Batch: batch}) }

func (l *Ledger) add(e *entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.books.Sealed++
	l.enqueue(e)
}

// enqueue puts a batch after all others. The caller holds mu.
func (l *Ledger) enqueue(e *entry) {
	l.lastSeq = max(l.lastSeq+1, uint64(l.clock.Now().UnixNano()))
	e.Key = spool.Key{Section: spool.Pending, Seq: l.lastSeq}
	e.sealedAt = l.clock.Uptime()
	l.waiting.push(e)
	l.noteNewBatch()
}

// noteNewBatch follows each addition to the waiting batches. The caller holds mu.
func (l *Ledger) noteNewBatch() {
	l.boundMemory()
	l.publishable.notify()
	l.syncDue.notify()
}

// release marks a batch as gone, and has its copy and its draft deleted from the spool.
// The caller has removed it from its queue, and holds mu.
func (l *Ledger) release(e *entry) {
	if e.isInSpool() || e.state == refused {
		l.retired = append(l.retired, e.Key)
		l.syncDue.notify()
	}
	if e.hasDraft {
		l.retired = append(l.retired, spool.DraftKey(e.ID))
		l.syncDue.notify()
	}
	e.state = gone
}

// drop releases a batch and counts its undelivered documents as lost. The caller holds mu.
func (l *Ledger) drop(e *entry, cause lossReport) {
	l.countDropped(cause, e.undelivered())
	l.release(e)
}

// Ack records that the output has answered for the next documents in flight, in the order they were handed out.
// It never waits for the disk.
func (l *Ledger) Ack(documents int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase == closed {
		return
	}
	for first := l.flight.first(); first != nil; first = l.flight.first() {
		taken := min(documents, first.Documents-first.acked)
		documents -= taken
		first.acked += taken
		if first.acked < first.Documents {
			return
		}
		l.finish(l.flight.remove(0))
	}
	l.settled.notify()
}

// finish handles a batch that is ACKed in full. The caller holds mu.
func (l *Ledger) finish(e *entry) {
	l.publishable.notify()
	if len(e.reasons) > 0 {
		e.state = refused
		l.refused.push(e)
		l.syncDue.notify()
		return
	}
	l.release(e)
	l.books.Acked++
}
