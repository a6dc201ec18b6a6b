package batch

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/spool"
)

const (
	// entryOverhead is charged for each batch in memory, so that tiny batches are bounded too.
	entryOverhead = 160
	// slowDiskAllowance is how far memory may pass spool.max_memory while a working disk catches up.
	slowDiskAllowance = 64 << 20
	roomPollInterval  = 2 * time.Millisecond
)

// Logger is the part of a log that the ledger writes to.
type Logger interface {
	Info(message string)
	Error(message string)
}

// Ledger keeps every sealed batch until the output has ACKed all of it.
//
// A batch waits, is in flight from Next until its last ACK, and is then retired
// or set aside. At any point it may also be saved in the spool; a saved batch
// that is waiting may leave memory, and Next reads it back. Nothing is kept in
// memory for such a batch, so a backlog's length costs none.
//
// Add and Ack never wait for the disk.
type Ledger struct {
	cfg config.Spool
	log Logger
	now func() time.Time

	// diskMu serialises all use of the spool. It is taken before mu.
	diskMu sync.Mutex
	disk   disk

	// mu guards the rest, and is never held over I/O or logging.
	mu       sync.Mutex
	waiting  []*entry
	inFlight []*entry
	// refused are ACKed, and still to be set aside in the spool.
	refused []*entry
	// retired are ACKed, and still to be deleted from the spool.
	retired     []uint64
	memoryBytes int64
	lastSeq     uint64
	// backlog is set while the spool may hold batches that are not in memory and not yet handed out.
	backlog  bool
	diskless bool
	closed   bool
	stats    Stats
	usage    spool.Usage
	// unreported is what was dropped since the last log line about it.
	unreported map[lossReport]spool.Totals

	// Each has room for one signal, and one listener.
	publishable, syncDue, settled signal
}

type entry struct {
	spool.Batch
	sealedAt time.Time
	acked    int
	// saving is set from the moment a write may have put the batch in the spool; saved, once it has.
	saving, saved bool
	// crowdedOut marks a batch in flight that the full spool dropped. It is lost only if it is never ACKed.
	crowdedOut bool
	suspect    bool
}

func (e *entry) size() int64 { return int64(len(e.Records)) + entryOverhead }

type signal chan struct{}

func (s signal) notify() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// NewLedger returns a ledger that works from memory alone until [Ledger.OpenSpool].
func NewLedger(cfg config.Spool, log Logger) *Ledger {
	return &Ledger{
		cfg: cfg, log: log, now: time.Now, diskless: true, unreported: map[lossReport]spool.Totals{},
		publishable: make(signal, 1), syncDue: make(signal, 1), settled: make(signal, 1),
	}
}

// Add takes a sealed batch and gives it its sequence number.
func (l *Ledger) Add(batch spool.Batch) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := l.now()
	l.lastSeq = max(l.lastSeq+1, uint64(now.UnixNano()))
	batch.Seq = l.lastSeq
	added := &entry{Batch: batch, sealedAt: now}
	l.waiting = append(l.waiting, added)
	l.memoryBytes += added.size()
	l.stats.Sealed++
	l.boundMemory()
	l.publishable.notify()
	l.syncDue.notify()
}

// boundMemory forgets saved batches while over the limit. If the disk cannot take the rest, it drops the oldest.
func (l *Ledger) boundMemory() {
	for l.memoryBytes > l.cfg.MaxMemory {
		switch {
		case len(l.waiting) > 0 && l.waiting[0].saved:
			l.memoryBytes -= shift(&l.waiting).size()
			l.backlog = true
		case l.memoryBytes <= l.hardLimit():
			return
		case len(l.refused) > 0 && l.diskless:
			l.drop(shift(&l.refused), memoryFull)
		case len(l.waiting) > 1: // the newest stays, so that a tiny limit still lets batches through
			l.drop(shift(&l.waiting), memoryFull)
		default:
			return
		}
	}
}

func (l *Ledger) hardLimit() int64 {
	if l.diskless {
		return l.cfg.MaxMemory
	}
	return l.cfg.MaxMemory + slowDiskAllowance
}

// WaitForRoom waits until a further batch would not push another out of memory, or ctx ends.
// It is for a producer that can afford to wait, which the sockets cannot.
func (l *Ledger) WaitForRoom(ctx context.Context) {
	for ctx.Err() == nil && !l.hasRoom() {
		time.Sleep(roomPollInterval)
	}
}

func (l *Ledger) hasRoom() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.waiting) == 0 || l.memoryBytes+maxBatchBytes <= l.hardLimit()
}

// release lets go of a batch that is out of its queue, and of any pending copy in the spool.
func (l *Ledger) release(e *entry) {
	l.memoryBytes -= e.size()
	if e.saving {
		l.retired = append(l.retired, e.Seq)
		l.syncDue.notify()
	}
}

func (l *Ledger) drop(e *entry, cause lossReport) {
	l.release(e)
	l.countDropped(cause, e.Documents)
}

func shift(queue *[]*entry) *entry {
	first := (*queue)[0]
	(*queue)[0] = nil
	*queue = (*queue)[1:]
	return first
}

// Ack takes the output's word for the next documents in flight, in the order
// they were handed out. refusals says that the output has refused documents
// since the last call. It cannot say which, so every batch in flight is set
// aside once it is ACKed.
func (l *Ledger) Ack(documents int, refusals bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return
	}
	if refusals {
		for _, e := range l.inFlight {
			e.suspect = true
		}
	}
	for len(l.inFlight) > 0 {
		first := l.inFlight[0]
		taken := min(documents, first.Documents-first.acked)
		documents -= taken
		if first.acked += taken; first.acked < first.Documents {
			return
		}
		l.finish(shift(&l.inFlight))
	}
	l.settled.notify()
}

func (l *Ledger) finish(e *entry) {
	if e.suspect {
		l.refused = append(l.refused, e)
		l.syncDue.notify()
		return
	}
	l.release(e)
	l.stats.Acked++
}

// waitingIndex is indexOf for the one queue that can be long, and is always in order.
func (l *Ledger) waitingIndex(seq uint64) int {
	i, found := slices.BinarySearchFunc(l.waiting, seq, func(e *entry, seq uint64) int { return cmp.Compare(e.Seq, seq) })
	if !found {
		return -1
	}
	return i
}

func indexOf(queue []*entry, seq uint64) int {
	return slices.IndexFunc(queue, func(e *entry) bool { return e.Seq == seq })
}
