package spool

import (
	"errors"
	"iter"
	"os"
	"path/filepath"

	"github.com/elastic/elastic-agent-libs/file"
	bolt "go.etcd.io/bbolt"
)

// smallFile is a size not worth a rebuild to shrink.
const smallFile = 256 << 10

// Wasteful reports whether [Store.Shrink] is worth its cost: the file is over
// MaxSize, or mostly free and quick to copy.
func (s *Store) Wasteful() bool {
	size := s.usage.FileBytes
	if s.options.MaxSize > 0 && size > s.options.MaxSize {
		return true
	}
	drained := s.usage.Pending.Batches == 0 && s.usedBytes <= size/2
	nearlyEmpty := s.usedBytes <= min(size/8, maxCommitBytes)
	return size > smallFile && (drained || nearlyEmpty)
}

// Shrink gives free space back to the file system. If MaxSize has been
// lowered, it drops the oldest batches first and returns them.
func (s *Store) Shrink() (dropped []Summary, err error) {
	if dropped, err = s.makeRoom(0); err != nil {
		return dropped, err
	}
	return dropped, s.rewrite(SetAside)
}

// Requeue makes every batch that was set aside pending again, in its old place in the order.
func (s *Store) Requeue() error {
	return s.rewrite(Pending)
}

// rewrite replaces the file with a copy in which the batches set aside have the given state.
func (s *Store) rewrite(asideBecomes State) error {
	err := s.view(func(bucket *bolt.Bucket) error {
		return s.buildReplacement(func(yield func(recordKey, []byte) bool) {
			for _, state := range []State{SetAside, savedGauges, Pending} {
				for summary := range summaries(bucket, state) {
					key := recordKey{state, summary.Seq}
					record := readRecord(bucket, key)
					if state == SetAside {
						key.state = asideBecomes
					}
					if !yield(key, record) {
						return
					}
				}
			}
		})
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

// create makes a missing file.
func (s *Store) create() error {
	// A crash in a salvage can come between moving the damaged file away and adopting its replacement.
	replacement := Store{path: s.replacementPath()}
	if replacement.inspect() != nil {
		if err := os.MkdirAll(filepath.Dir(s.path), 0o750); err != nil {
			return err
		}
		if err := s.buildReplacement(func(func(recordKey, []byte) bool) {}); err != nil {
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
func (s *Store) buildReplacement(records iter.Seq2[recordKey, []byte]) (err error) {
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
	db, err := openBolt(path, false)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	keepOwner(s.path, path)
	if err := db.Update(createBucket); err != nil {
		return err
	}

	var group []encodedBatch
	size := 0
	for key, record := range records {
		if group, size = append(group, encodedBatch{key, record}), size+len(record); size >= maxCommitBytes {
			if err := s.copyInto(db, group); err != nil {
				return err
			}
			group, size = nil, 0
		}
	}
	err = s.copyInto(db, group)
	complete = err == nil
	return err
}

func createBucket(tx *bolt.Tx) error {
	_, err := tx.CreateBucket(bucketName)
	return err
}

func (s *Store) copyInto(db *bolt.DB, group []encodedBatch) error {
	_, err := s.commit(db, Usage{}, func(t *transaction) error {
		for _, batch := range group {
			if err := t.put(batch.key, batch.record); err != nil {
				return err
			}
		}
		return nil
	})
	return err
}

// keepOwner stops a command run as root from locking the Beat's own user out.
// Where the owner cannot be changed, it is already the right one.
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
