package spool

import (
	"encoding/binary"
	"errors"
	"io"

	bolt "go.etcd.io/bbolt"
)

// ErrDraftsTooLarge means that more drafts would crowd the batches out of the file.
var ErrDraftsTooLarge = errors.New("the open rollups need more than a sixth of spool.max_size")

// DraftKey is made of the half of a batch's UUID that tells it from the others of its run.
func DraftKey(id [16]byte) Key { return Key{Drafts, binary.BigEndian.Uint64(id[:])} }

// PutDrafts replaces the earlier drafts of these batches, in one commit. Like [Store.Put], it may drop batches.
func (s *Store) PutDrafts(drafts []Batch) (dropped []Summary, err error) {
	var group []encodedBatch
	var need int64
	after := s.usage.DraftBytes
	for _, draft := range drafts {
		draft.Key = DraftKey(draft.ID)
		blob := encodeBlob(draft)
		group, need, after = append(group, encodedBatch{draft.Key, blob}), need+footprint(blob), after+int64(len(blob))
	}
	err = s.view(func(bucket *bolt.Bucket) error {
		for _, draft := range group {
			after -= summarize(draft.key, bucket.Get(draft.key.chunk(0))).Bytes
		}
		return nil
	})
	if err == nil && after > s.budget()/6 {
		err = ErrDraftsTooLarge
	}
	if err == nil {
		dropped, err = s.makeRoom(need, Pending)
	}
	if err != nil {
		return dropped, err
	}
	return dropped, s.update(func(t *transaction) error { return t.putAll(group) })
}

// AdoptDrafts makes pending batches of the drafts that a crash left, numbered from no less than firstSeq.
// It returns the drafts that are damaged among the dropped batches.
func (s *Store) AdoptDrafts(firstSeq uint64) (dropped []Summary, err error) {
	for s.usage.DraftBytes > 0 {
		var group []Batch
		var read []Key
		for after, size := uint64(0), 0; size < maxCommitBytes; {
			draft, err := s.Next(Drafts, after)
			if err == io.EOF { //nolint:errorlint // never wrapped
				break
			}
			if after = draft.Seq; errors.Is(err, ErrBadBlob) {
				dropped = append(dropped, Summary{Key: Key{Shelf: Pending}, Documents: draft.Documents})
			} else if err != nil {
				return dropped, err
			}
			if read = append(read, draft.Key); err == nil {
				firstSeq = max(firstSeq, s.usage.Newest) + 1
				draft.Key = Key{Pending, firstSeq}
				group, size = append(group, draft), size+len(draft.Records)
			}
		}
		crowdedOut, err := s.Put(Pending, group)
		// Put has removed the drafts of all that it stored.
		if dropped = append(dropped, crowdedOut...); err == nil {
			err = s.Retire(read)
		}
		if err != nil || len(read) == 0 {
			return dropped, err
		}
	}
	return dropped, nil
}
