package spool

import (
	"errors"
	"iter"
	"os"
	"path/filepath"

	"github.com/elastic/elastic-agent-libs/file"
	bolt "go.etcd.io/bbolt"
)

// This file replaces the file with a copy, which is the only way to make a bbolt file smaller.
// The copy is built beside it as PATH.new, and renamed into place once it is complete.

// smallFile is a size not worth a rebuild to shrink.
const smallFile = 256 << 10

// Wasteful reports whether [Store.Shrink] is worth its cost: the file is over
// MaxSize, or mostly free and quick to copy.
func (s *Store) Wasteful() bool {
	size := s.usage.FileBytes
	if s.options.MaxSize > 0 && size > s.options.MaxSize {
		return true
	}
	size -= reserveFor(s.usedBytes)
	drained := s.usage.Pending.Batches == 0 && s.usedBytes <= size/2
	nearlyEmpty := s.usedBytes <= min(size/8, maxCommitBytes)
	return size > smallFile && (drained || nearlyEmpty)
}

// Shrink gives free space back to the file system. If MaxSize has been
// lowered, it drops batches first and returns them.
func (s *Store) Shrink() (dropped []Summary, err error) {
	dropped, err = s.evictFor(0, Pending)
	if err != nil {
		return dropped, err
	}
	err = s.Edit(nil)
	if err == nil || errors.Is(err, ErrDamaged) {
		return dropped, err
	}
	// The disk may be too full for the copy, and it may be this file that has filled it.
	if s.freeBlocksInPlace() != nil {
		return dropped, err
	}
	return dropped, s.Edit(nil)
}

// Edit replaces the file with a copy, in which each set-aside batch is replaced by what change returns for it.
// The copy has no stale pages, from which a salvage could bring the old batches back.
// A batch that cannot be read stays as it is, and so do all if change is nil.
func (s *Store) Edit(change func(Batch) []Batch) error {
	err := s.view(func(bucket *bolt.Bucket) error {
		return s.buildReplacement(editedBlobs(bucket, change))
	})
	if err != nil {
		return err
	}
	// Windows cannot rename over an open file.
	if err := errors.Join(s.Close(), s.adoptReplacement()); err != nil {
		return err
	}
	return s.load()
}

// editedBlobs yields every blob of the file that [Store.Edit] builds.
func editedBlobs(bucket *bolt.Bucket, change func(Batch) []Batch) iter.Seq2[Key, []byte] {
	return func(yield func(Key, []byte) bool) {
		for summary := range allBlobs(bucket) {
			stored := encodedBatch{key: summary.Key, blob: readBlob(bucket, summary.Key)}
			for _, batch := range edited(stored, change) {
				if !yield(batch.key, batch.blob) {
					return
				}
			}
		}
	}
}

func edited(stored encodedBatch, change func(Batch) []Batch) (result []encodedBatch) {
	if change == nil || stored.key.Section.Refusals() == 0 {
		return []encodedBatch{stored}
	}
	batch, err := decodeBlob(stored.key, stored.blob)
	if err != nil {
		return []encodedBatch{stored}
	}
	for _, changed := range change(batch) {
		result = append(result, encodeBatch(changed))
	}
	return result
}

// create makes a missing file.
func (s *Store) create() error {
	// A crash in a salvage can come between moving the damaged file away and adopting its replacement.
	replacement := Store{path: s.replacementPath()}
	if replacement.inspect() != nil {
		if err := os.MkdirAll(filepath.Dir(s.path), dirMode); err != nil {
			return err
		}
		noBlobs := func(func(Key, []byte) bool) {}
		if err := s.buildReplacement(noBlobs); err != nil {
			return err
		}
	}
	return s.adoptReplacement()
}

func (s *Store) replacementPath() string { return s.path + ".new" }

func (s *Store) adoptReplacement() error {
	if err := os.Rename(s.replacementPath(), s.path); err != nil {
		return err
	}
	return file.SyncParent(s.path)
}

// buildReplacement writes a complete file beside the spool, or leaves none.
func (s *Store) buildReplacement(blobs iter.Seq2[Key, []byte]) (err error) {
	path := s.replacementPath()
	if err := os.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	complete := false
	defer func() {
		if !complete {
			_ = os.Remove(path)
		}
	}()
	db, _, err := openBolt(path, false)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	keepOwner(s.path, path)
	if err := db.Update(createBucket); err != nil {
		return err
	}

	err = s.copyBlobs(db, blobs)
	complete = err == nil
	return err
}

// copyBlobs stores blobs in db, in commits of about maxCommitBytes.
func (s *Store) copyBlobs(db *bolt.DB, blobs iter.Seq2[Key, []byte]) error {
	var group []encodedBatch
	var usage Usage
	size := 0
	flush := func() error {
		t, err := s.commit(db, usage, func(t *transaction) error { return t.putAll(group) })
		usage, group, size = t.usage, nil, 0
		return err
	}
	for key, blob := range blobs {
		group = append(group, encodedBatch{key: key, blob: blob})
		size += len(blob)
		if size < maxCommitBytes {
			continue
		}
		if err := flush(); err != nil {
			return err
		}
	}
	return flush()
}

func createBucket(tx *bolt.Tx) error {
	_, err := tx.CreateBucket(bucketName)
	return err
}

// keepOwner gives the replacement the original's owner, so that a command run as root does not lock
// the Beat's own user out. Where the owner cannot be changed, it is already the right one.
func keepOwner(original, replacement string) {
	info, err := file.Stat(original)
	if err != nil {
		return
	}
	uid, uidErr := info.UID()
	gid, gidErr := info.GID()
	if uidErr == nil && gidErr == nil {
		_ = os.Chown(replacement, uid, gid)
	}
}
