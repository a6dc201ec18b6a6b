package spool

import (
	"encoding/binary"
	"errors"

	bolt "go.etcd.io/bbolt"
)

// ErrDraftsTooLarge means that more drafts would crowd the batches out of the file.
var ErrDraftsTooLarge = errors.New("the open rollups need more than a sixth of spool.max_size")

// DraftKey returns the key of a batch's draft. It uses the first half of the batch's UUID,
// which is the half that differs between the batches of one run.
func DraftKey(id [16]byte) Key {
	return Key{Section: Drafts, Seq: binary.BigEndian.Uint64(id[:])}
}

// PutDrafts replaces the earlier drafts of these batches, in one commit. Like [Store.Put], it may drop batches.
func (s *Store) PutDrafts(drafts []Batch) (dropped []Summary, err error) {
	var group []encodedBatch
	var need int64
	for _, draft := range drafts {
		draft.Key = DraftKey(draft.ID)
		encoded := encodeBatch(draft)
		group = append(group, encoded)
		need += footprint(encoded.blob)
	}
	draftBytes, err := s.draftBytesWith(group)
	if err != nil {
		return nil, err
	}
	if draftBytes > s.budget()/draftsDivisor {
		return nil, ErrDraftsTooLarge
	}
	dropped, err = s.evictFor(need, Pending)
	if err != nil {
		return dropped, err
	}
	return dropped, s.grow(need, func(t *transaction) error { return t.putAll(group) })
}

// draftBytesWith returns the size that all drafts would have once group has replaced its earlier ones.
func (s *Store) draftBytesWith(group []encodedBatch) (int64, error) {
	total := s.usage.DraftBytes
	err := s.view(func(bucket *bolt.Bucket) error {
		for _, draft := range group {
			earlier := summarize(draft.key, bucket.Get(draft.key.chunk(0)))
			total += int64(len(draft.blob)) - earlier.Bytes
		}
		return nil
	})
	return total, err
}
