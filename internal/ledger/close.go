package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// BeginStop ends the retries of what is set aside. From here on, any drop makes [Ledger.Close] fail.
// It waits for the disk only if that has failed, to try it once more.
func (l *Ledger) BeginStop() {
	l.mu.Lock()
	l.advance(stopping)
	l.moveDisk(stopBegan)
	hasFailed := l.diskStatus.state.needsProbe()
	l.mu.Unlock()
	if !hasFailed {
		return
	}
	// The disk may have recovered since the last try, and the last window must not be dropped for want of it.
	l.sync(true)

	l.mu.Lock()
	defer l.mu.Unlock()
	l.moveDisk(stopTried)
}

// StopHandingOut stops publishing. Batches that are not yet in flight are left for the spool. It never waits for the disk.
func (l *Ledger) StopHandingOut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.advance(leaving)
}

// advance moves the stop on. The caller holds mu.
func (l *Ledger) advance(to phase) {
	if l.phase == running {
		l.books.atStop = l.books.Counters
	}
	l.phase = max(l.phase, to)
}

// Drain waits until every batch that can still be published is ACKed, or ctx ends. The disk never holds it past ctx.
func (l *Ledger) Drain(ctx context.Context) {
	for !l.isDrained() {
		select {
		case <-l.settled:
		case <-ctx.Done():
			return
		}
	}
}

func (l *Ledger) isDrained() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.flight.first() != nil {
		return false
	}
	if l.phase >= leaving {
		return true
	}
	// Replay clears isDue while it reads the spool, so that says nothing until the disk lock is free.
	return l.waiting.first() == nil && !l.backlog.isDue && !l.disk.isHeld()
}

// SaveAll saves every batch now, and reports whether the spool works. It waits for the disk.
func (l *Ledger) SaveAll() bool {
	if !l.HasSpool() {
		return false
	}
	l.sync(true)
	return l.HasSpool()
}

// Close ignores further ACKs, saves every batch that is not retired and closes
// the spool. It returns an error if the stop lost anything. Call it before the
// pipeline disconnects, which ACKs events that it never delivered. It waits for the disk.
func (l *Ledger) Close() error {
	l.closeAndSave()
	l.lockDisk()
	defer l.unlockDisk()
	err := l.dropUnsaved()
	l.logLosses(true)
	l.warnOfUndeleted()
	return errors.Join(err, l.closeStore())
}

// closeAndSave ignores further ACKs, and saves as much as the disk takes.
func (l *Ledger) closeAndSave() {
	l.mu.Lock()
	l.advance(closed)
	l.mu.Unlock()
	l.sync(true)
	// A first try may only have found the file damaged and rebuilt it.
	if l.lastKnownDisk().isFailing() {
		l.sync(true)
	}
}

// warnOfUndeleted needs the disk lock.
func (l *Ledger) warnOfUndeleted() {
	l.mu.Lock()
	retired := slices.Clone(l.retired)
	l.mu.Unlock()
	undeleted := len(slices.DeleteFunc(retired, func(key spool.Key) bool { return !l.disk.has(key) }))
	if undeleted > 0 {
		l.log.Error(fmt.Sprintf("%d batches were delivered, but cannot be deleted from %s. The next start sends them again, with the same _ids",
			undeleted, l.cfg.Path))
	}
}

// closeStore needs the disk lock.
func (l *Ledger) closeStore() error {
	store := l.disk.store
	l.disk.store = nil
	l.mu.Lock()
	l.moveDisk(released)
	l.mu.Unlock()
	if store == nil {
		return nil
	}
	pending := store.Usage().Pending
	if pending.Batches > 0 {
		l.log.Info(fmt.Sprintf("%d batches (%d documents) wait in %s for the next start",
			pending.Batches, pending.Documents, l.cfg.Path))
	}
	return store.Close()
}

// dropUnsaved counts the batches that only memory holds as lost.
// Its error says what the whole stop has lost. The caller holds the disk lock.
func (l *Ledger) dropUnsaved() error {
	entries := l.takeUnsaved()
	l.mu.Lock()
	defer l.mu.Unlock()
	unsaved := 0
	for _, e := range entries {
		if e.state == crowdedOut {
			l.countDropped(evictedFrom(e.Section), e.Documents)
			continue
		}
		l.books.Dropped++
		l.books.DocumentsDropped += int64(e.undelivered())
		unsaved++
	}
	return l.books.stopError(unsaved, l.disk.failure)
}

// takeUnsaved empties the queues, and returns the batches that only memory has. The caller holds the disk lock.
func (l *Ledger) takeUnsaved() []*entry {
	l.mu.Lock()
	entries := l.allEntries()
	l.refused = queue{}
	l.flight = queue{}
	l.waiting = queue{}
	l.mu.Unlock()
	return slices.DeleteFunc(entries, func(e *entry) bool {
		if e.state == refused {
			// Its refused documents could not be set aside, but the spool may still have the batch that they came from.
			return l.disk.has(e.Key)
		}
		return e.isInSpool() || e.isCrashDraft && e.needsSave()
	})
}

// stopError describes what was lost since the stop began, or is nil. failure is the disk's last error, if any.
func (b *books) stopError(unsaved int, failure error) error {
	const lost = "%d batches were neither ACKed nor saved, and %d documents are lost: "
	batches := b.Dropped - b.atStop.Dropped
	documents := b.DocumentsDropped - b.atStop.DocumentsDropped
	switch {
	case unsaved > 0 && failure != nil:
		return fmt.Errorf(lost+"%w", unsaved, documents, failure)
	case unsaved > 0:
		return fmt.Errorf(lost+"no output is configured, so the spool is not used", unsaved, documents)
	case batches > 0:
		return fmt.Errorf("the stop dropped %d batches (%d documents); the log above says why", batches, documents)
	default:
		return nil
	}
}
