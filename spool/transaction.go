package spool

import (
	"bytes"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// transaction changes records and keeps the usage in step.
type transaction struct {
	bucket *bolt.Bucket
	usage  Usage
}

// put stores a record, in place of any with the same key.
func (t *transaction) put(key recordKey, record []byte) error {
	if _, err := t.remove(key); err != nil {
		return err
	}
	var index uint32
	for chunk := range slices.Chunk(record, chunkSize) {
		if err := t.bucket.Put(key.chunk(index), chunk); err != nil {
			return err
		}
		index++
	}
	t.count(key, record, 1)
	return nil
}

// remove deletes a record if it is there, and returns the bytes of value freed.
func (t *transaction) remove(record recordKey) (freed int, err error) {
	var keys [][]byte
	for key, value := range chunks(t.bucket, record) {
		if keys == nil {
			t.count(record, value, -1)
		}
		keys = append(keys, bytes.Clone(key))
		freed += len(value)
	}
	for _, key := range keys {
		if err := t.bucket.Delete(key); err != nil {
			return 0, err
		}
	}
	return freed, nil
}

func (t *transaction) count(key recordKey, start []byte, sign int64) {
	if key.state != savedGauges {
		t.usage.add(summarize(key, start), sign)
	}
}

func (t *transaction) finish(generation uint64) error {
	t.usage.OldestPending = oldest(t.bucket, Pending)
	floor := t.usage.OldestPending
	if floor == 0 {
		floor = t.usage.Newest + 1
	}
	return t.bucket.Put(headerKey, header{formatVersion, generation, floor}.encode())
}
