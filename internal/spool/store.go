// Package spool is an ordered, checksummed store of batches and gauge levels on bbolt.
//
// A batch lies on a shelf: the pending one, or that for the number of times its
// documents were refused. When the file is full, the most refused go first, and
// on each shelf the oldest. A blob is a batch as stored: compressed, with a
// checksum. The store does not look inside a batch's records.
//
// bbolt trusts its file, and can fault, loop or exhaust memory on a damaged
// one. So [Open] checks every page before bbolt sees it, and each transaction
// is guarded against damage that happens later. A damaged file is rebuilt from
// what can still be read and kept beside the new one.
//
// A Store is not safe for concurrent use. docs/spool.md gives the file format.
package spool

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

var (
	// ErrLocked means that another process holds the file.
	ErrLocked = errors.New("another process holds the spool")
	// ErrNewerFormat means that a later release wrote the file.
	ErrNewerFormat = errors.New("the spool has a newer format")
	// ErrDamaged means that the file was found damaged. A writable Store then
	// rebuilds it, and may no longer hold all that it was given.
	ErrDamaged = errors.New("the spool file is damaged")
	// ErrBadBlob means that one batch cannot be read; the others are unharmed.
	ErrBadBlob = errors.New("the stored batch fails its checksum")
)

// Options configure a Store.
type Options struct {
	// MaxSize bounds the file; 0 is no bound.
	MaxSize int64
	// ReadOnly changes nothing on disk: a missing or damaged file is an error.
	ReadOnly bool
	// OnDamage, if set, hears of each rebuild of a damaged file.
	OnDamage func(Damage)
}

// Store is an open spool file.
type Store struct {
	path    string
	options Options

	db *bolt.DB
	// file is db's own, and seen describes it as this Store last left it.
	file *os.File
	seen os.FileInfo
	// damage is set while the file awaits its rebuild.
	damage error
	header header
	usage  Usage
	// usedBytes counts the pages in use, which is what MaxSize is weighed against.
	usedBytes int64
}

// Usage reports the shelf after the last successful change.
func (s *Store) Usage() Usage { return s.usage }

// Close releases the file.
func (s *Store) Close() error {
	if s.db == nil {
		return nil
	}
	db := s.db
	s.db = nil
	return db.Close()
}

// view runs read in a transaction.
func (s *Store) view(read func(*bolt.Bucket) error) error {
	return s.guarded(func() error {
		return s.db.View(func(tx *bolt.Tx) error { return read(tx.Bucket(bucketName)) })
	})
}

// update commits one transaction to the open file.
func (s *Store) update(change func(*transaction) error) error {
	return s.guarded(func() error {
		t, err := s.commit(s.db, s.usage, change)
		if err == nil {
			s.usage, s.header = t.usage, t.header
		}
		// A failed commit changes the file too.
		return errors.Join(err, s.measure())
	})
}

// commit makes a change in db, with the header that follows from it, and returns the usage and header after it.
func (s *Store) commit(db *bolt.DB, before Usage, change func(*transaction) error) (transaction, error) {
	s.header.generation++
	t := transaction{usage: before, header: s.header}
	err := db.Update(func(tx *bolt.Tx) error {
		t.bucket = tx.Bucket(bucketName)
		t.bucket.FillPercent = 1 // keys only rise, so no room is kept for inserts
		if err := change(&t); err != nil {
			return err
		}
		return t.finish()
	})
	return t, err
}

func (s *Store) measure() error {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	s.seen, s.usage.FileBytes = info, info.Size()
	stats := s.db.Stats()
	return s.db.View(func(tx *bolt.Tx) error {
		s.usedBytes = tx.Size() - int64(stats.FreePageN+stats.PendingPageN)*pageSize
		return nil
	})
}

// guarded runs use on an open file, and answers any sign of damage with a rebuild.
func (s *Store) guarded(use func() error) error {
	if s.db == nil {
		if err := s.reopen(); err != nil {
			return err
		}
	}
	err := s.checkUnchanged()
	if errors.Is(err, errDisplaced) && !s.options.ReadOnly {
		if err := s.putBack(); err != nil {
			return err
		}
		err = nil
	}
	if err == nil {
		err = catchFaults(use)
	}
	if errors.Is(err, bolterrors.ErrIncompatibleValue) {
		err = fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	if !errors.Is(err, ErrDamaged) || s.options.ReadOnly {
		return err
	}
	// A fault can leave bbolt's locks held, so its Close may never return.
	go func(db *bolt.DB) { _ = catchFaults(db.Close) }(s.db)
	s.db, s.damage = nil, err
	return errors.Join(err, s.reopen())
}

// Check looks, at little cost, for a change to the file from outside, and answers damage as any other call does.
func (s *Store) Check() error {
	return s.guarded(func() error { return nil })
}

// checkUnchanged notices a file that was moved, deleted, replaced or written to while open.
func (s *Store) checkUnchanged() error {
	info, err := os.Stat(s.path)
	switch {
	case errors.Is(err, os.ErrNotExist), err == nil && !os.SameFile(info, s.seen):
		return errDisplaced
	case err != nil, info.Size() == s.seen.Size() && info.ModTime().Equal(s.seen.ModTime()):
		return err
	}
	file, size, err := openPages(s.path)
	if err != nil {
		return err
	}
	defer file.Close()
	s.seen = info
	return verify(file, size)
}

// catchFaults turns a panic or a memory fault in bbolt into ErrDamaged.
func catchFaults(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	return use()
}
