package ledger

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file is the successor's side of a handover. leftovers.go is the predecessor's.

const inheritPoll = 2 * time.Millisecond

// inheritance is how far a successor's ledger has come in taking over. Ledger.mu guards it.
type inheritance struct {
	// isReceiving is set until the predecessor has sent its last batch.
	isReceiving bool
	// keepsHeadroom lets a ledger whose disk fails use the memory that is meant for a slow one, until it is first within its limit.
	// Its predecessor may have been at the limit already, before its last window closed.
	keepsHeadroom bool
	// expected counts the batches still to come. They get the sequence numbers from nextSeq on, unless that is 0.
	expected int
	nextSeq  uint64
}

// reserveAfter keeps sequence numbers for the expected batches, and returns the last of them.
func (in *inheritance) reserveAfter(seq uint64) uint64 {
	in.nextSeq = seq + 1
	return seq + uint64(in.expected) //nolint:gosec // a count
}

func (in *inheritance) takeSeq() (seq uint64, isReserved bool) {
	if in.nextSeq == 0 || in.expected == 0 {
		return 0, false
	}
	in.expected--
	in.nextSeq++
	return in.nextSeq - 1, true
}

// Capacity is how much a successor can take. The zero value is that of one which takes no batches.
type Capacity struct {
	SharesSpool bool `json:"shares_spool"`
	// DiskBytes is 0 if its own spool cannot be written.
	DiskBytes   int64 `json:"disk_bytes"`
	MemoryBytes int64 `json:"memory_bytes"`
}

// TakesBatches is false for a successor that has no output, or does not publish.
func (c Capacity) TakesBatches() bool { return c.MemoryBytes > 0 }

// Capacity tries a spool that is not the predecessor's. It fails only for a file that must not be touched.
// It waits for the disk, unless the spool is shared.
func (l *Ledger) Capacity(sharesSpool bool) (Capacity, error) {
	capacity := Capacity{SharesSpool: sharesSpool, MemoryBytes: l.cfg.MaxMemory + l.shares.SlowDisk}
	if sharesSpool {
		capacity.DiskBytes = l.cfg.MaxSize
		return capacity, nil
	}
	l.lockDisk()
	defer l.unlockDisk()
	store, err := l.openFile(false)
	if isForbidden(err) {
		return capacity, err
	}
	if err == nil {
		defer store.Close()
		if store.Probe() == nil {
			capacity.DiskBytes = store.FreeBytes()
		}
	}
	return capacity, nil
}

// AwaitSpool readies the ledger for the time in which it has lines, and its predecessor has the spool.
// That counts as a slow disk: streams wait, and nothing is dropped for it. [Ledger.TakeSpool] ends it.
// It never waits for the disk.
func (l *Ledger) AwaitSpool() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.inheritance = inheritance{isReceiving: true, keepsHeadroom: true}
	l.moveDisk(awaited)
}

// Expect takes what a predecessor says as it lets go of the spool. It should come before [Ledger.TakeSpool].
// It never waits for the disk.
func (l *Ledger) Expect(notice Notice) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.retired = append(l.retired, notice.Retired...)
	l.inheritance.expected = min(max(notice.Batches, 0), math.MaxInt32)
	l.inheritance.nextSeq = 0
	l.syncDue.notify()
}

// TakeSpool is [Ledger.OpenSpool] for a Beat that is already receiving lines. It waits for the disk.
// It never fails: whatever the fault, the ledger works from memory and tries again.
func (l *Ledger) TakeSpool() {
	l.lockDisk()
	defer l.unlockDisk()
	if err := l.openStore(); err != nil {
		l.diskFailed(err)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.disk.store == nil {
		l.renumberAfter(0)
	}
	l.syncDue.notify()
}

// Inherit takes a predecessor's batches, ahead of this Beat's own. It returns once they are saved, or the disk
// has failed, so [Ledger.Run] must be running. While only the output can free memory, it calls stuck and waits.
// It gives up when ctx ends, and may have taken some of the batches by then. The disk never holds it past ctx.
func (l *Ledger) Inherit(ctx context.Context, batches []spool.Batch, stuck func()) error {
	var taken []*entry
	for _, batch := range batches {
		batch, err := checked(batch, nil)
		if err != nil {
			return fmt.Errorf("a batch of the other Beat is damaged: %w", err)
		}
		e := &entry{Batch: batch, hasDraft: true}
		for !l.tryInherit(ctx, e) {
			if ctx.Err() == nil && !l.HasSpool() {
				stuck()
			}
			if !clock.Sleep(ctx, l.clock, inheritPoll) {
				return ctx.Err()
			}
		}
		taken = append(taken, e)
	}
	for l.isYetToSave(taken) {
		if !clock.Sleep(ctx, l.clock, inheritPoll) {
			break // they are taken, and the stop saves them
		}
	}
	return nil
}

// tryInherit reports false if the batch does not fit in memory, or ctx has ended.
// It takes the disk lock, since it moves the places at which saving and replay go on.
func (l *Ledger) tryInherit(ctx context.Context, e *entry) bool {
	if !l.lockDiskUnless(ctx.Done()) {
		return false
	}
	defer l.unlockDisk()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.waiting.first() != nil && l.freeMemory() < e.size() {
		return false
	}
	seq, isReserved := l.inheritance.takeSeq()
	if !isReserved {
		l.enqueue(e)
		return true
	}
	e.Key = spool.Key{Section: spool.Pending, Seq: seq}
	e.sealedAt = l.clock.Uptime() - l.cfg.After
	place, _ := l.searchWaiting(seq)
	l.waiting.insert(place, e)
	l.savedBelow = 0
	l.backlog.cursor = min(l.backlog.cursor, seq-1)
	l.noteNewBatch()
	return true
}

// isYetToSave stays true while the disk hangs, since the predecessor forgets what [Ledger.Inherit] has taken.
func (l *Ledger) isYetToSave(entries []*entry) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.diskStatus.lastKnown.takesWrites() && slices.ContainsFunc(entries, (*entry).needsSave)
}

// EndInheritance says that the predecessor sends no more. It never waits for the disk.
func (l *Ledger) EndInheritance() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.inheritance.isReceiving = false
	l.inheritance.expected = 0
	l.syncDue.notify()
}

// TakeBack is for a Beat that serves again after its successor has gone.
// It takes what that successor did not, and must come before the spool is opened. left may be nil.
// Unless the successor hands back what it has not delivered, the copies that the spool still has are sent after all.
// It never waits for the disk.
func (l *Ledger) TakeBack(left *Leftovers, isHandedBack bool) {
	if left == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.retired = append(l.retired, left.retired...)
	if isHandedBack {
		l.retired = append(l.retired, left.copies...)
	}
	l.inheritance.keepsHeadroom = true
	// All are added before the limit is applied, which would otherwise take the headroom away after the first.
	for _, batch := range left.inMemory {
		l.lastSeq++
		batch.Key = spool.Key{Section: spool.Pending, Seq: l.lastSeq}
		l.waiting.push(&entry{Batch: batch, hasDraft: true})
	}
	l.noteNewBatch()
}
