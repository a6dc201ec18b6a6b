package spool

import (
	"io"
	"iter"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// Next returns the first batch in a state with a sequence number above after,
// or [io.EOF]. With [ErrBadRecord], the batch's Seq says which one to step over.
func (s *Store) Next(state State, after uint64) (batch Batch, err error) {
	err = s.view(func(bucket *bolt.Bucket) (err error) {
		summary, found := firstAbove(bucket.Cursor(), state, after)
		if !found {
			return io.EOF
		}
		batch, err = decodeRecord(summary.Seq, readRecord(bucket, recordKey{state, summary.Seq}))
		return err
	})
	return batch, err
}

// List describes the batches in a state, oldest first.
func (s *Store) List(state State) (list []Summary, err error) {
	err = s.view(func(bucket *bolt.Bucket) error {
		list = slices.Collect(summaries(bucket, state))
		return nil
	})
	return list, err
}

// Gauges returns what [Store.SaveGauges] last stored, or nil.
func (s *Store) Gauges() ([]byte, error) {
	batch, err := s.Next(savedGauges, 0)
	if err == io.EOF { //nolint:errorlint // never wrapped
		return nil, nil
	}
	return batch.Records, err
}

func firstAbove(cursor *bolt.Cursor, state State, after uint64) (Summary, bool) {
	const lastChunk = 1<<32 - 1
	for key, value := cursor.Seek(recordKey{state, after}.chunk(lastChunk)); len(key) > 0 && State(key[0]) == state; key, value = cursor.Next() {
		if record, _, ok := decodeKey(key); ok && record.seq > after {
			return summarize(record, value), true
		}
	}
	return Summary{}, false
}

func summaries(bucket *bolt.Bucket, state State) iter.Seq[Summary] {
	return func(yield func(Summary) bool) {
		cursor := bucket.Cursor()
		summary, found := firstAbove(cursor, state, 0)
		for found && yield(summary) {
			summary, found = firstAbove(cursor, state, summary.Seq)
		}
	}
}

// oldest is the lowest sequence number in a state, or 0.
func oldest(bucket *bolt.Bucket, state State) uint64 {
	summary, _ := firstAbove(bucket.Cursor(), state, 0)
	return summary.Seq
}

func chunks(bucket *bolt.Bucket, record recordKey) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		cursor := bucket.Cursor()
		for key, value := cursor.Seek(record.chunk(0)); ; key, value = cursor.Next() {
			if owner, _, _ := decodeKey(key); owner != record || !yield(key, value) {
				return
			}
		}
	}
}

func readRecord(bucket *bolt.Bucket, key recordKey) (record []byte) {
	for _, chunk := range chunks(bucket, key) {
		record = append(record, chunk...)
	}
	return record
}
