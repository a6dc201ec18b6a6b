package spool

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
)

var errDisplaced = fmt.Errorf("%w: it was moved, deleted or replaced while in use", ErrDamaged)

// putBack copies a file that was moved, deleted or replaced, but is still open, back to its path.
// If it fails, the file stays open for another try.
func (s *Store) putBack() error {
	damage := Damage{Cause: errDisplaced, Saved: s.usage.batches()}
	if err := s.copyOpenFile(); err != nil {
		_ = os.Remove(s.replacementPath())
		return fmt.Errorf("the file was moved or deleted, and cannot be put back: %w", err)
	}
	if _, err := os.Lstat(s.path); err == nil {
		damage.KeptAt = s.keptPath()
		if err := os.Rename(s.path, damage.KeptAt); err != nil {
			return err
		}
	}
	if err := s.adoptReplacement(); err != nil {
		return err
	}
	if err := errors.Join(s.Close(), s.reopen()); err != nil {
		return err
	}
	s.report(damage)
	return nil
}

func (s *Store) copyOpenFile() (err error) {
	if err := os.MkdirAll(filepath.Dir(s.path), dirMode); err != nil {
		return err
	}
	replacement, err := os.OpenFile(s.replacementPath(), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, fileMode)
	if err != nil {
		return err
	}
	_, err = io.Copy(replacement, io.NewSectionReader(s.withProgress(s.file), 0, math.MaxInt64))
	return errors.Join(err, replacement.Sync(), replacement.Close())
}
