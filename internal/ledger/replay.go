package ledger

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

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
	amongSetAside
)

// Next waits for the oldest batch not yet handed out, and puts it in flight.
// The caller publishes all its documents before it calls again.
func (l *Ledger) Next(ctx context.Context) (Flight, error) {
	for ctx.Err() == nil {
		if next, found := l.tryNext(); found {
			return next, nil
		}
		select {
		case <-l.publishable:
		case <-ctx.Done():
		}
	}
	return Flight{}, ctx.Err()
}

// tryNext is Next without the waiting.
func (l *Ledger) tryNext() (Flight, bool) {
	for {
		var next *entry
		l.mu.Lock()
		from := l.nextSource()
		if from == inMemory {
			next = l.send(l.waiting.remove(0))
			l.roomFreed.notify()
		}
		l.mu.Unlock()

		switch from {
		case nowhere:
			l.settled.notify()
			return Flight{}, false
		case inBacklog:
			next = l.takeBacklog()
		case amongSetAside:
			next = l.takeSetAside()
		}
		if next != nil {
			return Flight{Batch: next.Batch, FirstTicket: next.firstTicket}, true
		}
	}
}

// nextSource says where the next batch comes from: the spool's backlog, then memory, then retries.
// The caller holds mu.
func (l *Ledger) nextSource() source {
	held := l.flight.bytes + l.flight.podBytes
	if !l.diskless {
		held += l.refused.bytes
	}
	first := l.waiting.first()
	switch {
	case l.phase >= leaving, held >= l.shares.Flight:
		return nowhere
	case l.backlog:
		return inBacklog
	case first == nil && l.mayRetry():
		return amongSetAside
	case first == nil:
		return nowhere
	case l.cfg.After == 0 && first.state == fresh && !l.diskless:
		// With spool.after: 0, a batch is saved before it is published.
		return nowhere
	default:
		return inMemory
	}
}

// send puts a batch in flight and gives out its tickets. The caller holds mu.
func (l *Ledger) send(e *entry) *entry {
	e.move(onSend)
	e.firstTicket = l.nextTicket
	l.nextTicket += Ticket(e.Documents) //nolint:gosec // a count
	l.flight.push(e)
	return e
}

// takeBacklog looks at one more pending batch on disk, and puts it in flight if it is the next to go.
func (l *Ledger) takeBacklog() *entry {
	l.disk.Lock()
	defer l.disk.Unlock()
	l.mu.Lock()
	// Cleared before the read, so that a batch leaving memory meanwhile sets it again.
	l.backlog = false
	l.mu.Unlock()
	batch, found, isSound := l.read(spool.Pending, l.disk.cursor)

	l.mu.Lock()
	defer l.mu.Unlock()
	if !found {
		return nil
	}
	// As a rule, the backlog ends where memory begins. But an inherited batch can be older than some that have left memory.
	place := l.waitingIndex(batch.Key)
	if place >= 0 && (batch.Seq > l.newestEvicted || l.phase >= leaving) {
		return nil
	}
	l.disk.cursor = batch.Seq
	l.backlog = true
	if place >= 0 {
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
	batch, err := l.disk.store.Next(section, after)
	if err == nil {
		err = checkRecords(&batch)
	}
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

func (l *Ledger) wasHandedOut(key spool.Key) bool {
	return l.flight.index(key) >= 0 || l.refused.index(key) >= 0 || slices.Contains(l.retired, key)
}

func compareSeq(e *entry, seq uint64) int { return cmp.Compare(e.Seq, seq) }

// waitingIndex returns a batch's position among the waiting ones, or -1.
// That queue can be long and is always in order, so the search is binary.
func (l *Ledger) waitingIndex(key spool.Key) int {
	i, found := slices.BinarySearchFunc(l.waiting.entries, key.Seq, compareSeq)
	if !found || key.Section != spool.Pending {
		return -1
	}
	return i
}

// checkRecords checks that a batch holds as many records as it says, since ACKs are counted against that number.
// It also sets the batch's PodBytes.
func checkRecords(batch *spool.Batch) error {
	count := 0
	for rec, err := range record.All(batch.Records) {
		if err != nil {
			return err
		}
		count++
		batch.PodBytes += len(rec.Pod)
	}
	if count != batch.Documents || count == 0 {
		return fmt.Errorf("%w: %d documents, not %d", record.ErrMalformed, count, batch.Documents)
	}
	return nil
}
