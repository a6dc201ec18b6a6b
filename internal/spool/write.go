package spool

import "errors"

// maxCommitBytes bounds the memory that one commit takes.
const maxCommitBytes = 4 << 20

// encodedBatch is a blob with its key.
type encodedBatch struct {
	key  Key
	blob []byte
}

func encodeBatch(batch Batch) encodedBatch {
	return encodedBatch{key: batch.Key, blob: encodeBlob(batch)}
}

func (b encodedBatch) summary() Summary { return summarize(b.key, b.blob) }

// Put stores batches in a section, in as few commits as it can. Setting a batch
// aside removes the copy that it came from: the pending one, or that refused once less.
// Any batch removes its draft.
// To stay within MaxSize it drops batches, which it returns, also with an error.
func (s *Store) Put(section Section, batches []Batch) (dropped []Summary, err error) {
	for len(batches) > 0 {
		var group []encodedBatch
		var need int64
		for len(batches) > 0 && need < min(maxCommitBytes, s.budget()/commitDivisor) {
			batch := batches[0]
			batches = batches[1:]
			batch.Section = section
			next := encodeBatch(batch)
			if footprint(next.blob) > s.budget()/batchDivisor {
				dropped = append(dropped, next.summary())
				continue
			}
			group = append(group, next)
			need += footprint(next.blob)
		}
		trimmed, err := s.putGroup(section, group, need)
		dropped = append(dropped, trimmed...)
		if err != nil && len(group) > 1 && !errors.Is(err, ErrDamaged) {
			trimmed, err = s.putEach(section, group)
			dropped = append(dropped, trimmed...)
		}
		if err != nil {
			return dropped, err
		}
	}
	return dropped, nil
}

// putEach gives each batch a commit of its own, so that a disk that is nearly full takes as many as it can.
func (s *Store) putEach(section Section, group []encodedBatch) (dropped []Summary, err error) {
	for _, batch := range group {
		trimmed, err := s.putGroup(section, []encodedBatch{batch}, footprint(batch.blob))
		dropped = append(dropped, trimmed...)
		if err != nil {
			return dropped, err
		}
	}
	return dropped, nil
}

// putGroup stores a group whose footprint is need in one commit, after evicting what it must.
func (s *Store) putGroup(section Section, group []encodedBatch, need int64) (dropped []Summary, err error) {
	replaced := earlierCopies(section, group)
	dropped, err = s.evictFor(need, section)
	if err != nil {
		return dropped, err
	}
	// All that is left is worth more than this group, which can have only the space of its own earlier copies.
	if section != Pending && !s.fits(need) {
		if err := s.Retire(replaced); err != nil {
			return dropped, err
		}
		for len(group) > 0 && !s.fits(need) {
			dropped = append(dropped, group[0].summary())
			need -= footprint(group[0].blob)
			group = group[1:]
		}
	}
	return dropped, s.grow(need, func(t *transaction) error {
		if t.usage.DraftBytes > 0 {
			for _, batch := range group {
				replaced = append(replaced, DraftKey(batch.summary().ID))
			}
		}
		if err := t.removeAll(replaced); err != nil {
			return err
		}
		return t.putAll(group)
	})
}

// earlierCopies lists the keys that a group may have had before it was set aside in a section.
func earlierCopies(section Section, group []encodedBatch) (keys []Key) {
	refusals := section.Refusals()
	if refusals == 0 {
		return nil
	}
	for _, batch := range group {
		pending := Key{Section: Pending, Seq: batch.key.Seq}
		refusedOnceLess := Key{Section: SetAside(refusals - 1), Seq: batch.key.Seq}
		keys = append(keys, pending, refusedOnceLess, batch.key)
	}
	return keys
}

// Retire deletes batches. Unknown keys are ignored. After an error, some may be deleted already.
func (s *Store) Retire(keys []Key) error {
	err := s.update(func(t *transaction) error { return t.removeAll(keys) })
	if err == nil || len(keys) < 2 || errors.Is(err, ErrDamaged) {
		return err
	}
	// Scattered deletes can need more pages than a full disk's reserve has. Each smaller commit frees more for the next.
	half := len(keys) / 2
	if err := s.Retire(keys[:half]); err != nil {
		return err
	}
	return s.Retire(keys[half:])
}
