package ledger

import (
	"errors"
	"fmt"
	"io"
	"iter"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// ReadGauges calls restore with each part of the saved gauge values. final says that they were saved at the very end of the last run.
// It reads a spool that cannot be written, too. If it cannot read that either, it reports false, and is worth calling again.
// It waits for the disk.
func (l *Ledger) ReadGauges(restore func(records []byte, final bool) error) (hasRead bool) {
	l.lockDisk()
	defer l.unlockDisk()
	if state := l.lastKnownDisk(); state == diskUnused || state == diskAwaited {
		return state == diskUnused
	}
	store, areFinal := l.disk.store, l.disk.gaugesWereFinal
	if store == nil {
		var err error
		if store, err = l.openFile(true); err != nil {
			return false
		}
		defer store.Close()
		areFinal = store.GaugesAreFinal()
		l.mu.Lock()
		l.books.noteUsage(store.Usage(), l.clock.Uptime())
		l.mu.Unlock()
	}

	var after uint64
	for {
		part, err := store.Next(spool.Gauges, after)
		if err == nil {
			err = restore(part.Records, areFinal)
		}
		if err != nil && !errors.Is(err, io.EOF) {
			l.log.Error(fmt.Sprintf("Some saved gauge values are lost: %v", err))
			l.mu.Lock()
			l.books.Damaged++
			l.mu.Unlock()
		}
		if part.Seq == 0 {
			return true // there are no more parts, or the file cannot be read
		}
		after = part.Seq
	}
}

// SaveGauges replaces the gauge values in the spool. If they are too large, it keeps the
// parts that fit and none of the earlier ones. Batches can be written between the parts. It waits for the disk.
func (l *Ledger) SaveGauges(parts iter.Seq[[]byte], final bool) error {
	var save spool.GaugeSave
	var err error
	for part := range parts {
		err = l.save(spool.Gauges, func(store *spool.Store) ([]spool.Summary, error) {
			return store.AddGauges(&save, part)
		})
		if err != nil {
			break
		}
	}
	if errors.Is(err, spool.ErrGaugesTooLarge) {
		l.mu.Lock()
		l.books.GaugeSavesCut++
		l.mu.Unlock()
	} else if err != nil {
		return err
	}
	finishErr := l.save(spool.Gauges, func(store *spool.Store) ([]spool.Summary, error) {
		return nil, store.FinishGauges(&save, final)
	})
	if finishErr == nil {
		l.noteSaved(spool.Gauges)
	}
	return errors.Join(err, finishErr)
}
