package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// BeginStop ends the retries of what is set aside. From here on, any drop makes [Ledger.Close] fail.
func (l *Ledger) BeginStop() { l.advance(stopping) }

// StopHandingOut leaves to the spool all that is not yet in flight.
func (l *Ledger) StopHandingOut() { l.advance(leaving) }

func (l *Ledger) advance(to phase) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.phase == running {
		l.books.atStop = l.books.Counters
	}
	l.phase = max(l.phase, to)
}

// Drain waits until every batch that can be is ACKed, or ctx ends.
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
	// The disk's lock is held while replay has cleared backlog and not yet looked at the disk.
	l.disk.Lock()
	defer l.disk.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.flight.first() == nil && (l.phase >= leaving || l.waiting.first() == nil && !l.backlog)
}

// Close stops believing ACKs, saves every batch that is not retired and closes
// the spool. It returns an error if the stop lost anything. Call it before the
// pipeline disconnects, which ACKs events that it never delivered.
func (l *Ledger) Close() error {
	l.advance(closed)
	l.sync(true)
	// A first try may only have found the file damaged and rebuilt it.
	if l.Stats().SpoolFailing {
		l.sync(true)
	}

	l.disk.Lock()
	defer l.disk.Unlock()
	err := l.dropUnsaved()
	l.writeReports(true)
	if store := l.disk.store; store != nil {
		if pending := store.Usage().Pending; pending.Batches > 0 {
			l.log.Info(fmt.Sprintf("%d batches (%d documents) wait in %s for the next start", pending.Batches, pending.Documents, l.cfg.Path))
		}
		err = errors.Join(err, store.Close())
	}
	l.disk.store, l.disk.wanted = nil, false
	return err
}

// dropUnsaved counts what only memory holds, and says what the whole stop has lost.
func (l *Ledger) dropUnsaved() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	unsaved := 0
	for _, e := range slices.Concat(l.refused.entries, l.flight.entries, l.waiting.entries) {
		switch {
		case e.state == crowdedOut:
			l.countCrowdedOut(e.Shelf, e.Documents)
		case e.state == refused && e.Shelf != spool.Pending: // it stays where it was set aside before
		case !e.isInSpool():
			l.books.Dropped++
			l.books.DocumentsDropped += int64(e.Documents)
			unsaved++
		}
	}
	l.refused, l.flight, l.waiting = queue{}, queue{}, queue{}

	books := &l.books
	documents := books.DocumentsDropped - books.atStop.DocumentsDropped
	switch {
	case unsaved > 0 && l.disk.failure != nil:
		return fmt.Errorf("%d batches were neither ACKed nor saved, and %d documents are lost: %w", unsaved, documents, l.disk.failure)
	case unsaved > 0:
		return fmt.Errorf("%d batches were neither ACKed nor saved, and %d documents are lost: no output is configured, so the spool is not used", unsaved, documents)
	case books.Dropped > books.atStop.Dropped:
		return fmt.Errorf("the stop dropped %d batches (%d documents); the log above says why", books.Dropped-books.atStop.Dropped, documents)
	default:
		return nil
	}
}
