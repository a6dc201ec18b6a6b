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
	// batchesRecalled is how many of each shelf are read at a start, to say what is set aside.
	batchesRecalled = 8
)

// disk is the ledger's side of the spool. Its lock serialises all use of that.
type disk struct {
	sync.Mutex
	// wanted is false for a ledger that leaves the spool alone.
	wanted bool
	// store is nil until the file could be opened.
	store *spool.Store
	// cursor is the last pending sequence number that replay has passed.
	cursor uint64
	// failure is the last error, until a write works again.
	failure error
	// levelsWereFinal is what the file said when it was opened.
	levelsWereFinal bool
	// The earliest uptimes for the next of each kind of work.
	tryAt, retireAt, shrinkAt, reportAt time.Duration
}

// OpenSpool starts to use the spool. It fails only for a file that must not be
// touched; after any other fault the ledger works from memory and tries again.
func (l *Ledger) OpenSpool() error {
	l.disk.Lock()
	defer l.disk.Unlock()
	l.disk.wanted = true
	err := l.openStore()
	if errors.Is(err, spool.ErrLocked) || errors.Is(err, spool.ErrNewerFormat) {
		l.disk.wanted = false
		return err
	}
	if err != nil {
		l.diskFailed(err)
	}
	return nil
}

// TakeSpool is OpenSpool for a Beat that already serves, and so goes on trying whatever the fault. It never fails.
func (l *Ledger) TakeSpool() error {
	l.disk.Lock()
	defer l.disk.Unlock()
	l.disk.wanted = true
	if err := l.openStore(); err != nil {
		l.diskFailed(err)
	}
	return nil
}

// HasSpool reports whether the spool is in use, and works.
func (l *Ledger) HasSpool() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return !l.diskless
}

func (l *Ledger) openStore() (err error) {
	l.disk.store, err = spool.Open(l.cfg.Path, spool.Options{MaxSize: l.cfg.MaxSize, OnDamage: l.noteDamage})
	if err != nil {
		return err
	}
	dropped, adoptErr := l.disk.store.AdoptDrafts(uint64(l.clock.Now().UnixNano()))
	usage := l.disk.store.Usage()
	if usage.Pending.Batches > 0 {
		l.log.Info(fmt.Sprintf("Replaying %d batches (%d documents) from %s", usage.Pending.Batches, usage.Pending.Documents, l.cfg.Path))
	}
	if usage.SetAside.Batches > 0 {
		l.recallRefusals(usage)
		l.log.Error(fmt.Sprintf("The spool holds %d batches that were set aside (%d documents)%s. %s",
			usage.SetAside.Batches, usage.SetAside.Documents, describeRefusals(l.Refusals()), l.refusalAdvice()))
	}

	l.mu.Lock()
	l.lastSeq, l.diskless = max(l.lastSeq, usage.Newest), false
	// Batches from before this take their place after the spool's, which a predecessor may have sealed later.
	for _, e := range slices.Concat(l.refused.entries, l.flight.entries, l.waiting.entries) {
		l.lastSeq++
		e.Seq = l.lastSeq
	}
	l.retired = nil
	l.noteWrite(dropped)
	l.restartReplay()
	l.mu.Unlock()
	l.disk.levelsWereFinal, err = l.disk.store.ClaimLevels()
	return errors.Join(adoptErr, err)
}

func (l *Ledger) recallRefusals(usage spool.Usage) {
	for _, shelf := range usage.Shelves() {
		var after uint64
		for read := 0; read < batchesRecalled && shelf != spool.Pending; read++ {
			batch, err := l.disk.store.Next(shelf, after)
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

// restartReplay needs both locks.
func (l *Ledger) restartReplay() {
	l.disk.cursor, l.backlog = 0, true
	l.publishable.notify()
}

// noteDamage runs inside a call to the store, so the disk's lock is held.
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
		if e.move(onDamage); e.state != before {
			damage.Lost, damage.LostDocuments = max(0, damage.Lost-1), max(0, damage.LostDocuments-e.Documents)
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

// diskFailed needs the disk's lock.
func (l *Ledger) diskFailed(err error) {
	isDamage := errors.Is(err, spool.ErrDamaged)
	if l.disk.failure == nil && !isDamage {
		l.log.Error(fmt.Sprintf("The spool cannot be used: %v. Carrying on from memory, up to spool.max_memory, and trying again; "+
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

// diskWorks needs the disk's lock.
func (l *Ledger) diskWorks() {
	if l.disk.failure == nil {
		return
	}
	l.disk.failure = nil
	l.log.Info("The spool works again")

	l.mu.Lock()
	defer l.mu.Unlock()
	l.books.SpoolFailing, l.diskless = false, false
	l.restartReplay()
	l.roomFreed.notify()
}
