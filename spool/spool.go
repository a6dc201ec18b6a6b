// Package spool lets Go programs read and write a stopped Beat's spool.
//
// A batch is pending, to be published, or set aside, because the output refused
// its documents. Batches are ordered by sequence number. [Open] checks the
// file, and rebuilds a damaged one from what can still be read.
//
// A Store holds a lock on the file, which keeps other processes out. It has no mutex,
// and is not safe for concurrent use. internal/spool/doc.go gives the file format.
package spool

import (
	"cmp"
	"errors"
	"io"
	"slices"

	inner "github.com/statsdbeat/statsdbeat/internal/spool"
)

var (
	// ErrLocked means that another process holds the file.
	ErrLocked = inner.ErrLocked
	// ErrNewerFormat means that a later release wrote the file.
	ErrNewerFormat = inner.ErrNewerFormat
	// ErrDamaged means that the file was found damaged. A writable Store then
	// rebuilds it, and may no longer hold all that it was given.
	ErrDamaged = inner.ErrDamaged
	// ErrBadRecord means that one batch cannot be read; the others are unharmed.
	ErrBadRecord = inner.ErrBadBlob
	// ErrGaugesTooLarge means that the saved gauges would crowd the batches out of the file.
	ErrGaugesTooLarge = inner.ErrGaugesTooLarge
)

// Store is an open spool file.
type Store struct {
	inner *inner.Store
}

// Open opens the file at path, creating it if it is missing and rebuilding it
// if it is damaged. With [ErrLocked] or [ErrNewerFormat], the file is untouched.
func Open(path string, options Options) (*Store, error) {
	onDamage := func(d inner.Damage) {
		if options.OnDamage != nil {
			options.OnDamage(Damage{Cause: d.Cause, KeptAt: d.KeptAt, Saved: d.Saved, Lost: d.Lost})
		}
	}
	store, err := inner.Open(path, inner.Options{MaxSize: options.MaxSize, ReadOnly: options.ReadOnly, OnDamage: onDamage})
	if err != nil {
		return nil, err
	}
	return &Store{store}, nil
}

// Close releases the file.
func (s *Store) Close() error { return s.inner.Close() }

// Check looks cheaply for a change to the file from outside. Like any other call, it rebuilds a damaged file.
func (s *Store) Check() error { return s.inner.Check() }

// Usage reports the state after the last successful change.
func (s *Store) Usage() Usage {
	u := s.inner.Usage()
	return Usage{
		Pending:       Totals(u.Pending),
		SetAside:      Totals(u.SetAside),
		OldestPending: u.OldestPending.Seq,
		Newest:        u.Newest,
		FileBytes:     u.FileBytes,
	}
}

// sections lists the inner store's sections for a state. It has one for each count of refusals.
func (s *Store) sections(state State) []inner.Section {
	if state != SetAside {
		return []inner.Section{inner.Section(state)}
	}
	return slices.DeleteFunc(s.inner.Usage().Sections(), func(section inner.Section) bool { return section == inner.Pending })
}

// Next returns the first batch in a state with a sequence number above after,
// or [io.EOF]. With [ErrBadRecord], the batch's Seq says which one to step over.
func (s *Store) Next(state State, after uint64) (batch Batch, err error) {
	err = io.EOF
	for _, section := range s.sections(state) {
		next, nextErr := s.inner.Next(section, after)
		switch {
		case errors.Is(nextErr, io.EOF):
		case nextErr != nil && !errors.Is(nextErr, ErrBadRecord):
			return Batch{}, nextErr
		case batch.Seq == 0 || next.Seq < batch.Seq:
			batch = Batch{Seq: next.Seq, ID: next.ID, Documents: next.Documents, Records: next.Records}
			err = nextErr
		}
	}
	return batch, err
}

// List describes the batches in a state, oldest first.
func (s *Store) List(state State) (list []Summary, err error) {
	for _, section := range s.sections(state) {
		inSection, err := s.inner.List(section)
		if err != nil {
			return nil, err
		}
		list = append(list, summaries(inSection)...)
	}
	slices.SortFunc(list, func(a, b Summary) int { return cmp.Compare(a.Seq, b.Seq) })
	return list, nil
}

// Put stores batches in a state. Setting a batch aside removes its pending copy.
// To stay within MaxSize it drops batches, which it returns, also with an error:
// first those set aside, then the oldest pending.
func (s *Store) Put(state State, batches []Batch) (dropped []Summary, err error) {
	converted := make([]inner.Batch, len(batches))
	for i, b := range batches {
		converted[i] = inner.Batch{Key: inner.Key{Seq: b.Seq}, ID: b.ID, Documents: b.Documents, Records: b.Records}
	}
	evicted, err := s.inner.Put(inner.Section(state), converted)
	return summaries(evicted), err
}

// Retire deletes pending batches. Unknown sequence numbers are ignored.
func (s *Store) Retire(seqs []uint64) error {
	keys := make([]inner.Key, len(seqs))
	for i, seq := range seqs {
		keys[i] = inner.Key{Section: inner.Pending, Seq: seq}
	}
	return s.inner.Retire(keys)
}

// Requeue makes every batch that was set aside pending again, in its old place in the order.
func (s *Store) Requeue() error {
	return s.inner.Edit(func(batch inner.Batch) []inner.Batch {
		batch.Section = inner.Pending
		return []inner.Batch{batch}
	})
}

// Gauges returns the saved gauges, or nil.
func (s *Store) Gauges() (records []byte, err error) {
	var after uint64
	for {
		part, err := s.inner.Next(inner.Gauges, after)
		if errors.Is(err, io.EOF) {
			return records, nil
		}
		if err != nil {
			return nil, err
		}
		records = append(records, part.Records...)
		after = part.Seq
	}
}

// SaveGauges replaces the saved gauges. Like [Store.Put], it may drop batches.
func (s *Store) SaveGauges(records []byte) (dropped []Summary, err error) {
	var save inner.GaugeSave
	evicted, err := s.inner.AddGauges(&save, records)
	if err == nil {
		err = s.inner.FinishGauges(&save, false)
	}
	return summaries(evicted), err
}

// Wasteful reports whether [Store.Shrink] is worth its cost: the file is over
// MaxSize, or mostly free and quick to copy.
func (s *Store) Wasteful() bool { return s.inner.Wasteful() }

// Shrink gives free space back to the file system. If MaxSize has been
// lowered, it drops batches first and returns them.
func (s *Store) Shrink() (dropped []Summary, err error) {
	evicted, err := s.inner.Shrink()
	return summaries(evicted), err
}
