package spool

import (
	"io"
	"iter"
	"slices"

	bolt "go.etcd.io/bbolt"
)

// Next returns the first batch in a section with a sequence number above after,
// or [io.EOF]. With [ErrBadBlob], the batch's Seq says which one to step over.
func (s *Store) Next(section Section, after uint64) (batch Batch, err error) {
	err = s.view(func(bucket *bolt.Bucket) (err error) {
		summary, found := firstAbove(bucket.Cursor(), section, after)
		if !found {
			return io.EOF
		}
		batch, err = decodeBlob(summary.Key, readBlob(bucket, summary.Key))
		return err
	})
	return batch, err
}

// Get returns one batch, or [io.EOF].
func (s *Store) Get(key Key) (batch Batch, err error) {
	err = s.view(func(bucket *bolt.Bucket) (err error) {
		blob := readBlob(bucket, key)
		if blob == nil {
			return io.EOF
		}
		batch, err = decodeBlob(key, blob)
		return err
	})
	return batch, err
}

// List describes the batches in a section, oldest first.
func (s *Store) List(section Section) (list []Summary, err error) {
	err = s.view(func(bucket *bolt.Bucket) error {
		list = slices.Collect(summaries(bucket, section))
		return nil
	})
	return list, err
}

// Has reports whether a batch is stored. It is false, too, if the file cannot be read.
func (s *Store) Has(key Key) (found bool) {
	_ = s.view(func(bucket *bolt.Bucket) error {
		found = bucket.Get(key.chunk(0)) != nil
		return nil
	})
	return found
}

// firstAbove describes the first blob in a section with a sequence number above after.
func firstAbove(cursor *bolt.Cursor, section Section, after uint64) (Summary, bool) {
	const lastChunk = 1<<32 - 1
	key, value := cursor.Seek(Key{Section: section, Seq: after}.chunk(lastChunk))
	for len(key) > 0 && Section(key[0]) == section {
		blob, _, ok := decodeKey(key)
		if ok && blob.Seq > after {
			return summarize(blob, value), true
		}
		key, value = cursor.Next()
	}
	return Summary{}, false
}

// summaries yields the blobs of some sections, each oldest first.
func summaries(bucket *bolt.Bucket, sections ...Section) iter.Seq[Summary] {
	return func(yield func(Summary) bool) {
		cursor := bucket.Cursor()
		for _, section := range sections {
			for next, found := firstAbove(cursor, section, 0); found; next, found = firstAbove(cursor, section, next.Seq) {
				if !yield(next) {
					return
				}
			}
		}
	}
}

// allBlobs yields the gauge values, the drafts, the pending batches, and then those set aside.
func allBlobs(bucket *bolt.Bucket) iter.Seq[Summary] {
	sections := []Section{Gauges, Drafts, Pending}
	for refusals := 1; refusals <= MaxRefusals; refusals++ {
		sections = append(sections, SetAside(refusals))
	}
	return summaries(bucket, sections...)
}

// oldest describes the first blob in a section. It is zero for an empty section.
func oldest(bucket *bolt.Bucket, section Section) Summary {
	summary, _ := firstAbove(bucket.Cursor(), section, 0)
	return summary
}

// chunks yields the keys and values of a blob's pieces, in order.
func chunks(bucket *bolt.Bucket, blob Key) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		cursor := bucket.Cursor()
		for key, value := cursor.Seek(blob.chunk(0)); ; key, value = cursor.Next() {
			owner, _, _ := decodeKey(key)
			if owner != blob || !yield(key, value) {
				return
			}
		}
	}
}

func readBlob(bucket *bolt.Bucket, key Key) (blob []byte) {
	for _, chunk := range chunks(bucket, key) {
		blob = append(blob, chunk...)
	}
	return blob
}
