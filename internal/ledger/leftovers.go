package ledger

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/dustin/go-humanize"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file is the predecessor's side of a handover. inherit.go is the successor's.

// expansion is about the most that batches grow when they are read from the spool.
const expansion = 8

// CheckSuccessor says why a successor could not take all that the ledger holds, or returns nil. It never waits for the disk.
func (l *Ledger) CheckSuccessor(successor Capacity) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	stored := l.books.usage.Pending.Bytes + l.books.usage.SetAside.Bytes
	var unsaved int64
	for e := range l.unsaved {
		unsaved += e.size()
	}
	isFailing := l.diskStatus.lastKnown.isFailing()

	switch {
	case !successor.TakesBatches() && isFailing:
		return errors.New("the spool cannot be written, and the new Beat has no output to take the documents")
	case !successor.TakesBatches():
		return nil
	case successor.DiskBytes > 0 && stored > successor.DiskBytes:
		return fmt.Errorf("the spool holds %s, and the new Beat's has room for %s; raise its spool.max_size, or let the backlog drain first",
			inBytes(stored), inBytes(successor.DiskBytes))
	case successor.DiskBytes == 0:
		return checkMemory(unsaved+expansion*stored, successor)
	case successor.SharesSpool && isFailing:
		return checkMemory(unsaved, successor)
	default:
		return nil
	}
}

func checkMemory(needed int64, successor Capacity) error {
	if needed <= successor.MemoryBytes {
		return nil
	}
	return fmt.Errorf("the new Beat's spool cannot be written, and the backlog needs about %s of memory where it has %s; "+
		"free the disk, or let the backlog drain first", inBytes(needed), inBytes(successor.MemoryBytes))
}

func inBytes(size int64) string { return humanize.IBytes(uint64(size)) } //nolint:gosec // a size

// KeepAll lifts the memory limit, for the last window before [Ledger.Leave]. Its records take the place of its series.
// It never waits for the disk.
func (l *Ledger) KeepAll() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.keepsAll = true
}

// Leftovers is what a closed ledger holds, and its successor will not find in its own spool. It is for one goroutine.
type Leftovers struct {
	ledger *Ledger
	// inMemory are the batches that the disk did not take, oldest first.
	inMemory []spool.Batch
	// retired lists what is no longer needed in the ledger's spool, and could not be deleted.
	retired []spool.Key
	// copies lists what the successor has taken from the spool, and could not be deleted there.
	copies []spool.Key
	// stored lists what the spool holds, in the order to send it. It is empty if the successor has the same spool.
	stored      []spool.Key
	sharesSpool bool
	// lost says what the handover has dropped, or is nil.
	lost error
}

// Notice is what a successor must know before it opens the spool.
type Notice struct {
	// Retired lists the batches in the shared spool that must not be sent again.
	Retired []spool.Key `json:"retired"`
	// Batches counts those that follow.
	Batches int `json:"batches"`
}

// Leave is [Ledger.Close] for a Beat with a successor. It drops nothing that the successor can take. A shared spool is free when it returns.
// It waits for the disk.
func (l *Ledger) Leave(successor Capacity) *Leftovers {
	if !successor.TakesBatches() {
		return &Leftovers{ledger: l, lost: l.Close()}
	}
	sharesSpool := successor.SharesSpool
	l.closeAndSave()
	l.lockDisk()
	defer l.unlockDisk()
	left := &Leftovers{ledger: l, sharesSpool: sharesSpool}
	unsaved := l.takeUnsaved()

	l.mu.Lock()
	left.retired = l.retired
	left.lost = l.books.stopError(0, nil)
	l.mu.Unlock()
	for _, e := range unsaved {
		left.add(e)
	}
	l.logLosses(true)
	if sharesSpool {
		left.lost = errors.Join(left.lost, l.closeStore())
	} else {
		left.listStored()
	}
	return left
}

func (left *Leftovers) add(e *entry) {
	if e.state != refused {
		left.inMemory = append(left.inMemory, e.Batch)
		return
	}
	// The successor tries the refused documents once more, and sets them aside itself.
	left.inMemory = append(left.inMemory, e.refusedPart())
}

// listStored needs the disk lock.
func (left *Leftovers) listStored() {
	l := left.ledger
	if l.disk.store == nil && l.lastKnownDisk().isFailing() {
		// If this fails too, there is no file, or none that anyone could read.
		l.disk.store, _ = l.openFile(true)
	}
	if l.disk.store == nil {
		return
	}
	isOutdated := map[spool.Key]bool{}
	for _, key := range left.retired {
		isOutdated[key] = true
	}
	for _, batch := range left.inMemory {
		isOutdated[spool.DraftKey(batch.ID)] = true
	}
	leastRefusedFirst := l.disk.store.Usage().Sections()
	slices.Reverse(leastRefusedFirst)
	for _, section := range append(leastRefusedFirst, spool.Drafts) {
		summaries, err := l.disk.store.List(section)
		left.lost = errors.Join(left.lost, err)
		for _, summary := range summaries {
			if !isOutdated[summary.Key] {
				left.stored = append(left.stored, summary.Key)
			}
		}
	}
}

