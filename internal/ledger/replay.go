package ledger

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file chooses the next batch for the output: the spool's backlog first, then memory, then retries.
//
// The backlog is older than all that waits in memory, so nothing overtakes it, even while the disk hangs. Any other
// read is optional: that which finds the backlog's end, and that of a retry. It is made only while the disk is idle,
// so that a write which hangs never holds up the batches in memory.

// backlog is the pending batches that only the spool has, and how far they are replayed. Ledger.mu guards it.
type backlog struct {
	// isDue is set until a read finds no more.
	isDue bool
	// cursor is the last sequence number that replay has passed. It changes only under the disk lock too.
	cursor uint64
	// end is the highest sequence number that the spool had when it was opened, or that has left memory since.
	end uint64
}

// include notes a batch that only the spool has.
func (b *backlog) include(seq uint64) {
	b.end = max(b.end, seq)
	b.isDue = true
}

// rewind has the spool read from its start.
func (b *backlog) rewind() {
	b.cursor = 0
	b.isDue = true
}

// hasUnread is false if the next read is expected to find only the end.
func (b *backlog) hasUnread(usage *spool.Usage) bool {
	return b.isDue && b.cursor < b.end && usage.Pending.Batches > 0 && usage.OldestPending.Seq <= b.end
}

// Flight is a batch on its way to the output.
type Flight struct {
	spool.Batch
	// FirstTicket is the ticket of its first document. The others follow in order.
	FirstTicket Ticket
}

// source is where the next batch is to be found.
type source uint8

const (
	nowhere source = iota
	inMemory
	inBacklog
	atBacklogEnd
	amongSetAside
)

// Next waits for the oldest batch not yet handed out, and puts it in flight. The caller publishes all its documents
// before it calls again. It waits for a write only if that batch is in the spool, and not past ctx. A read that hangs does hold it.
func (l *Ledger) Next(ctx context.Context) (Flight, error) {
	for ctx.Err() == nil {
		if next := l.takeNext(ctx); next != nil {
			return Flight{Batch: next.Batch, FirstTicket: next.firstTicket}, nil
		}
		select {
		case <-l.publishable:
		case <-ctx.Done():
		}
	}
	return Flight{}, ctx.Err()
}

// takeNext puts the next batch in flight, or returns nil if there is none yet.
func (l *Ledger) takeNext(ctx context.Context) (next *entry) {
	for next == nil && ctx.Err() == nil {
		l.mu.Lock()
		from := l.nextSource()
		if from == inMemory {
			next = l.send(l.waiting.remove(0))
			l.memoryFreed.notify()
		}
		l.mu.Unlock()

		switch {
		case from == nowhere:
			l.settled.notify()
			return nil
		case from == inBacklog && l.lockDiskUnless(ctx.Done()), from == atBacklogEnd && l.lockDiskUnless(atOnce):
			next = l.takeBacklog()
			l.unlockDisk()
		case from == amongSetAside && l.lockDiskUnless(atOnce):
			next = l.takeSetAside()
			l.unlockDisk()
		}
	}
	return next
}

// nextSource says where the next batch comes from. The caller holds mu.
func (l *Ledger) nextSource() source {
	takesWrites := l.diskStatus.state.takesWrites()
	isDiskIdle := !l.disk.isHeld()
	held := l.flight.bytes + l.flight.podBytes
	if takesWrites {
		held += l.refused.bytes
	}
	mayRetry := l.phase == running && takesWrites && isDiskIdle && l.ticketsInFlight() < maxRetryFlight
	first := l.waiting.first()
	switch {
	case l.phase >= leaving, held >= l.shares.Flight:
		return nowhere
	case l.backlog.hasUnread(&l.books.usage):
		return inBacklog
	case l.backlog.isDue && isDiskIdle:
		return atBacklogEnd
	case first == nil && mayRetry && l.retries.sweep(l.clock.Uptime()):
		return amongSetAside
	case first == nil:
		return nowhere
	case l.cfg.After == 0 && first.state == fresh && takesWrites:
		// With spool.after: 0, a batch is saved before it is published.
		return nowhere
	default:
		return inMemory
	}
}

// takeBacklog looks at one more pending batch on disk, and puts it in flight if it is the next to go.
// The caller holds the disk lock.
func (l *Ledger) takeBacklog() *entry {
	l.mu.Lock()
	// Cleared before the read, so that a batch leaving memory meanwhile sets it again.
	l.backlog.isDue = false
	cursor := l.backlog.cursor
	l.mu.Unlock()
	batch, found, isSound := l.read(spool.Pending, cursor)

	l.mu.Lock()
	defer l.mu.Unlock()
	if !found {
		return nil
	}
	// As a rule, the backlog ends where memory begins. But an inherited batch can be older than some that have left memory.
	place, isWaiting := l.searchWaiting(batch.Seq)
	if isWaiting && (batch.Seq > l.backlog.end || l.phase >= leaving) {
		return nil
	}
	l.backlog.cursor = batch.Seq
	l.backlog.isDue = true
	if isWaiting {
		return l.send(l.waiting.remove(place))
	}
	next := l.sendSpooled(batch, isSound)
	if next != nil {
		l.books.Replayed++
	}
	return next
}

// read returns the next batch in a section. A batch that is found but is not sound is damaged.
// The caller holds the disk lock.
func (l *Ledger) read(section spool.Section, after uint64) (batch spool.Batch, found, isSound bool) {
	if l.disk.store == nil {
		return batch, false, false
	}
	batch, err := checked(l.disk.store.Next(section, after))
	switch {
	case err == nil:
		return batch, true, true
	case isUnsound(err):
		return batch, true, false
	case err != io.EOF: //nolint:errorlint // never wrapped
		l.diskFailed(err)
	}
	return batch, false, false
}

// sendSpooled puts a batch from the spool in flight, or returns nil if it is not to be sent. The caller holds mu.
func (l *Ledger) sendSpooled(batch spool.Batch, isSound bool) *entry {
	switch {
	case l.phase >= leaving, l.wasHandedOut(batch.Key):
		return nil
	case !isSound:
		l.books.Damaged++
		l.drop(&entry{Batch: batch, state: saved}, badBlob)
		return nil
	}
	defer l.boundMemory()
	return l.send(&entry{Batch: batch, state: saved})
}

// checked passes on the result of a read. It fails a batch that does not hold as many records as it says,
// since ACKs are counted against that number. It also sets the batch's PodBytes.
func checked(batch spool.Batch, err error) (spool.Batch, error) {
	if err != nil {
		return batch, err
	}
	count := 0
	for rec, err := range record.All(batch.Records) {
		if err != nil {
			return batch, err
		}
		count++
		batch.PodBytes += len(rec.Pod)
	}
	if count != batch.Documents || count == 0 {
		return batch, fmt.Errorf("%w: %d documents, not %d", record.ErrMalformed, count, batch.Documents)
	}
	return batch, nil
}

// isUnsound reports that one stored batch is damaged, and the file is not.
func isUnsound(err error) bool {
	return errors.Is(err, spool.ErrBadBlob) || errors.Is(err, record.ErrMalformed)
}
