package ledger

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file opens the spool, and turns the results of its calls into the events of diskstate.go.

const (
	diskTryInterval = time.Second
	// batchesRecalled is how many batches of each set-aside section are read at a start, to report why they were refused.
	batchesRecalled = 8
)

// disk is the open spool, and all else that the disk lock guards.
type disk struct {
	diskLock
	// store is nil until the file could be opened.
	store *spool.Store
	// failure is the last error, until a write works again. It is only for messages.
	failure error
	// gaugesWereFinal is set if, when the file was opened, its gauge values were from a clean stop.
	gaugesWereFinal bool
	// Each of these is the earliest uptime for the next piece of work of its kind.
	tryAt    time.Duration // trying a failing disk again
	retireAt time.Duration // deleting retired batches
	shrinkAt time.Duration // shrinking the file
}

// has reports whether the spool is open, and holds a batch.
func (d *disk) has(key spool.Key) bool { return d.store != nil && d.store.Has(key) }

// moveDisk moves the disk's state, and wakes those whose wait depends on it. The caller holds mu.
func (l *Ledger) moveDisk(event diskEvent) (hasMoved bool) {
	hasMoved = l.diskStatus.move(event)
	if hasMoved {
		l.publishable.notify()
		l.memoryFreed.notify()
	}
	return hasMoved
}

// lastKnownDisk is the disk's state, apart from a hang.
func (l *Ledger) lastKnownDisk() diskState {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.diskStatus.lastKnown
}

// HasSpool reports whether the spool is in use, and has not failed. A call that hangs has not. It never waits for the disk.
func (l *Ledger) HasSpool() bool { return l.lastKnownDisk().takesWrites() }

// OpenSpool starts to use the spool, and waits for the disk. It fails only for a file that must not be
// touched; after any other fault the ledger works from memory and tries again.
func (l *Ledger) OpenSpool() error {
	l.lockDisk()
	defer l.unlockDisk()
	err := l.openStore()
	if isForbidden(err) {
		return err
	}
	if err != nil {
		l.diskFailed(err)
	}
	return nil
}

// isForbidden reports a file that must not be touched.
func isForbidden(err error) bool {
	return errors.Is(err, spool.ErrLocked) || errors.Is(err, spool.ErrNewerFormat)
}

// openFile needs the disk lock. A spool that cannot be written may still open with readOnly.
func (l *Ledger) openFile(readOnly bool) (*spool.Store, error) {
	return spool.Open(l.cfg.Path, spool.Options{MaxSize: l.cfg.MaxSize, ReadOnly: readOnly, OnDamage: l.noteDamage, OnProgress: l.noteProgress})
}

// openStore opens the spool and starts to replay it. The caller holds the disk lock.
func (l *Ledger) openStore() error {
	store, err := l.openFile(false)
	if err != nil {
		return err
	}
	l.disk.store = store
	drafts, draftsErr := store.List(spool.Drafts)
	usage := store.Usage()
	l.logContents(usage)

	l.mu.Lock()
	l.moveDisk(opened)
	l.renumberAfter(usage.Newest)
	for _, draft := range drafts {
		l.crashDrafts = append(l.crashDrafts, draft.Key)
	}
	l.noteWrite(nil)
	l.backlog.include(usage.Newest)
	l.backlog.rewind()
	l.mu.Unlock()

	l.disk.gaugesWereFinal, err = store.ClaimGauges()
	return errors.Join(draftsErr, err, l.loadCrashDrafts())
}

// logContents says what a spool that was just opened holds, and why some of it was refused. The caller holds the disk lock.
func (l *Ledger) logContents(usage spool.Usage) {
	if usage.Pending.Batches > 0 {
		l.log.Info(fmt.Sprintf("Replaying %d batches (%d documents) from %s",
			usage.Pending.Batches, usage.Pending.Documents, l.cfg.Path))
	}
	for _, section := range usage.Sections() {
		var after uint64
		for read := 0; section != spool.Pending && read < batchesRecalled; read++ {
			batch, err := l.disk.store.Next(section, after)
			if err != nil {
				break
			}
			after = batch.Seq
			l.mu.Lock()
			l.books.noteRefusals(batch, true, time.Time{})
			l.mu.Unlock()
		}
	}
	if usage.SetAside.Batches > 0 {
		l.log.Error(fmt.Sprintf("The spool holds %d batches that were set aside (%d documents)%s",
			usage.SetAside.Batches, usage.SetAside.Documents, explainRefusals(l.Refusals(), l.cfg.Retry)))
	}
}