// Notice goes to the successor before the batches. It never waits for the disk.
func (left *Leftovers) Notice() Notice {
	notice := Notice{Batches: len(left.stored) + len(left.inMemory)}
	if left.sharesSpool {
		notice.Retired = left.retired
	}
	return notice
}

// PassOn sends all batches in groups, and forgets each group once send has returned nil.
// It then closes the spool. After an error, the rest stays there and in memory, for [Ledger.TakeBack]. It waits for the disk.
func (left *Leftovers) PassOn(send func([]spool.Batch) error) error {
	l := left.ledger
	l.disk.Lock() // with no watchdog, which would take a slow successor for a hung disk
	defer l.disk.Unlock()
	err := left.passStored(send)
	if err == nil {
		err = left.passInMemory(send)
	}
	if err == nil && !left.sharesSpool {
		left.emptyOldSpool()
	}
	left.lost = errors.Join(left.lost, l.closeStore())
	return err
}

func (left *Leftovers) passStored(send func([]spool.Batch) error) error {
	for len(left.stored) > 0 {
		group, count, err := left.readGroup()
		if err == nil {
			err = send(group)
		}
		if err != nil {
			return err
		}
		left.retire(left.stored[:count])
		left.stored = left.stored[count:]
	}
	return nil
}

// readGroup reads the next count stored batches, and returns those that are sound.
func (left *Leftovers) readGroup() (group []spool.Batch, count int, err error) {
	l := left.ledger
	var bytes int64
	for ; count < len(left.stored) && bytes < l.shares.Batch; count++ {
		batch, err := checked(l.disk.store.Get(left.stored[count]))
		switch {
		case err == nil:
			group = append(group, batch)
			bytes += int64(len(batch.Records)) + entryOverhead
		case isUnsound(err), errors.Is(err, io.EOF):
			left.lost = errors.Join(left.lost, fmt.Errorf("a batch of %d documents is damaged in the spool, and is dropped", batch.Documents))
		default:
			return nil, 0, err
		}
	}
	return group, count, nil
}

func (left *Leftovers) passInMemory(send func([]spool.Batch) error) error {
	for len(left.inMemory) > 0 {
		var drafts []spool.Key
		var bytes int64
		for _, batch := range left.inMemory {
			if bytes >= left.ledger.shares.Batch {
				break
			}
			bytes += int64(len(batch.Records)) + entryOverhead
			drafts = append(drafts, spool.DraftKey(batch.ID))
		}
		if err := send(left.inMemory[:len(drafts)]); err != nil {
			return err
		}
		left.inMemory = slices.Delete(left.inMemory, 0, len(drafts))
		if !left.sharesSpool {
			left.retire(drafts)
		}
	}
	return nil
}

// retire deletes what the successor now has from the old spool, or remembers that it could not.
func (left *Leftovers) retire(keys []spool.Key) {
	store := left.ledger.disk.store
	if store != nil && store.Retire(keys) != nil {
		left.copies = append(left.copies, keys...)
	}
}

func (left *Leftovers) emptyOldSpool() {
	l := left.ledger
	store := l.disk.store
	if store == nil {
		return
	}
	undeleted := slices.Concat(left.retired, left.copies)
	if store.Retire(undeleted) == nil {
		left.retired = nil
		left.copies = nil
	}
	if slices.ContainsFunc(undeleted, store.Has) {
		l.log.Error(fmt.Sprintf("The new Beat has all the batches in %s, but they cannot be deleted there. "+
			"Remove that file, or a Beat that uses it again sends them twice", l.cfg.Path))
	} else if store.Wasteful() {
		_, _ = store.Shrink() // a failure costs nothing but the space
	}
}

// Err says what is lost if the Beat ends now, or is nil. The Leftovers may be nil. It never waits for the disk.
func (left *Leftovers) Err() error {
	if left == nil {
		return nil
	}
	documents := 0
	for _, batch := range left.inMemory {
		documents += batch.Documents
	}
	if documents == 0 {
		return left.lost
	}
	return errors.Join(left.lost, fmt.Errorf("%d batches were neither ACKed nor saved, and %d documents are lost: "+
		"the spool cannot be written, and the new Beat did not take them", len(left.inMemory), documents))
}
