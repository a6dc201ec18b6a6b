package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// BeginStop ends the retries of what is set aside. From here on, any drop makes [Ledger.Close] fail.
func (l *Ledger) BeginStop() {
	l.setTryingDisk(true)
	defer l.setTryingDisk(false)
	l.advance(stopping)
	if !l.Stats().SpoolFailing {
		return
	}
	// The disk may have recovered since the last try, and the last window must not be dropped for want of it.
	l.disk.Lock()
	l.disk.tryAt = 0
	l.disk.Unlock()
	l.sync(false)
}

func (l *Ledger) setTryingDisk(isTrying bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.isTryingDisk = isTrying
}

// StopHandingOut stops publishing. Batches that are not yet in flight are left for the spool.
func (l *Ledger) StopHandingOut() { l.advance(leaving) }

func (l *Ledger) advance(to phase) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase == running {
		l.books.atStop = l.books.Counters
	}
	l.phase = max(l.phase, to)
}

// Drain waits until every batch that can still be published is ACKed, or ctx ends.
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
	// Replay clears backlog before it reads the spool. Taking the disk lock keeps us from looking in between.
	l.disk.Lock()
	defer l.disk.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.flight.first() != nil {
		return false
	}
	if l.phase >= leaving {
		return true
	}
	return l.waiting.first() == nil && !l.backlog
}

// Close ignores further ACKs, saves every batch that is not retired and closes
// the spool. It returns an error if the stop lost anything. Call it before the
// pipeline disconnects, which ACKs events that it never delivered.
func (l *Ledger) Close() error {
	l.saveAll()
	l.disk.Lock()
	defer l.disk.Unlock()
	err := l.dropUnsaved()
	l.writeReports(true)
	l.warnOfUndeleted()
	return errors.Join(err, l.closeStore())
}

// saveAll ignores further ACKs, and saves as much as the disk takes.
func (l *Ledger) saveAll() {
	l.advance(closed)
	l.sync(true)
	// A first try may only have found the file damaged and rebuilt it.
	if l.Stats().SpoolFailing {
		l.sync(true)
	}
}

// warnOfUndeleted needs the disk lock.
func (l *Ledger) warnOfUndeleted() {
	l.mu.Lock()
	retired := slices.Clone(l.retired)
	l.mu.Unlock()
	undeleted := 0
	for _, key := range retired {
		if l.disk.store != nil && l.disk.store.Has(key) {
			undeleted++
		}
	}
	if undeleted > 0 {
		l.log.Error(fmt.Sprintf("%d batches were delivered, but cannot be deleted from %s. The next start sends them again, with the same _ids",
			undeleted, l.cfg.Path))
	}
}

// closeStore needs the disk lock.
func (l *Ledger) closeStore() error {
	store := l.disk.store
	l.disk.store = nil
	l.disk.wanted = false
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
			l.countCrowdedOut(e.Section, e.Documents)
			continue
		}
		l.books.Dropped++
		l.books.DocumentsDropped += int64(e.undelivered())
		unsaved++
	}
	return l.stopError(unsaved)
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
			return l.disk.store != nil && l.disk.store.Has(e.Key)
		}
		return e.isInSpool() || e.isCrashDraft && e.needsSave()
	})
}

// stopError describes what was lost since the stop began, or is nil. The caller holds both locks.
func (l *Ledger) stopError(unsaved int) error {
	const lost = "%d batches were neither ACKed nor saved, and %d documents are lost: "
	batches := l.books.Dropped - l.books.atStop.Dropped
	documents := l.books.DocumentsDropped - l.books.atStop.DocumentsDropped
	switch {
	case unsaved > 0 && l.disk.failure != nil:
		return fmt.Errorf(lost+"%w", unsaved, documents, l.disk.failure)
	case unsaved > 0:
		return fmt.Errorf(lost+"no output is configured, so the spool is not used", unsaved, documents)
	case batches > 0:
		return fmt.Errorf("the stop dropped %d batches (%d documents); the log above says why", batches, documents)
	default:
		return nil
	}
}
