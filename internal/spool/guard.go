package spool

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// This file guards an open file against changes from outside.
//
// Before each use, the store compares the file at its path with the one that it last wrote. If that is another file,
// or none, the open one is copied back (displaced.go). If it is the same but has changed, every page is checked again
// (verify.go). Damage that slips past shows as a panic or a memory fault in bbolt, which is caught. Either way
// the file is salvaged (salvage.go), and the call fails with ErrDamaged, so that the caller makes it again.

// guarded runs use on an open file, and rebuilds the file at any sign of damage.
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
	s.db = nil
	s.damage = err
	return errors.Join(err, s.reopen())
}

// Check looks cheaply for a change to the file from outside. Like any other call, it rebuilds a damaged file.
func (s *Store) Check() error {
	return s.guarded(func() error { return nil })
}

// checkUnchanged notices a file that was moved, deleted, replaced or written to while open.
func (s *Store) checkUnchanged() error {
	info, err := os.Stat(s.path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		return errDisplaced
	case err != nil:
		return err
	case !os.SameFile(info, s.seen):
		return errDisplaced
	case info.Size() == s.seen.Size() && info.ModTime().Equal(s.seen.ModTime()):
		return nil
	}
	file, size, err := openPages(s.path)
	if err != nil {
		return err
	}
	defer file.Close()
	s.seen = info
	return verify(s.withProgress(file), size)
}

// catchFaults turns a panic or a memory fault in bbolt into ErrDamaged.
func catchFaults(use func() error) (err error) {
	previous := debug.SetPanicOnFault(true)
	defer debug.SetPanicOnFault(previous)
	defer func() {
		cause := recover()
		if cause != nil {
			err = fmt.Errorf("%w: %v", ErrDamaged, cause)
		}
	}()
	return use()
}
