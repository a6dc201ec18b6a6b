package batch

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Drain waits until every batch is ACKed, or ctx ends.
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
	// diskMu is held while replay has cleared backlog and not yet looked at the disk.
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.waiting)+len(l.inFlight) == 0 && !l.backlog
}

// Close stops believing ACKs, saves every batch that is not retired and closes
// the spool. It returns an error if batches are lost. Call it before the
// pipeline disconnects, which ACKs events that it never delivered.
func (l *Ledger) Close() error {
	l.mu.Lock()
	l.closed = true
	l.mu.Unlock()

	l.sync(true)
	// A first try may only have found the file damaged and rebuilt it.
	if l.Stats().SpoolFailing {
		l.sync(true)
	}

	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	lost := l.dropUnsaved()
	l.reportDrops(true)
	var err error
	if lost > 0 {
		cause := l.disk.failure
		if cause == nil {
			cause = errors.New("no output is configured, so the spool is not used")
		}
		err = fmt.Errorf("%d batches were neither ACKed nor saved, and are lost: %w", lost, cause)
	}
	if store := l.disk.store; store != nil {
		if pending := store.Usage().Pending; pending.Batches > 0 {
			l.log.Info(fmt.Sprintf("%d batches (%d documents) wait in %s for the next start", pending.Batches, pending.Documents, l.cfg.Path))
		}
		err = errors.Join(err, store.Close())
	}
	l.disk.store, l.disk.wanted = nil, false
	return err
}

// dropUnsaved counts what only memory holds, and returns how much of it the spool should have taken.
func (l *Ledger) dropUnsaved() (lost int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, e := range slices.Concat(l.refused, l.inFlight, l.waiting) {
		switch {
		case e.crowdedOut:
			l.countDropped(spoolFull, e.Documents)
		case !e.saved:
			l.stats.Dropped++
			lost++
		}
	}
	return lost
}
