package spool

import (
	"errors"
	"fmt"
	"os"
	"time"
)

// This file rebuilds a damaged file.
//
// A salvage trusts nothing but checksums. It reads every page that looks like a leaf (scan.go), joins the chunks
// that it finds into blobs, and copies the whole ones to a new file. Free pages still hold batches that were deleted.
// The header's floors, the lowest sequence numbers still stored, rule out most of them, and the rest are sent twice.
// The new file is complete before the damaged one is moved away, so a crash at any point loses no more.

// Damage reports the rebuild of a damaged file.
type Damage struct {
	Cause error
	// KeptAt is where the file found at the spool's path now is, or empty if there was none.
	KeptAt string
	// Saved counts the batches carried over.
	Saved int
	// Lost counts the batches that are gone, and LostDocuments what they held, as far as is known.
	// Of a file that was damaged before it was opened, only those that left traces are counted.
	Lost, LostDocuments int
}

func (d Damage) String() string {
	kept := "it is kept as " + d.KeptAt
	isDisplaced := errors.Is(d.Cause, errDisplaced)
	switch {
	case isDisplaced && d.KeptAt != "":
		return fmt.Sprintf("%v. It is back in place with all its %d batches; the file found there is kept as %s",
			d.Cause, d.Saved, d.KeptAt)
	case isDisplaced:
		return fmt.Sprintf("%v. It is back in place with all its %d batches", d.Cause, d.Saved)
	case d.KeptAt == "":
		kept = "a new one takes its place"
	}
	return fmt.Sprintf("%v. %d batches were saved from it and at least %d (%d documents) are lost; %s",
		d.Cause, d.Saved, d.Lost, d.LostDocuments, kept)
}

func (s *Store) keptPath() string {
	return s.path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000000Z")
}

func (s *Store) report(damage Damage) {
	if s.options.OnDamage != nil {
		s.options.OnDamage(damage)
	}
}

// salvage replaces a damaged file with one that holds every whole blob found in it, and opens that.
func (s *Store) salvage() error {
	damage := Damage{Cause: s.damage}
	before := s.usage
	found := &scanResult{}
	file, size, err := openPages(s.path)
	switch {
	case err == nil:
		defer file.Close()
		found, err = scan(s.withProgress(file), size)
		if err != nil {
			return err
		}
		damage.KeptAt = s.keptPath()
	case !errors.Is(err, os.ErrNotExist):
		return err
	}

	if s.header.generation > found.header.generation {
		found.header = s.header
	}
	s.header = header{generation: found.header.generation}
	err = s.buildReplacement(func(yield func(Key, []byte) bool) { found.recover(&damage, yield) })
	if err == nil && file != nil {
		_ = file.Close() // Windows cannot rename an open file
		err = os.Rename(s.path, damage.KeptAt)
	}
	if err == nil {
		err = s.adoptReplacement()
	}
	if err != nil {
		return err
	}
	s.damage = nil
	err = s.load()
	// If the file was open before, its usage says exactly what is lost.
	if err == nil && before.batches() > 0 {
		damage.Lost = max(0, before.batches()-damage.Saved)
		damage.LostDocuments = max(0, before.documents()-s.usage.documents())
	}
	s.report(damage)
	return err
}