// renumberAfter orders the batches in memory after the spool's newest, and after those that are yet to be inherited.
// In a handover, the predecessor may have sealed that one later than these. The caller holds mu.
func (l *Ledger) renumberAfter(newest uint64) {
	l.lastSeq = max(l.lastSeq, newest, uint64(l.clock.Now().UnixNano()))
	l.lastSeq = l.inheritance.reserveAfter(l.lastSeq)
	for _, e := range l.allEntries() {
		l.lastSeq++
		e.Seq = l.lastSeq
	}
}

// noteDamage counts what a rebuild of the spool lost, and has the batches in memory saved again.
// The store calls it from inside one of its methods, so the disk lock is held.
func (l *Ledger) noteDamage(damage spool.Damage) {
	l.mu.Lock()
	held := slices.DeleteFunc(l.allEntries(), func(e *entry) bool { return !e.isInSpool() })
	l.mu.Unlock()
	missing := slices.DeleteFunc(held, func(e *entry) bool { return l.disk.has(e.Key) })

	l.mu.Lock()
	for _, e := range missing {
		// What memory still holds is not lost, but to be saved again.
		if e.move(onDamage) {
			damage.Lost = max(0, damage.Lost-1)
			damage.LostDocuments = max(0, damage.LostDocuments-e.Documents)
		}
	}
	l.savedBelow = 0
	l.books.Damaged++
	l.books.Dropped += int64(damage.Lost)
	l.books.DocumentsDropped += int64(damage.LostDocuments)
	l.backlog.rewind()
	l.syncDue.notify()
	if l.disk.store != nil { // it is nil while it is being opened
		l.noteWrite(nil)
	}
	l.mu.Unlock()
	l.log.Error(damage.String())
}

// diskFailed records an error of the spool, and sets the time of the next try. The caller holds the disk lock.
func (l *Ledger) diskFailed(err error) {
	event := failed
	if errors.Is(err, spool.ErrDamaged) {
		event = rebuilt
	}
	l.mu.Lock()
	before := l.diskStatus.lastKnown
	l.moveDisk(event)
	l.books.SpoolErrors++
	l.mu.Unlock()

	l.disk.failure = err
	// A damaged file has been rebuilt by now, so the first try after that is at once.
	if event == failed || before.needsProbe() {
		l.disk.tryAt = l.clock.Uptime() + diskTryInterval
	}
	l.syncDue.notify()
	if event == failed && !before.isFailing() {
		l.log.Error(fmt.Sprintf("The spool cannot be used: %v. "+
			"Carrying on from memory, up to spool.max_memory, and trying again; "+
			"until then a crash or a stop loses what the output has not ACKed", err))
	}
}

// noteSaved records that all that was due in a section is saved. It says so once the last thing that had failed is.
func (l *Ledger) noteSaved(section spool.Section) {
	l.mu.Lock()
	if section == spool.Pending && l.moveDisk(synced) {
		l.backlog.rewind() // a read that failed has ended the replay
	}
	delete(l.failedSaves, section)
	hasRecovered := len(l.failedSaves) == 0 && l.moveDisk(caughtUp)
	l.mu.Unlock()
	if hasRecovered {
		l.log.Info("The spool works again")
	}
}

// errAwaited is the outcome of a write while a predecessor still has the spool.
var errAwaited = errors.New("the other Beat still has the spool")

// save runs a write of gauges or drafts under the disk lock, and accounts for its result.
// If the spool is not in use it does nothing, and returns nil.
func (l *Ledger) save(section spool.Section, write func(*spool.Store) (dropped []spool.Summary, err error)) error {
	l.lockDisk()
	defer l.unlockDisk()
	if l.lastKnownDisk() == diskAwaited {
		return errAwaited
	}
	if l.disk.store == nil {
		return l.disk.failure
	}
	dropped, err := write(l.disk.store)
	hasFailed := err != nil && !errors.Is(err, spool.ErrGaugesTooLarge) && !errors.Is(err, spool.ErrDraftsTooLarge)

	l.mu.Lock()
	l.noteWrite(dropped)
	if hasFailed {
		l.failedSaves[section] = true
	}
	l.mu.Unlock()
	if hasFailed {
		l.diskFailed(err)
	}
	return err
}
