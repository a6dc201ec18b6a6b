package batch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/statsdbeat/statsdbeat/spool"
)

// Next waits for the oldest batch not yet handed out, and puts it in flight.
// The caller publishes all its documents before it calls again.
func (l *Ledger) Next(ctx context.Context) (spool.Batch, error) {
	for ctx.Err() == nil {
		if batch, found := l.tryNext(); found {
			return batch, nil
		}
		select {
		case <-l.publishable:
		case <-ctx.Done():
		}
	}
	return spool.Batch{}, ctx.Err()
}

func (l *Ledger) tryNext() (spool.Batch, bool) {
	for {
		next, fromDisk := l.takeWaiting()
		if fromDisk {
			next = l.takeSpooled()
		}
		if next != nil {
			return next.Batch, true
		}
		if !fromDisk {
			l.settled.notify()
			return spool.Batch{}, false
		}
	}
}

// takeWaiting puts the first batch in memory in flight, unless older ones are on disk.
func (l *Ledger) takeWaiting() (next *entry, olderOnDisk bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.closed:
		return nil, false
	case l.backlog:
		return nil, true
	case len(l.waiting) == 0, l.cfg.After == 0 && !l.waiting[0].saved && !l.diskless:
		return nil, false
	}
	next = shift(&l.waiting)
	l.inFlight = append(l.inFlight, next)
	return next, false
}

// takeSpooled looks at one more batch on disk, and puts it in flight if it is the next to go.
func (l *Ledger) takeSpooled() *entry {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()

	l.mu.Lock()
	// Cleared before the read, so that a batch leaving memory meanwhile sets it again.
	l.backlog = false
	l.mu.Unlock()
	if l.disk.store == nil {
		return nil
	}
	batch, err := l.disk.store.Next(spool.Pending, l.disk.cursor)
	if err == nil {
		err = checkRecords(batch)
	}
	isBad := errors.Is(err, spool.ErrBadRecord) || errors.Is(err, ErrMalformed)
	if err != nil && !isBad {
		if err != io.EOF { //nolint:errorlint // never wrapped
			l.diskFailed(err)
		}
		return nil
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed || l.waitingIndex(batch.Seq) >= 0 {
		return nil
	}
	l.disk.cursor, l.backlog = batch.Seq, true
	switch {
	case l.wasHandedOut(batch.Seq):
		return nil
	case isBad:
		l.retired = append(l.retired, batch.Seq)
		l.stats.Damaged++
		l.countDropped(badRecord, batch.Documents)
		return nil
	}
	next := &entry{Batch: batch, saving: true, saved: true}
	l.inFlight = append(l.inFlight, next)
	l.memoryBytes += next.size()
	l.stats.Replayed++
	l.boundMemory()
	return next
}

func (l *Ledger) wasHandedOut(seq uint64) bool {
	return indexOf(l.inFlight, seq) >= 0 || indexOf(l.refused, seq) >= 0 || slices.Contains(l.retired, seq)
}

// checkRecords makes sure that a batch publishes as many documents as its ACKs are counted against.
func checkRecords(batch spool.Batch) error {
	count := 0
	for _, err := range Records(batch.Records) {
		if err != nil {
			return err
		}
		count++
	}
	if count != batch.Documents || count == 0 {
		return fmt.Errorf("%w: %d documents, not %d", ErrMalformed, count, batch.Documents)
	}
	return nil
}
