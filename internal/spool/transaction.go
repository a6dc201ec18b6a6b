package spool

import (
	"bytes"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// transaction changes blobs and keeps the usage in step.
type transaction struct {
	bucket *bolt.Bucket
	usage  Usage
	header header
}

// put stores a blob, in place of any with the same key.
func (t *transaction) put(key Key, blob []byte) error {
	if _, err := t.remove(key); err != nil {
		return err
	}
	var index uint32
	for chunk := range slices.Chunk(blob, chunkSize) {
		if err := t.bucket.Put(key.chunk(index), chunk); err != nil {
			return err
		}
		index++
	}
	t.usage.add(summarize(key, blob), 1)
	return nil
}

// remove deletes a blob if it is there, and returns the bytes of value freed.
func (t *transaction) remove(blob Key) (freed int, err error) {
	var keys [][]byte
	for key, value := range chunks(t.bucket, blob) {
		if keys == nil {
			t.usage.add(summarize(blob, value), -1)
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

func (t *transaction) putAll(group []encodedBatch) error {
	for _, batch := range group {
		if err := t.put(batch.key, batch.blob); err != nil {
			return err
		}
	}
	return nil
}

func (t *transaction) removeAll(keys []Key) error {
	for _, key := range keys {
		if _, err := t.remove(key); err != nil {
			return err
		}
	}
	return nil
}

// finish works out the floors, and writes the header.
func (t *transaction) finish() error {
	t.usage.OldestPending = oldest(t.bucket, Pending)
	h := &t.header
	h.version = formatVersion
	h.gaugesFloor = oldest(t.bucket, Gauges).Seq
	h.floor = t.usage.OldestPending.Seq
	if h.floor == 0 {
		h.floor = t.usage.Newest + 1
	}
	h.asideFloor = h.floor
	for _, section := range t.usage.Sections() {
		h.asideFloor = min(h.asideFloor, oldest(t.bucket, section).Seq)
	}
	return t.bucket.Put(headerKey, h.encode())
}
