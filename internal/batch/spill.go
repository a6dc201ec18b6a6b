package batch

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/spool"
)

const (
	// retireDelay lets the deletes of a draining backlog share a commit.
	retireDelay = 250 * time.Millisecond
	// idleInterval is how often a ledger with nothing due looks for logging and shrinking to do.
	idleInterval = 5 * time.Second
)

// Run keeps the spool in step with the ledger until ctx ends.
func (l *Ledger) Run(ctx context.Context) {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.syncDue:
		case <-timer.C:
		}
		timer.Reset(l.sync(false))
	}
}

// sync makes the writes that are due, or all of them, and says how long until the next.
func (l *Ledger) sync(everything bool) time.Duration {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	defer l.reportDrops(everything)

	if !l.disk.wanted {
		l.dropRefused()
		return idleInterval
	}
	if wait := l.disk.retryAt.Sub(l.now()); wait > 0 && !everything {
		return wait
	}
	began, failedBefore := l.now(), l.disk.failure != nil
	if err := l.write(everything); err != nil {
		l.diskFailed(err)
		if failedBefore {
			// A try can be costly, as a salvage on a full disk is, and is then made less often.
			l.disk.retryAt = l.disk.retryAt.Add(min(10*l.now().Sub(began), time.Minute))
		}
		return retryInterval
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
	return l.spill(everything || l.disk.failure != nil)
}

func (l *Ledger) deleteRetired(now bool) error {
	l.mu.Lock()
	seqs := slices.Clone(l.retired)
	l.mu.Unlock()
	// After a failure, a commit is made even if it is empty: it is the test of the disk.
	if l.disk.failure == nil && (len(seqs) == 0 || !now && l.now().Before(l.disk.retireAt)) {
		return nil
	}
	if err := l.disk.store.Retire(seqs); err != nil {
		return err
	}
	l.disk.retireAt = l.now().Add(retireDelay)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.retired = slices.Delete(l.retired, 0, len(seqs))
	l.usage = l.disk.store.Usage()
	return nil
}

func (l *Ledger) setAside() error {
	l.mu.Lock()
	refused := slices.Clone(l.refused)
	l.mu.Unlock()
	if len(refused) == 0 {
		return nil
	}
	dropped, err := l.disk.store.Put(spool.SetAside, batchesOf(refused))
	l.afterWrite(dropped)
	if err != nil {
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range refused {
		if i := slices.Index(l.refused, e); i >= 0 {
			l.refused = slices.Delete(l.refused, i, i+1)
			l.release(e)
			l.stats.SetAside++
			l.report(setAside, e.Documents)
		}
	}
	return nil
}

// dropRefused is all that a ledger without a spool can do with refused batches.
func (l *Ledger) dropRefused() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.refused) > 0 {
		l.drop(shift(&l.refused), refusedWithoutSpool)
	}
}

// spill saves the batches that have waited too long, or all of them if memory is over its limit.
func (l *Ledger) spill(everything bool) error {
	l.mu.Lock()
	everything = everything || l.memoryBytes > l.cfg.MaxMemory
	// Batches that are nearly due share the commit.
	dueBy := l.now().Add(-l.cfg.After)
	var due []*entry
	for e := range l.unsaved {
		if !everything && e.sealedAt.After(dueBy) && (due == nil || e.sealedAt.After(dueBy.Add(l.cfg.After/4))) {
			break
		}
		e.saving, due = true, append(due, e)
	}
	l.mu.Unlock()
	if len(due) == 0 {
		return nil
	}

	dropped, err := l.disk.store.Put(spool.Pending, batchesOf(due))
	if err != nil {
		l.afterWrite(dropped)
		return err
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range due {
		e.saved = true
	}
	l.stats.Spooled += int64(len(due))
	l.noteDropped(dropped)
	l.boundMemory()
	l.publishable.notify()
	return nil
}

// unsaved yields the batches that a crash would lose, oldest first. It needs mu.
func (l *Ledger) unsaved(yield func(*entry) bool) {
	// Batches are saved in order, so the unsaved ones are at the end.
	firstUnsaved := len(l.waiting)
	for firstUnsaved > 0 && !l.waiting[firstUnsaved-1].saved {
		firstUnsaved--
	}
	for _, queue := range [][]*entry{l.inFlight, l.waiting[firstUnsaved:]} {
		for _, e := range queue {
			if !e.saved && !e.crowdedOut && !yield(e) {
				return
			}
		}
	}
}

func batchesOf(entries []*entry) []spool.Batch {
	batches := make([]spool.Batch, len(entries))
	for i, e := range entries {
		batches[i] = e.Batch
	}
	return batches
}

func (l *Ledger) afterWrite(dropped []spool.Summary) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.noteDropped(dropped)
}

// noteDropped takes in the result of a write: the store's usage, and the batches it dropped for room.
// It needs both locks.
func (l *Ledger) noteDropped(dropped []spool.Summary) {
	l.usage = l.disk.store.Usage()
	for _, victim := range dropped {
		if victim.State == spool.Pending {
			if i := indexOf(l.inFlight, victim.Seq); i >= 0 {
				l.inFlight[i].saved, l.inFlight[i].crowdedOut = false, true
				continue
			}
			if l.wasHandedOut(victim.Seq) {
				continue
			}
			if i := l.waitingIndex(victim.Seq); i >= 0 {
				l.memoryBytes -= l.waiting[i].size()
				l.waiting = slices.Delete(l.waiting, i, i+1)
			}
		}
		l.countDropped(spoolFull, victim.Documents)
	}
}

// shrink gives the file's free space back. A failure costs nothing but the space.
func (l *Ledger) shrink() {
	if l.now().Before(l.disk.shrinkAt) || !l.disk.store.Wasteful() {
		return
	}
	l.disk.shrinkAt = l.now().Add(shrinkInterval)
	dropped, err := l.disk.store.Shrink()
	l.afterWrite(dropped)
	if err != nil {
		l.log.Error(fmt.Sprintf("The spool's free space could not be given back: %v", err))
	}
}

func (l *Ledger) untilDue() time.Duration {
	l.mu.Lock()
	defer l.mu.Unlock()
	wait := idleInterval
	if len(l.retired) > 0 {
		wait = l.disk.retireAt.Sub(l.now())
	}
	for e := range l.unsaved {
		return min(wait, e.sealedAt.Add(l.cfg.After).Sub(l.now()))
	}
	return wait
}
