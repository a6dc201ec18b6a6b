package spool

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"maps"
	"slices"
)

// scanResult is what the leaf pages of a file hold. The tree above them is not
// trusted, so free pages are read too, with their stale copies.
type scanResult struct {
	file   io.ReaderAt
	header header
	chunks map[Key][]chunkLocation
}

// chunkLocation is where in the file a copy of one chunk was found.
type chunkLocation struct {
	offset int64
	index  uint32
	length int
}

// scan finds the chunks and the newest header on all leaf pages. It fails only with ErrNewerFormat.
func scan(file io.ReaderAt, size int64) (*scanResult, error) {
	r := &scanResult{file: file, chunks: map[Key][]chunkLocation{}}
	buffer := make(page, pageSize)
	for offset := int64(0); offset < size; offset += pageSize {
		// A page that is cut short or unreadable gives what it can.
		n, _ := r.file.ReadAt(buffer, offset)
		p := buffer[:n]
		if n >= pageHeadSize && p.flags() == leafFlag {
			if err := r.scanLeaf(p, offset); err != nil {
				return nil, err
			}
		}
	}
	return r, nil
}

func (r *scanResult) scanLeaf(p page, offset int64) error {
	for i := range min(p.count(), len(p)/elementSize) {
		e, ok := p.element(i)
		if !ok {
			continue
		}
		at := offset + int64(e.valueOffset)
		_, inline, isBucket := e.bucket()
		if isBucket && inline != nil && len(inline) < len(p) {
			return r.scanLeaf(inline, at+bucketHeadSize)
		}
		if key, index, ok := decodeKey(e.key); ok {
			r.chunks[key] = append(r.chunks[key], chunkLocation{offset: at, index: index, length: len(e.value)})
		} else if bytes.Equal(e.key, headerKey) {
			h, err := decodeHeader(e.value)
			if errors.Is(err, ErrNewerFormat) {
				return err
			}
			if err == nil && h.generation > r.header.generation {
				r.header = h
			}
		}
	}
	return nil
}

// recover yields one whole copy of each batch that was not yet retired, and the gauge values.
func (r *scanResult) recover(damage *Damage, yield func(Key, []byte) bool) {
	copies := map[uint64][]Key{}
	for key := range r.chunks {
		if r.isLiveBatch(key) {
			copies[key.Seq] = append(copies[key.Seq], key)
		}
	}
	for _, seq := range slices.Sorted(maps.Keys(copies)) {
		key, blob, whole := r.bestOf(copies[seq])
		if !whole {
			damage.Lost++
			damage.LostDocuments += r.documentsIn(key, blob)
			continue
		}
		damage.Saved++
		if !yield(key, blob) {
			return
		}
	}
	r.recoverGauges(yield)
}

// isLiveBatch reports whether key is that of a batch at or above its floor, and so not known to be retired.
func (r *scanResult) isLiveBatch(key Key) bool {
	if key.Section == Pending {
		return key.Seq >= r.header.floor
	}
	return key.Section.Refusals() > 0 && key.Seq >= r.header.asideFloor
}

// bestOf picks a whole copy of a batch. It prefers the pending one, which holds
// all that the others do, and then the most refused, which is the latest.
func (r *scanResult) bestOf(copies []Key) (key Key, blob []byte, whole bool) {
	rank := func(key Key) int { return cmp.Or(key.Section.Refusals(), MaxRefusals+1) }
	slices.SortFunc(copies, func(a, b Key) int { return rank(b) - rank(a) })
	for _, key = range copies {
		blob, whole = r.assemble(key)
		if whole {
			break
		}
	}
	return key, blob, whole
}

// documentsIn reads the count of a broken blob, if its first chunk was found and is plausible.
func (r *scanResult) documentsIn(key Key, blob []byte) int {
	const mostInABatch = 1_000_000
	documents := summarize(key, blob).Documents
	if r.chunks[key][0].index == 0 && documents <= mostInABatch {
		return documents
	}
	return 0
}

// recoverGauges yields the parts of the gauge values. If no header says where they start,
// it yields only the newest, since format 1 has one part.
func (r *scanResult) recoverGauges(yield func(Key, []byte) bool) {
	newestFirst := func(a, b Key) int { return cmp.Compare(b.Seq, a.Seq) }
	for _, key := range slices.SortedFunc(maps.Keys(r.chunks), newestFirst) {
		if key.Section != Gauges || key.Seq < r.header.gaugesFloor {
			continue
		}
		blob, whole := r.assemble(key)
		if !whole {
			continue
		}
		if !yield(key, blob) || r.header.gaugesFloor == 0 {
			return
		}
	}
}

// assemble joins the first copy found of each of a blob's chunks. whole says that the checksum matches.
func (r *scanResult) assemble(key Key) (blob []byte, whole bool) {
	places := r.chunks[key]
	slices.SortStableFunc(places, func(a, b chunkLocation) int { return cmp.Compare(a.index, b.index) })
	for _, place := range slices.CompactFunc(places, func(a, b chunkLocation) bool { return a.index == b.index }) {
		chunk := make([]byte, place.length)
		if _, err := r.file.ReadAt(chunk, place.offset); err != nil {
			return nil, false
		}
		blob = append(blob, chunk...)
	}
	return blob, isIntact(key.Seq, blob)
}
