package ledger

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file keeps the spool in step with memory.
//
// Nothing that serves the sockets or the output writes to the disk. Such code changes the queues, and wakes Run.
// Each round of Run then deletes what is retired, sets aside what was refused, and saves one commit's worth of the batches
// that are due. It lets go of the disk lock between rounds, so that replay, gauges and drafts get their turn.
// Since mu is not held during a write, a batch can be ACKed or dropped meanwhile. It is then deleted by the next round.

const (
	// retireDelay lets the deletes of a draining backlog share a commit.
	retireDelay = 250 * time.Millisecond
	// After a second failure in a row, the next try waits failedTryFactor times as long
	// as the last one took, and maxFailedTryWait at most.
	failedTryFactor  = 10
	maxFailedTryWait = time.Minute
	// idleInterval is how often a ledger with nothing due checks its file, logs and shrinks.
	idleInterval   = 5 * time.Second
	shrinkInterval = 30 * time.Second
)

// Run keeps the spool in step with the ledger until ctx ends. It waits for the disk: a call that hangs holds it past ctx.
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
	l.lockDisk()
	defer l.unlockDisk()
	defer l.logLosses(everything)

	state := l.lastKnownDisk()
	began := l.clock.Uptime()
	switch {
	case state == diskUnused:
		l.dropRefused()
		return idleInterval
	case state == diskAwaited:
		return idleInterval
	case began < l.disk.tryAt && !everything:
		return l.disk.tryAt - began
	}
	if err := l.write(everything, state.needsProbe()); err != nil {
		l.diskFailed(err)
		if state.needsProbe() {
			// A try can be costly, as a salvage on a full disk is, and is then made less often.
			took := l.clock.Uptime() - began
			l.disk.tryAt += min(failedTryFactor*took, maxFailedTryWait)
		}
		l.shrink() // on a full disk, this may be what frees space
		return diskTryInterval
	}
	l.disk.failure = nil
	l.noteSaved(spool.Pending)
	l.shrink()
	return l.untilDue()
}

// write brings the spool up to date, opening it if needed. After a failure, it writes all that it has,
// and proves that the disk would take more. The caller holds the disk lock.
func (l *Ledger) write(everything, hasFailed bool) error {
	everything = everything || hasFailed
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
	if err := l.deleteRetired(everything); err != nil {
		return err
	}
	if err := l.setAside(); err != nil {
		return err
	}
	for due := l.dueForSaving(everything); len(due) > 0; due = l.dueForSaving(everything) {
		if err := l.spill(due); err != nil {
			return err
		}
		if !everything {
			l.syncDue.notify() // the next commit is the next round's
			break
		}
	}
	if hasFailed {
		return l.disk.store.Probe()
	}
	return nil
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

// spill saves batches in one commit, which lets them leave memory. The caller holds the disk lock.
func (l *Ledger) spill(due []*entry) error {
	batches := make([]spool.Batch, len(due))
	for i, e := range due {
		batches[i] = e.Batch
	}
	dropped, err := l.disk.store.Put(batches[0].Section, batches)
	if err != nil {
		due = slices.DeleteFunc(due, func(e *entry) bool { return !l.disk.has(e.Key) })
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
	return err
}

// dueForSaving returns the batches for the next commit: those that have waited for spool.after,
// or any if everything is set or memory is over its limit.
func (l *Ledger) dueForSaving(everything bool) (due []*entry) {
	l.mu.Lock()
	defer l.mu.Unlock()
	everything = everything || l.memoryBytes() > l.cfg.MaxMemory
	dueBy := l.clock.Uptime() - l.cfg.After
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

// noteWrite records the store's usage, and the batches that it evicted to keep within its size. The caller holds both locks.
func (l *Ledger) noteWrite(dropped []spool.Summary) {
	l.books.noteUsage(l.disk.store.Usage(), l.clock.Uptime())
	l.retries.schedule(&l.books.usage, l.clock.Uptime())
	for _, evicted := range dropped {
		if i := l.flight.index(evicted.Key); i >= 0 {
			l.flight.entries[i].state = crowdedOut
			continue
		}
		if l.wasHandedOut(evicted.Key) {
			continue
		}
		if i, isWaiting := l.searchWaiting(evicted.Seq); isWaiting && evicted.Section == spool.Pending {
			l.waiting.remove(i)
		}
		l.countDropped(evictedFrom(evicted.Section), evicted.Documents)
	}
}

// shrink gives the file's free space back. A failure costs nothing but the space. The caller holds the disk lock.
func (l *Ledger) shrink() {
	if l.disk.store == nil || l.clock.Uptime() < l.disk.shrinkAt || !l.disk.store.Wasteful() {
		return
	}
	l.disk.shrinkAt = l.clock.Uptime() + shrinkInterval
	dropped, err := l.disk.store.Shrink()
	l.mu.Lock()
	l.noteWrite(dropped)
	l.mu.Unlock()
	if err != nil {
		l.log.Error(fmt.Sprintf("The spool's free space could not be given back: %v", err))
	}
}

// untilDue returns the time until the next save, delete or retry, and idleInterval at most.
func (l *Ledger) untilDue() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	wait, isRetryDue := l.retries.untilNext(l.clock.Uptime(), idleInterval)
	if isRetryDue {
		l.publishable.notify()
	}
	if len(l.retired) > 0 {
		wait = min(wait, l.disk.retireAt-l.clock.Uptime())
	}
	for e := range l.unsaved {
		// The oldest is due first.
		return min(wait, e.sealedAt+l.cfg.After-l.clock.Uptime())
	}
	return wait
}
