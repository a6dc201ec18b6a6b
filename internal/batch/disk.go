package batch

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/spool"
)

const (
	retryInterval  = time.Second
	shrinkInterval = 30 * time.Second
)

// disk is the ledger's side of the spool. Ledger.diskMu guards it.
type disk struct {
	// wanted is false for a ledger that leaves the spool alone.
	wanted bool
	// store is nil until the file could be opened.
	store *spool.Store
	// cursor is the last sequence number that replay has passed.
	cursor uint64
	// failure is the last error, until a write works again.
	failure error
	// The earliest times for the next of each kind of work.
	retryAt, retireAt, shrinkAt, reportAt time.Time
}

// OpenSpool starts to use the spool. It fails only for a file that must not be
// touched; after any other fault the ledger works from memory and tries again.
func (l *Ledger) OpenSpool() error {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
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

func (l *Ledger) openStore() (err error) {
	l.disk.store, err = spool.Open(l.cfg.Path, spool.Options{MaxSize: l.cfg.MaxSize, OnDamage: l.onDamage})
	if err != nil {
		return err
	}
	usage := l.disk.store.Usage()
	if usage.Pending.Batches > 0 {
		l.log.Info(fmt.Sprintf("Replaying %d batches (%d documents) from %s", usage.Pending.Batches, usage.Pending.Documents, l.cfg.Path))
	}
	if usage.SetAside.Batches > 0 {
		l.log.Error(fmt.Sprintf("The spool holds %d batches that were set aside. %s", usage.SetAside.Batches, requeueAdvice))
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	l.usage, l.lastSeq, l.diskless = usage, max(l.lastSeq, usage.Newest), false
	l.restartReplay()
	return nil
}

// restartReplay needs both locks.
func (l *Ledger) restartReplay() {
	l.disk.cursor, l.backlog = 0, true
	l.publishable.notify()
}

// onDamage runs inside a call to the store, so diskMu is held.
func (l *Ledger) onDamage(damage spool.Damage) {
	l.log.Error(damage.String())

	l.mu.Lock()
	defer l.mu.Unlock()
	l.stats.Damaged++
	l.stats.Dropped += int64(damage.Lost)
	for _, e := range slices.Concat(l.inFlight, l.waiting) {
		e.saved = false
	}
	l.restartReplay()
	l.syncDue.notify()
}

// diskFailed needs diskMu.
func (l *Ledger) diskFailed(err error) {
	isDamage := errors.Is(err, spool.ErrDamaged)
	if l.disk.failure == nil && !isDamage {
		l.log.Error(fmt.Sprintf("The spool cannot be used: %v. Carrying on from memory, up to spool.max_memory, and trying again; "+
			"until then a crash or a stop loses what the output has not ACKed", err))
	}
	// A damaged file has been rebuilt by now, so the next try is at once.
	if !isDamage || l.disk.failure != nil {
		l.disk.retryAt = l.now().Add(retryInterval)
	}
	l.disk.failure = err

	l.mu.Lock()
	defer l.mu.Unlock()
	l.stats.SpoolErrors++
	l.stats.SpoolFailing = true
	l.diskless = !isDamage
	l.publishable.notify()
	l.syncDue.notify()
}

// diskWorks needs diskMu.
func (l *Ledger) diskWorks() {
	if l.disk.failure == nil {
		return
	}
	l.disk.failure = nil
	l.log.Info("The spool works again")

	l.mu.Lock()
	defer l.mu.Unlock()
	l.stats.SpoolFailing, l.diskless = false, false
	l.restartReplay()
}

// SavedGauges returns the records last given to SaveGauges, or nil.
func (l *Ledger) SavedGauges() []byte {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	if l.disk.store == nil {
		return nil
	}
	records, err := l.disk.store.Gauges()
	if err != nil {
		l.log.Error(fmt.Sprintf("The saved gauge levels are lost: %v", err))
		l.mu.Lock()
		defer l.mu.Unlock()
		l.stats.Damaged++
	}
	return records
}

// SaveGauges replaces the gauge levels in the spool, and reports whether there is no need to try again.
func (l *Ledger) SaveGauges(records []byte) bool {
	l.diskMu.Lock()
	defer l.diskMu.Unlock()
	if l.disk.store == nil {
		return !l.disk.wanted
	}
	dropped, err := l.disk.store.SaveGauges(records)
	l.afterWrite(dropped)
	if errors.Is(err, spool.ErrGaugesTooLarge) {
		l.log.Error(fmt.Sprintf("Not saving gauges: %v; raise it", err))
	} else if err != nil {
		l.diskFailed(err)
	}
	return err == nil
}
