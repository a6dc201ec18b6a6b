package spool

import "math"

// maxCommitBytes bounds the memory that one commit takes.
const maxCommitBytes = 4 << 20

type encodedBatch struct {
	key  Key
	blob []byte
}

// Put stores batches on a shelf, in as few commits as it can. Setting a batch
// aside removes the copy that it came from: the pending one, or that refused once less.
// Any batch removes its draft.
// To stay within MaxSize it drops batches, which it returns, also with an error.
func (s *Store) Put(shelf Shelf, batches []Batch) (dropped []Summary, err error) {
	for len(batches) > 0 {
		var group []encodedBatch
		var need int64
		for len(batches) > 0 && need < min(maxCommitBytes, s.budget()/8) {
			next := encodedBatch{Key{shelf, batches[0].Seq}, encodeBlob(batches[0])}
			batches = batches[1:]
			// With the levels' third and the rest of its group, a larger one might not fit an empty file.
			if footprint(next.blob) > s.budget()/2 {
				dropped = append(dropped, summarize(next.key, next.blob))
				continue
			}
			group, need = append(group, next), need+footprint(next.blob)
		}
		trimmed, err := s.putGroup(shelf, group, need)
		if dropped = append(dropped, trimmed...); err != nil {
			return dropped, err
		}
	}
	return dropped, nil
}

func (s *Store) putGroup(shelf Shelf, group []encodedBatch, need int64) (dropped []Summary, err error) {
	var replaced []Key
	for _, batch := range group {
		if refusals := shelf.Refusals(); refusals > 0 {
			replaced = append(replaced, Key{Pending, batch.key.Seq}, Key{SetAside(refusals - 1), batch.key.Seq}, batch.key)
		}
	}
	if dropped, err = s.makeRoom(need, shelf); err != nil {
		return dropped, err
	}
	// All that is left is worth more than this group, which can have only the room of its own earlier copies.
	if shelf != Pending && !s.fits(need) {
		if err := s.Retire(replaced); err != nil {
			return dropped, err
		}
		for ; len(group) > 0 && !s.fits(need); group = group[1:] {
			dropped, need = append(dropped, summarize(group[0].key, group[0].blob)), need-footprint(group[0].blob)
		}
	}
	return dropped, s.update(func(t *transaction) error {
		for _, batch := range group {
			if t.usage.DraftBytes > 0 {
				replaced = append(replaced, DraftKey(summarize(batch.key, batch.blob).ID))
			}
		}
		if err := t.removeAll(replaced); err != nil {
			return err
		}
		return t.putAll(group)
	})
}

// Retire deletes batches. Unknown keys are passed over.
func (s *Store) Retire(keys []Key) error {
	return s.update(func(t *transaction) error { return t.removeAll(keys) })
}

func (s *Store) fits(need int64) bool { return s.usedBytes+need <= s.budget() }

// budget is MaxSize less the room that a commit needs for its copies of changed pages and of the free list.
func (s *Store) budget() int64 {
	if s.options.MaxSize == 0 {
		return math.MaxInt64
	}
	return s.options.MaxSize - 128<<10 - s.options.MaxSize/64
}

// footprint is an upper estimate of the file space that a blob takes, with its keys and branch pages.
func footprint(blob []byte) int64 {
	return int64(len(blob)+len(blob)/12) + 64
}

// makeRoom drops batches until need bytes fit, but none that was refused less often than those of a shelf.
// It commits on its own, because bbolt cannot use pages again in the transaction that freed them.
func (s *Store) makeRoom(need int64, shelf Shelf) (dropped []Summary, err error) {
	for !s.fits(need) {
		shelves := s.usage.Shelves()
		if len(shelves) == 0 || shelves[0].Refusals() < shelf.Refusals() {
			break
		}
		var round []Summary
		err := s.update(func(t *transaction) (err error) {
			round, err = t.dropOldest(shelves[0], min(s.usedBytes+need-s.budget(), maxCommitBytes))
			return err
		})
		if err != nil || len(round) == 0 {
			return dropped, err
		}
		dropped = append(dropped, round...)
	}
	return dropped, nil
}

func (t *transaction) dropOldest(shelf Shelf, bytes int64) (dropped []Summary, err error) {
	for bytes > 0 {
		victim, found := firstAbove(t.bucket.Cursor(), shelf, 0)
		if !found {
			break
		}
		freed, err := t.remove(victim.Key)
		if err != nil {
			return nil, err
		}
		dropped, bytes = append(dropped, victim), bytes-int64(freed)-1
	}
	return dropped, nil
}
