package ledger

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

const (
	diskTryInterval = time.Second
	shrinkInterval  = 30 * time.Second
	// batchesRecalled is how many batches of each set-aside section are read at a start, to report why they were refused.
	batchesRecalled = 8
)

// disk is the open spool and the ledger's state about it. Its mutex is the disk lock.
type disk struct {
	sync.Mutex
	// wanted is false for a ledger that must not use the spool.
	wanted bool
	// store is nil until the file could be opened.
	store *spool.Store
	// cursor is the last pending sequence number that replay has passed.
	cursor uint64
	// failure is the last error, until a write works again.
	failure error
	// lacksGauges and lacksDrafts are set from a failed save of these until the next that works.
	lacksGauges, lacksDrafts bool
	// gaugesWereFinal is set if, when the file was opened, its gauge values were from a clean stop.
	gaugesWereFinal bool
	// Each of these is the earliest uptime for the next piece of work of its kind.
	tryAt    time.Duration // trying a failing disk again
	retireAt time.Duration // deleting retired batches
	shrinkAt time.Duration // shrinking the file
	reportAt time.Duration // logging losses
}

// OpenSpool starts to use the spool. It fails only for a file that must not be
// touched; after any other fault the ledger works from memory and tries again.
func (l *Ledger) OpenSpool() error {
	l.disk.Lock()
	defer l.disk.Unlock()
	l.disk.wanted = true
	err := l.openStore()
	if isForbidden(err) {
		l.disk.wanted = false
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

// HasSpool reports whether the spool is in use, and works.
func (l *Ledger) HasSpool() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.diskless
}

// openStore opens the spool and starts to replay it. The caller holds the disk lock.
func (l *Ledger) openStore() error {
	store, err := spool.Open(l.cfg.Path, spool.Options{MaxSize: l.cfg.MaxSize, OnDamage: l.noteDamage})
	if err != nil {
		return err
	}
	l.disk.store = store
	drafts, draftsErr := store.List(spool.Drafts)
	usage := store.Usage()
	l.logContents(usage)

	l.mu.Lock()
	l.diskless = false
	l.renumberAfter(usage.Newest)
	for _, draft := range drafts {
		l.crashDrafts = append(l.crashDrafts, draft.Key)
	}
	l.noteWrite(nil)
	l.restartReplay()
	l.mu.Unlock()

	l.disk.gaugesWereFinal, err = store.ClaimGauges()
	return errors.Join(draftsErr, err, l.loadCrashDrafts())
}

// openForReading opens a spool that cannot be written.
func (l *Ledger) openForReading() (*spool.Store, error) {
	return spool.Open(l.cfg.Path, spool.Options{ReadOnly: true})
}

// logContents says what a spool that was just opened holds. The caller holds the disk lock.
func (l *Ledger) logContents(usage spool.Usage) {
	if usage.Pending.Batches > 0 {
		l.log.Info(fmt.Sprintf("Replaying %d batches (%d documents) from %s",
			usage.Pending.Batches, usage.Pending.Documents, l.cfg.Path))
	}
	if usage.SetAside.Batches > 0 {
		l.recallRefusals(usage)
		l.log.Error(fmt.Sprintf("The spool holds %d batches that were set aside (%d documents)%s. %s",
			usage.SetAside.Batches, usage.SetAside.Documents, describeRefusals(l.Refusals()), l.refusalAdvice()))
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

// recallRefusals reads the reasons of the first batches in each set-aside section. The caller holds the disk lock.
func (l *Ledger) recallRefusals(usage spool.Usage) {
	for _, section := range usage.Sections() {
		if section == spool.Pending {
			continue
		}
		var after uint64
		for range batchesRecalled {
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
}

// restartReplay makes replay read the spool from its start. The caller holds both locks.
func (l *Ledger) restartReplay() {
	l.disk.cursor = 0
	l.backlog = true
	l.publishable.notify()
}

// noteDamage counts what a rebuild of the spool lost, and has the batches in memory saved again.
// The store calls it from inside one of its methods, so the disk lock is held.
func (l *Ledger) noteDamage(damage spool.Damage) {
	l.mu.Lock()
	held := slices.Concat(l.flight.entries, l.waiting.entries)
	held = slices.DeleteFunc(held, func(e *entry) bool { return !e.isInSpool() })
	l.mu.Unlock()
	// The store is nil while it is being opened, and nothing is in it then.
	missing := slices.DeleteFunc(held, func(e *entry) bool { return l.disk.store.Has(e.Key) })

	l.mu.Lock()
	for _, e := range missing {
		// What memory still holds is not lost, but to be saved again.
		before := e.state
		e.move(onDamage)
		if e.state != before {
			damage.Lost = max(0, damage.Lost-1)
			damage.LostDocuments = max(0, damage.LostDocuments-e.Documents)
		}
	}
	l.savedBelow = 0
	l.books.Damaged++
	l.books.Dropped += int64(damage.Lost)
	l.books.DocumentsDropped += int64(damage.LostDocuments)
	l.restartReplay()
	l.syncDue.notify()
	if l.disk.store != nil {
		l.noteWrite(nil)
	}
	l.mu.Unlock()
	l.log.Error(damage.String())
}

// diskFailed records an error of the spool, and sets the time of the next try. The caller holds the disk lock.
func (l *Ledger) diskFailed(err error) {
	isDamage := errors.Is(err, spool.ErrDamaged)
	if !l.disk.isFailing() && !isDamage {
		l.log.Error(fmt.Sprintf("The spool cannot be used: %v. "+
			"Carrying on from memory, up to spool.max_memory, and trying again; "+
			"until then a crash or a stop loses what the output has not ACKed", err))
	}
	// A damaged file has been rebuilt by now, so the next try is at once.
	if !isDamage || l.disk.failure != nil {
		l.disk.tryAt = l.clock.Uptime() + diskTryInterval
	}
	l.disk.failure = err

	l.mu.Lock()
	defer l.mu.Unlock()
	l.books.SpoolErrors++
	l.books.SpoolFailing = true
	l.diskless = !isDamage
	l.publishable.notify()
	l.syncDue.notify()
	l.roomFreed.notify()
}

// isFailing is also true while small writes work, and the larger ones of gauges or drafts have yet to.
func (d *disk) isFailing() bool { return d.failure != nil || d.lacksGauges || d.lacksDrafts }

// diskWorks ends a failure, if there was one. The caller holds the disk lock.
func (l *Ledger) diskWorks() {
	if l.disk.failure == nil {
		return
	}
	l.disk.failure = nil
	l.mu.Lock()
	l.diskless = false
	l.restartReplay()
	l.roomFreed.notify()
	l.mu.Unlock()
	l.reportRecovery()
}

// reportRecovery says so once all that had failed is saved. The caller holds the disk lock.
func (l *Ledger) reportRecovery() {
	l.mu.Lock()
	hasRecovered := l.books.SpoolFailing && !l.disk.isFailing()
	if hasRecovered {
		l.books.SpoolFailing = false
	}
	l.mu.Unlock()
	if hasRecovered {
		l.log.Info("The spool works again")
	}
}

// errAwaited is the outcome of a write while a predecessor still has the spool.
var errAwaited = errors.New("the other Beat still has the spool")

// useStore runs write under the disk lock, and accounts for its result. If it fails, it sets the flag lacks of [disk].
// Without a spool it does nothing, and returns nil.
func (l *Ledger) useStore(lacks *bool, write func(*spool.Store) (dropped []spool.Summary, err error)) error {
	l.disk.Lock()
	defer l.disk.Unlock()
	if l.disk.store == nil {
		if l.isAwaitingSpool() {
			return errAwaited
		}
		return l.disk.failure
	}
	dropped, err := write(l.disk.store)
	l.afterWrite(dropped)
	isTooLarge := errors.Is(err, spool.ErrGaugesTooLarge) || errors.Is(err, spool.ErrDraftsTooLarge)
	if err != nil && !isTooLarge {
		l.diskFailed(err)
		*lacks = true
	}
	return err
}

// noteSaved clears a flag that useStore has set.
func (l *Ledger) noteSaved(lacks *bool) {
	l.disk.Lock()
	defer l.disk.Unlock()
	*lacks = false
	l.reportRecovery()
}
