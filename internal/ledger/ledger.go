// Package ledger keeps documents from the aggregator until the output has them.
//
// A [Sealer] gathers records into batches. The [Ledger] hands each batch out once,
// oldest first, and keeps it until ordered ACKs cover it. Memory comes first: a
// batch goes to the spool only when it has waited too long or memory is short,
// and may then leave memory, so a backlog's length costs none. Documents that the
// output refuses are set aside in the spool, and handed out again later.
//
// Add, Ack, Refuse and Stats never wait for the disk. Delivery is at least once:
// a batch that was not ACKed in full when the Beat ended is sent again in full.
package ledger

import (
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Logger is the part of a log that the ledger writes to.
type Logger interface {
	Info(message string)
	Error(message string)
}

// Ticket numbers a document in the order of handing out.
type Ticket uint64

// phase is how far the ledger is in its life.
type phase uint8

const (
	running phase = iota
	// stopping starts no more retries, and holds each drop against the stop.
	stopping
	// leaving hands nothing more out either.
	leaving
	// closed believes no more ACKs.
	closed
)

// Ledger keeps every sealed batch until the output has ACKed all of it.
type Ledger struct {
	cfg    config.Spool
	shares memory.Shares
	log    Logger
	clock  clock.Clock

	// disk has a lock of its own, which is taken before mu.
	disk disk

	// mu guards the rest, and is never held over I/O or logging.
	mu    sync.Mutex
	phase phase
	// waiting is fresh or saved, flight is with the output, and refused waits to be set aside.
	waiting, flight, refused queue
	// retired are the spool's copies of batches that are gone.
	retired    []spool.Key
	lastSeq    uint64
	nextTicket Ticket
	// savedBelow is a sequence number below which all that waits is saved. It spares searching the queue.
	savedBelow uint64
	// backlog is set while the spool may hold pending batches that are not in memory and not yet handed out.
	backlog bool
	// diskless is set while the spool cannot be counted on.
	diskless bool
	// diskBusySince is the uptime at which the disk last finished a write, or looked for one to make.
	diskBusySince time.Duration
	retries       retrySchedule
	books         books

	// Each has room for one signal, and one listener.
	publishable, syncDue, settled, roomFreed signal
}

type signal chan struct{}

func (s signal) notify() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// New returns a ledger that works from memory alone until [Ledger.OpenSpool].
func New(cfg config.Config, log Logger, c clock.Clock) *Ledger {
	l := &Ledger{
		cfg: cfg.Spool, shares: memory.Divide(cfg.Limits.MaxMemory), log: log, clock: c, diskless: true,
		publishable: make(signal, 1), syncDue: make(signal, 1), settled: make(signal, 1), roomFreed: make(signal, 1),
	}
	l.cfg.MaxMemory = min(l.cfg.MaxMemory, l.shares.Backlog)
	l.books.unreported = map[lossReport]spool.Totals{}
	return l
}

// Add takes a sealed batch and gives it its sequence number.
func (l *Ledger) Add(batch spool.Batch) { l.add(&entry{Batch: batch}) }

func (l *Ledger) add(e *entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastSeq = max(l.lastSeq+1, uint64(l.clock.Now().UnixNano()))
	e.Key, e.sealedAt = spool.Key{Shelf: spool.Pending, Seq: l.lastSeq}, l.clock.Uptime()
	l.waiting.push(e)
	l.books.Sealed++
	l.boundMemory()
	l.publishable.notify()
	l.syncDue.notify()
}

// release lets go of a batch that is out of its queue, and of any copy in the spool.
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

func (l *Ledger) drop(e *entry, cause lossReport) {
	documents := e.Documents
	if e.state == refused {
		documents = len(e.reasons)
	}
	l.countDropped(cause, documents)
	l.release(e)
}

// Ack takes the output's word for the next documents in flight, in the order they were handed out.
func (l *Ledger) Ack(documents int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase == closed {
		return
	}
	for first := l.flight.first(); first != nil; first = l.flight.first() {
		taken := min(documents, first.Documents-first.acked)
		documents -= taken
		if first.acked += taken; first.acked < first.Documents {
			return
		}
		l.finish(l.flight.remove(0))
	}
	l.settled.notify()
}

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
