package ledger

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	// retireDelay lets the deletes of a draining backlog share a commit.
	retireDelay = 250 * time.Millisecond
	// idleInterval is how often a ledger with nothing due checks its file, and looks for logging and shrinking to do.
	idleInterval = 5 * time.Second
)

// Run keeps the spool in step with the ledger until ctx ends.
func (l *Ledger) Run(ctx context.Context) {
	for ctx.Err() == nil {
		stopTimer := l.clock.AfterFunc(l.sync(false), l.syncDue.notify)
		select {
		case <-ctx.Done():
		case <-l.syncDue:
		}
		stopTimer()
	}
}

// sync makes the writes that are due, or all of them, and says how long until the next.
func (l *Ledger) sync(everything bool) time.Duration {
	l.disk.Lock()
	defer l.disk.Unlock()
	defer l.writeReports(everything)

	if !l.disk.wanted {
		l.dropRefused()
		return idleInterval
	}
	began, failedBefore := l.clock.Uptime(), l.disk.failure != nil
	if began < l.disk.tryAt && !everything {
		return l.disk.tryAt - began
	}
	if err := l.write(everything); err != nil {
		l.diskFailed(err)
		if failedBefore {
			// A try can be costly, as a salvage on a full disk is, and is then made less often.
			l.disk.tryAt += min(10*(l.clock.Uptime()-began), time.Minute)
		}
		return diskTryInterval
	}
	l.diskWorks()
	l.shrink()
	return l.untilDue()
}

func (l *Ledger) write(everything bool) error {
	if l.disk.store == nil {
		if err := l.openStore(); err != nil {
			return err
		}
	}
	if err := l.disk.store.Check(); err != nil {
		return err
	}
	if err := l.deleteRetired(everything); err != nil {
		return err
	}
	if err := l.setAside(); err != nil {
		return err
	}
	for {
		// One commit at a time, each of which frees its memory. Run comes back for more, so that replay gets its turns.
		wrote, err := l.spill(everything || l.disk.failure != nil)
		if err != nil || !wrote {
			return err
		}
		if !everything && l.disk.failure == nil {
			l.syncDue.notify()
			return nil
		}
	}
}

func (l *Ledger) deleteRetired(now bool) error {
	l.mu.Lock()
	keys := slices.Clone(l.retired)
	l.mu.Unlock()
	// A draft that outlived a crash would be published beside its finished batch.
	now = now || slices.ContainsFunc(keys, func(key spool.Key) bool { return key.Shelf == spool.Drafts })
	// After a failure, a commit is made even if it is empty: it is the test of the disk.
	if l.disk.failure == nil && (len(keys) == 0 || !now && l.clock.Uptime() < l.disk.retireAt) {
		return nil
	}
	if err := l.disk.store.Retire(keys); err != nil {
		return err
	}
	l.disk.retireAt = l.clock.Uptime() + retireDelay

	l.mu.Lock()
	defer l.mu.Unlock()
	l.retired = slices.Delete(l.retired, 0, len(keys))
	l.noteWrite(nil)
	return nil
}

// spill saves the next batches that have waited too long, or any if memory is over its limit.
func (l *Ledger) spill(everything bool) (wrote bool, err error) {
	due := l.dueForSaving(everything)
	if len(due) == 0 {
		return false, nil
	}
	batches := make([]spool.Batch, len(due))
	for i, e := range due {
		batches[i] = e.Batch
	}
	dropped, err := l.disk.store.Put(batches[0].Shelf, batches)
	if err != nil {
		due = slices.DeleteFunc(due, func(e *entry) bool { return !l.disk.store.Has(e.Key) })
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range due {
		if e.move(onSave); e.state == gone {
			l.retired = append(l.retired, e.Key) // it left while it was being written
		}
	}
	if err == nil && batches[0].Shelf == spool.Pending {
		l.savedBelow = batches[len(batches)-1].Seq + 1
	}
	l.books.Spooled += int64(len(due))
	l.noteWrite(dropped)
	l.boundMemory()
	l.publishable.notify()
	return true, err
}

func (l *Ledger) dueForSaving(everything bool) (due []*entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	everything = everything || l.memoryBytes() > l.cfg.MaxMemory
	dueBy := l.clock.Uptime() - l.cfg.After
	l.diskBusySince = l.clock.Uptime()
	var bytes int64
	for e := range l.unsaved {
		if !everything && e.sealedAt > dueBy || bytes >= l.shares.Batch || due != nil && e.Shelf != due[0].Shelf {
			break
		}
		if due == nil {
			dueBy += l.cfg.After / 4 // batches that are nearly due share the commit
		}
		due, bytes = append(due, e), bytes+e.size()
	}
	return due
}

// unsaved yields the batches that a crash would lose, oldest first. It needs mu.
func (l *Ledger) unsaved(yield func(*entry) bool) {
	for _, e := range l.flight.entries {
		if e.needsSave() && !yield(e) {
			return
		}
	}
	first, _ := slices.BinarySearchFunc(l.waiting.entries, l.savedBelow, compareSeq)
	for _, e := range l.waiting.entries[first:] {
		if e.needsSave() && !yield(e) {
			return
		}
	}
}

func (l *Ledger) afterWrite(dropped []spool.Summary) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.noteWrite(dropped)
}

// noteWrite takes in the store's usage, and the batches that it dropped for room. It needs both locks.
func (l *Ledger) noteWrite(dropped []spool.Summary) {
	l.books.noteUsage(l.disk.store.Usage(), l.clock.Uptime())
	l.diskBusySince = l.clock.Uptime()
	l.scheduleRetries()
	for _, victim := range dropped {
		if i := l.flight.index(victim.Key); i >= 0 {
			l.flight.entries[i].state = crowdedOut
			continue
		}
		if l.wasHandedOut(victim.Key) {
			continue
		}
		if i := l.waitingIndex(victim.Key); i >= 0 {
			l.waiting.remove(i)
		}
		l.countCrowdedOut(victim.Shelf, victim.Documents)
	}
}

// shrink gives the file's free space back. A failure costs nothing but the space.
func (l *Ledger) shrink() {
	if l.clock.Uptime() < l.disk.shrinkAt || !l.disk.store.Wasteful() {
		return
	}
	l.disk.shrinkAt = l.clock.Uptime() + shrinkInterval
	dropped, err := l.disk.store.Shrink()
	l.afterWrite(dropped)
	if err != nil {
		l.log.Error(fmt.Sprintf("The spool's free space could not be given back: %v", err))
	}
}

func (l *Ledger) untilDue() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	wait := l.untilRetry(idleInterval)
	if len(l.retired) > 0 {
		wait = min(wait, l.disk.retireAt-l.clock.Uptime())
	}
	for e := range l.unsaved {
		return min(wait, e.sealedAt+l.cfg.After-l.clock.Uptime())
	}
	return wait
}
