package spool

import (
	"errors"
	"io"
	"os"

	bolt "go.etcd.io/bbolt"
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
	// OnDamage, if set, is called after each rebuild of a damaged file.
	OnDamage func(Damage)
	// OnProgress, if set, is called after each transaction and each direct read of the file. It tells a long call from one that hangs.
	OnProgress func()
}

// Store is an open spool file.
type Store struct {
	path    string
	options Options

	db *bolt.DB
	// file is the file that db has open.
	file *os.File
	// seen describes the file as this Store last left it, to notice changes from outside.
	seen os.FileInfo
	// damage is set while the file awaits its rebuild.
	damage error
	header header
	usage  Usage
	// usedBytes counts the pages in use, which is what MaxSize limits.
	usedBytes int64
	// allocatedBytes is how far the disk has given the file its blocks. See reserve.go.
	allocatedBytes int64
	// failedWriteBytes is the size of the largest write that has failed since the last [Store.Probe] that passed.
	failedWriteBytes int64
}

// Usage reports what the store held after the last successful change.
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

func (s *Store) progress() {
	if s.options.OnProgress != nil {
		s.options.OnProgress()
	}
}

// withProgress is for a pass over a whole file.
func (s *Store) withProgress(file io.ReaderAt) io.ReaderAt { return progressReader{file, s} }

type progressReader struct {
	file  io.ReaderAt
	store *Store
}

func (r progressReader) ReadAt(buffer []byte, offset int64) (int, error) {
	defer r.store.progress()
	return r.file.ReadAt(buffer, offset)
}

// view runs read in a transaction.
func (s *Store) view(read func(*bolt.Bucket) error) error {
	defer s.progress()
	return s.guarded(func() error {
		return s.db.View(func(tx *bolt.Tx) error { return read(tx.Bucket(bucketName)) })
	})
}

// update commits one transaction to the open file.
func (s *Store) update(change func(*transaction) error) error {
	return s.guarded(func() error {
		t, err := s.commit(s.db, s.usage, change)
		if err == nil {
			s.usage = t.usage
			s.header = t.header
		}
		// A failed commit changes the file too.
		return errors.Join(err, s.measure())
	})
}

// commit makes a change in db and updates the header to match.
// The transaction that it returns holds the new usage and header.
func (s *Store) commit(db *bolt.DB, before Usage, change func(*transaction) error) (transaction, error) {
	defer s.progress()
	s.header.generation++
	t := transaction{usage: before, header: s.header}
	err := db.Update(func(tx *bolt.Tx) error {
		t.bucket = tx.Bucket(bucketName)
		t.bucket.FillPercent = 1 // keys only rise, so no space is kept for inserts
		if err := change(&t); err != nil {
			return err
		}
		return t.finish()
	})
	return t, err
}

// measure records the file's size, its identity and the bytes in use.
func (s *Store) measure() error {
	info, err := s.file.Stat()
	if err != nil {
		return err
	}
	s.seen = info
	s.usage.FileBytes = info.Size()
	stats := s.db.Stats()
	return s.db.View(func(tx *bolt.Tx) error {
		s.usedBytes = tx.Size() - int64(stats.FreePageN+stats.PendingPageN)*pageSize
		return nil
	})
}
