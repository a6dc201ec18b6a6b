package spool

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

const (
	lockTimeout = 500 * time.Millisecond
	// growthStep is small so that the file stays within MaxSize; bbolt's own is 16 MiB.
	growthStep = 32 << 10
	fileMode   = 0o600
	dirMode    = 0o750
)

// Open opens the file at path, creating it if it is missing and rebuilding it
// if it is damaged. With [ErrLocked] or [ErrNewerFormat], the file is untouched.
func Open(path string, options Options) (*Store, error) {
	// The file is replaced by renaming, which must not replace a link to it.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	s := &Store{path: path, options: options}
	if err := s.reopen(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return s, nil
}

// IsHeld reports whether a process has the file open for writing.
func IsHeld(path string) bool {
	var db *bolt.DB
	err := catchFaults(func() (err error) {
		db, err = bolt.Open(path, fileMode, &bolt.Options{ReadOnly: true, Timeout: time.Nanosecond})
		return err
	})
	if err == nil {
		_ = db.Close() // nothing was written
	}
	return errors.Is(err, bolterrors.ErrTimeout)
}

// reopen opens the file. A writable Store first creates a missing one, or salvages a damaged one.
func (s *Store) reopen() error {
	if s.damage != nil {
		return s.salvage()
	}
	err := s.inspect()
	isWritable := !s.options.ReadOnly
	switch {
	case isWritable && errors.Is(err, os.ErrNotExist):
		err = s.create()
	case isWritable && errors.Is(err, ErrDamaged):
		s.damage = err
		return s.salvage()
	}
	if err != nil {
		return err
	}
	return s.load()
}

// openBolt opens a database, and also returns its file. Closing the database closes the file.
func openBolt(path string, readOnly bool) (db *bolt.DB, file *os.File, err error) {
	db, err = bolt.Open(path, fileMode, &bolt.Options{
		Timeout:  lockTimeout,
		ReadOnly: readOnly,
		PageSize: pageSize,
		OpenFile: func(name string, flags int, mode os.FileMode) (_ *os.File, err error) {
			file, err = os.OpenFile(filepath.Clean(name), flags, mode)
			return file, err
		},
	})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, nil, fmt.Errorf("%w; stop it first, or give each Beat its own path.data and spool.path", ErrLocked)
	}
	if err != nil {
		return nil, nil, err
	}
	db.AllocSize = growthStep
	return db, file, nil
}

// inspect checks the file under a shared lock, without changing it.
func (s *Store) inspect() error {
	file, size, err := openPages(s.path)
	if err != nil {
		return err
	}
	defer file.Close()

	// bbolt locks before it reads, so any other failure here also says that nobody holds the file.
	var db *bolt.DB
	lockErr := catchFaults(func() (err error) {
		db, _, err = openBolt(s.path, true)
		return err
	})
	if errors.Is(lockErr, ErrLocked) {
		return lockErr
	}
	if lockErr == nil {
		defer db.Close()
	}
	// The last holder may have grown the file while the lock was awaited.
	if info, err := file.Stat(); err == nil {
		size = info.Size()
	}
	err = verify(s.withProgress(file), size)
	if errors.Is(err, ErrDamaged) && s.options.ReadOnly {
		// A newer format can look like damage. A writable Store finds that out as it salvages.
		_, newer := scan(file, size)
		return cmp.Or(newer, err)
	}
	return cmp.Or(err, lockErr)
}

// openPages opens the file for reading without bbolt.
func openPages(path string) (file *os.File, size int64, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, 0, err
	}
	if !info.Mode().IsRegular() {
		return nil, 0, errors.New("not a regular file; spool.path names the file, not its folder")
	}
	file, err = os.Open(filepath.Clean(path))
	return file, info.Size(), err
}

// load opens a file known to be sound, and counts what it holds.
func (s *Store) load() (err error) {
	s.db, s.file, err = openBolt(s.path, s.options.ReadOnly)
	if err != nil {
		return err
	}
	s.usage = Usage{}
	err = s.db.View(func(tx *bolt.Tx) (err error) {
		s.allocatedBytes = tx.Size()
		bucket := tx.Bucket(bucketName)
		s.header, err = decodeHeader(bucket.Get(headerKey))
		if err != nil {
			return err
		}
		// Retired batches count too, so that the floor does not fall back below their stale copies.
		s.usage.Newest = max(s.header.floor, 1) - 1
		for summary := range allBlobs(bucket) {
			s.usage.add(summary, 1)
		}
		s.usage.OldestPending = oldest(bucket, Pending)
		s.header.gaugesFloor = oldest(bucket, Gauges).Seq
		return nil
	})
	if err == nil {
		err = s.measure()
	}
	if err != nil {
		return errors.Join(err, s.Close())
	}
	if !s.options.ReadOnly && !s.isEmpty() {
		_ = s.allocateFor(0) // a file without its reserve is still worth replaying
	}
	return nil
}

func (s *Store) isEmpty() bool {
	return s.usage.batches() == 0 && s.usage.DraftBytes == 0 && s.header.gaugesFloor == 0
}
