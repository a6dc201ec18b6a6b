package spool

import (
	"errors"
	"math"
)

// maxCommitBytes bounds the memory that one commit takes.
const maxCommitBytes = 4 << 20

// ErrGaugesTooLarge means that the saved gauges would crowd the batches out of the file.
var ErrGaugesTooLarge = errors.New("the gauge levels need more than a third of spool.max_size")

type encodedBatch struct {
	key    recordKey
	record []byte
}

// Put stores batches in a state, in as few commits as it can. Setting a batch
// aside removes its pending copy. To stay within MaxSize it drops the oldest
// batches, which it returns, also with an error.
func (s *Store) Put(state State, batches []Batch) (dropped []Summary, err error) {
	for len(batches) > 0 {
		var group []encodedBatch
		var need int64
		for len(batches) > 0 && need < min(maxCommitBytes, s.budget()/8) {
			next := encodedBatch{recordKey{state, batches[0].Seq}, encodeRecord(batches[0])}
			batches = batches[1:]
			// With the gauges' third and the rest of its group, a larger one might not fit an empty file.
			if footprint(next.record) > s.budget()/2 {
				dropped = append(dropped, summarize(next.key, next.record))
				continue
			}
			group, need = append(group, next), need+footprint(next.record)
		}
		trimmed, err := s.makeRoom(need)
		dropped = append(dropped, trimmed...)
		if err == nil {
			err = s.update(func(t *transaction) error { return t.putGroup(group) })
		}
		if err != nil {
			return dropped, err
		}
	}
	return dropped, nil
}

func (t *transaction) putGroup(group []encodedBatch) error {
	for _, batch := range group {
		if _, err := t.remove(recordKey{Pending, batch.key.seq}); err != nil {
			return err
		}
		if err := t.put(batch.key, batch.record); err != nil {
			return err
		}
	}
	return nil
}

// Retire deletes pending batches. Unknown sequence numbers are passed over.
func (s *Store) Retire(seqs []uint64) error {
	return s.update(func(t *transaction) error {
		for _, seq := range seqs {
			if _, err := t.remove(recordKey{Pending, seq}); err != nil {
				return err
			}
		}
		return nil
	})
}

// SaveGauges replaces the saved gauges. Like [Store.Put], it may drop batches.
func (s *Store) SaveGauges(records []byte) (dropped []Summary, err error) {
	// A rising number tells this record from stale copies when the file is salvaged.
	key := recordKey{savedGauges, s.header.generation + 1}
	record := encodeRecord(Batch{Seq: key.seq, Records: records})
	if footprint(record) > s.budget()/3 || len(records) > maxRecordBytes {
		return nil, ErrGaugesTooLarge
	}
	if dropped, err = s.makeRoom(footprint(record)); err != nil {
		return dropped, err
	}
	return dropped, s.update(func(t *transaction) error {
		if _, err := t.remove(recordKey{savedGauges, oldest(t.bucket, savedGauges)}); err != nil {
			return err
		}
		return t.put(key, record)
	})
}

// budget is MaxSize less the room that a commit needs for its copies of changed pages and of the free list.
func (s *Store) budget() int64 {
	if s.options.MaxSize == 0 {
		return math.MaxInt64
	}
	return s.options.MaxSize - 128<<10 - s.options.MaxSize/64
}

// footprint is an upper estimate of the file space that a record takes, with its keys and branch pages.
func footprint(record []byte) int64 {
	return int64(len(record)+len(record)/12) + 64
}

// makeRoom drops the oldest batches until need bytes fit. It commits on its
// own, because bbolt cannot use pages again in the transaction that freed them.
func (s *Store) makeRoom(need int64) (dropped []Summary, err error) {
	for s.usedBytes+need > s.budget() && s.usage.Pending.Batches+s.usage.SetAside.Batches > 0 {
		var round []Summary
		err := s.update(func(t *transaction) (err error) {
			round, err = t.dropOldest(min(s.usedBytes+need-s.budget(), maxCommitBytes))
			return err
		})
		if err != nil || len(round) == 0 {
			return dropped, err
		}
		dropped = append(dropped, round...)
	}
	return dropped, nil
}

func (t *transaction) dropOldest(bytes int64) (dropped []Summary, err error) {
	for bytes > 0 {
		victim, anyPending := firstAbove(t.bucket.Cursor(), Pending, 0)
		aside, anyAside := firstAbove(t.bucket.Cursor(), SetAside, 0)
		if anyAside && (!anyPending || aside.Seq < victim.Seq) {
			victim = aside
		} else if !anyPending {
			break
		}
		freed, err := t.remove(recordKey{victim.State, victim.Seq})
		if err != nil {
			return nil, err
		}
		dropped, bytes = append(dropped, victim), bytes-int64(freed)-1
	}
	return dropped, nil
}
