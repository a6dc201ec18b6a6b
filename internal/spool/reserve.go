package spool

import (
	"errors"
	"io"
	"os"

	bolt "go.etcd.io/bbolt"
)

// This file lets the spool delete and shrink on a full disk.
//
// bbolt never changes a page in place, so even a delete needs unused pages. The store therefore
// keeps a reserve of them, for which the disk has already given the blocks. A write that would
// leave less than the reserve fails before it begins.

const (
	// leastReserve holds a commit's copies of branch and leaf pages. The free list needs 1/reserveDivisor of the file more.
	leastReserve   = 96 << 10
	reserveDivisor = 128
	// mostProbeBytes bounds the space that [Store.Probe] asks for, so that one huge write does not make a small disk fail for good.
	mostProbeBytes = 256 << 10
	allocationStep = 64 << 10
)

func reserveFor(usedBytes int64) int64 { return wholePages(leastReserve + usedBytes/reserveDivisor) }

func wholePages(bytes int64) int64 { return bytes - bytes%pageSize }

// grow commits a change that adds about need bytes, unless the disk lacks space for those and the reserve.
func (s *Store) grow(need int64, change func(*transaction) error) error {
	err := s.guarded(func() error { return s.allocateFor(need) })
	if err == nil {
		err = s.update(change)
	}
	if err != nil {
		s.failedWriteBytes = max(s.failedWriteBytes, min(need, mostProbeBytes))
	}
	return err
}

// Probe tests whether the disk would now take writes like those that failed. An empty commit alone fits in the reserve, and would prove nothing.
func (s *Store) Probe() error {
	err := s.grow(s.failedWriteBytes, func(*transaction) error { return nil })
	if err == nil {
		s.failedWriteBytes = 0
	}
	return err
}

func (s *Store) allocateFor(need int64) error {
	wanted := s.usedBytes + need + reserveFor(s.usedBytes+need)
	if s.options.MaxSize > 0 {
		wanted = min(wanted, s.options.MaxSize)
	}
	wanted = wholePages(wanted)
	if wanted <= s.allocatedBytes {
		return nil
	}
	var err error
	s.allocatedBytes, err = allocate(s.file, s.allocatedBytes, wanted)
	return errors.Join(err, s.measure())
}

// allocate makes the disk give a file its blocks from one offset to another, and returns how far it got.
// It writes back what it reads, since the range may hold pages in use. libbeat's seccomp filter forbids fallocate.
func allocate(file *os.File, from, to int64) (reached int64, err error) {
	buffer := make([]byte, allocationStep)
	for from < to {
		step := buffer[:min(allocationStep, to-from)]
		read, err := file.ReadAt(step, from)
		if err != nil && !errors.Is(err, io.EOF) {
			return from, err
		}
		clear(step[read:])
		if _, err := file.WriteAt(step, from); err != nil {
			return from, err
		}
		from += int64(len(step))
	}
	return from, nil
}

// freeBlocksInPlace gives the disk the blocks of the unused pages back, without a second file. The file keeps its size.
func (s *Store) freeBlocksInPlace() error {
	if err := s.rewriteAll(); err != nil {
		return err
	}
	return s.guarded(func() error {
		size := s.usage.FileBytes
		pages := verifier{file: s.file}
		if err := pages.checkFile(size); err != nil {
			return err
		}
		keep := pages.usedEnd + reserveFor(pages.usedEnd)
		if keep >= size {
			return nil
		}
		// Cutting the end off and adding it again leaves a hole. A crash in between leaves a file that a salvage saves whole.
		s.allocatedBytes = min(s.allocatedBytes, keep)
		return errors.Join(s.file.Truncate(keep), s.file.Truncate(size), s.file.Sync(), s.measure())
	})
}

// rewriteAll moves every blob towards the start of the file, since bbolt takes the lowest free pages first.
func (s *Store) rewriteAll() error {
	var keys []Key
	err := s.view(func(bucket *bolt.Bucket) error {
		for summary := range allBlobs(bucket) {
			keys = append(keys, summary.Key)
		}
		return nil
	})
	if err != nil {
		return err
	}
	for len(keys) > 0 {
		err := s.update(func(t *transaction) error {
			for moved := 0; len(keys) > 0 && moved < allocationStep; keys = keys[1:] {
				blob := readBlob(t.bucket, keys[0])
				moved += len(blob)
				if err := t.put(keys[0], blob); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	// This moves the root and the free list, also of an empty store.
	return s.writeHeader()
}
