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
	// After a second failure in a row, the next try waits failedTryFactor times as long
	// as the last one took, and maxFailedTryWait at most.
	failedTryFactor  = 10
	maxFailedTryWait = time.Minute
	// idleInterval is how often a ledger with nothing due checks its file, logs and shrinks.
	idleInterval = 5 * time.Second
)

// Run keeps the spool in step with the ledger until ctx ends.
func (l *Ledger) Run(ctx context.Context) {
	for ctx.Err() == nil {
		wait := l.sync(false)
		stopTimer := l.clock.AfterFunc(wait, l.syncDue.notify)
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
	began := l.clock.Uptime()
	failedBefore := l.disk.failure != nil
	if began < l.disk.tryAt && !everything {
		return l.disk.tryAt - began
	}
	if err := l.write(everything); err != nil {
		l.diskFailed(err)
		if failedBefore {
			// A try can be costly, as a salvage on a full disk is, and is then made less often.
			took := l.clock.Uptime() - began
			l.disk.tryAt += min(failedTryFactor*took, maxFailedTryWait)
		}
		if l.disk.store != nil {
			l.shrink() // on a full disk, this may be what makes room
		}
		return diskTryInterval
	}
	l.diskWorks()
	l.shrink()
	return l.untilDue()
}

// write brings the spool up to date, opening it if needed. The caller holds the disk lock.
func (l *Ledger) write(everything bool) error {
	if l.disk.store == nil {
		if err := l.openStore(); err != nil {
			return err
		}
	}
	if err := l.disk.store.Check(); err != nil {
		return err
	}
	if err := l.loadCrashDrafts(); err != nil {
		return err
	}
	isFailing := l.disk.failure != nil
	if err := l.deleteRetired(everything || isFailing); err != nil {
		return err
	}
	if err := l.setAside(); err != nil {
		return err
	}
	if err := l.spillDue(everything || isFailing); err != nil {
		return err
	}
	if isFailing {
		return l.disk.store.Probe()
	}
	return nil
}

// spillDue saves one commit's worth of batches, or everything. The caller holds the disk lock.
func (l *Ledger) spillDue(everything bool) error {
	for {
		// Each commit frees its batches' memory. Normally Run comes back for the next, so that replay can run in between.
		wrote, err := l.spill(everything)
		if err != nil || !wrote {
			return err
		}
		if !everything {
			l.syncDue.notify()
			return nil
		}
	}
}

// deleteRetired deletes the retired batches from the spool, at most once in retireDelay unless now is set.
// The caller holds the disk lock.
func (l *Ledger) deleteRetired(now bool) error {
	l.mu.Lock()
	keys := slices.Clone(l.retired)
	l.mu.Unlock()
	// A draft that outlived a crash would be published beside its finished batch.
	hasDraft := slices.ContainsFunc(keys, func(key spool.Key) bool { return key.Section == spool.Drafts })
	isDue := now || hasDraft || l.clock.Uptime() >= l.disk.retireAt
	if len(keys) == 0 || !isDue {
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

// spill saves one commit's worth of the batches that are due. The caller holds the disk lock.
func (l *Ledger) spill(everything bool) (wrote bool, err error) {
	due := l.dueForSaving(everything)
	if len(due) == 0 {
		return false, nil
	}
	batches := make([]spool.Batch, len(due))
	for i, e := range due {
		batches[i] = e.Batch
	}
	dropped, err := l.disk.store.Put(batches[0].Section, batches)
	if err != nil {
		due = slices.DeleteFunc(due, func(e *entry) bool { return !l.disk.store.Has(e.Key) })
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range due {
		e.move(onSave)
		if e.state == gone {
			l.retired = append(l.retired, e.Key) // it left while it was being written
		}
	}
	if err == nil && batches[0].Section == spool.Pending {
		l.savedBelow = batches[len(batches)-1].Seq + 1
	}
	l.books.Spooled += int64(len(due))
	l.noteWrite(dropped)
	l.boundMemory()
	l.publishable.notify()
	return true, err
}

// dueForSaving returns the batches for the next commit: those that have waited for spool.after,
// or any if everything is set or memory is over its limit.
func (l *Ledger) dueForSaving(everything bool) (due []*entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	everything = everything || l.memoryBytes() > l.cfg.MaxMemory
	dueBy := l.clock.Uptime() - l.cfg.After
	l.diskBusySince = l.clock.Uptime()
	var bytes int64
	for e := range l.unsaved {
		isDue := everything || e.sealedAt <= dueBy
		isOtherSection := due != nil && e.Section != due[0].Section
		if !isDue || isOtherSection || bytes >= l.shares.Batch {
			break
		}
		if due == nil {
			dueBy += l.cfg.After / 4 // batches that are nearly due share the commit
		}
		due = append(due, e)
		bytes += e.size()
	}
	return due
}

// unsaved yields the batches that a crash would lose, oldest first. The caller holds mu.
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

// afterWrite is noteWrite for a caller that holds only the disk lock.
func (l *Ledger) afterWrite(dropped []spool.Summary) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.noteWrite(dropped)
}

// noteWrite records the store's usage, and the batches that it dropped to make room. The caller holds both locks.
func (l *Ledger) noteWrite(dropped []spool.Summary) {
	l.books.noteUsage(l.disk.store.Usage(), l.clock.Uptime())
	l.diskBusySince = l.clock.Uptime()
	l.scheduleRetries()
	for _, victim := range dropped {
		i := l.flight.index(victim.Key)
		if i >= 0 {
			l.flight.entries[i].state = crowdedOut
			continue
		}
		if l.wasHandedOut(victim.Key) {
			continue
		}
		i = l.waitingIndex(victim.Key)
		if i >= 0 {
			l.waiting.remove(i)
		}
		l.countCrowdedOut(victim.Section, victim.Documents)
	}
}

// shrink gives the file's free space back. A failure costs nothing but the space. The caller holds the disk lock.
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

// untilDue returns the time until the next save, delete or retry, and idleInterval at most.
func (l *Ledger) untilDue() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	wait := l.untilRetry(idleInterval)
	if len(l.retired) > 0 {
		wait = min(wait, l.disk.retireAt-l.clock.Uptime())
	}
	for e := range l.unsaved {
		// The oldest is due first.
		return min(wait, e.sealedAt+l.cfg.After-l.clock.Uptime())
	}
	return wait
}
