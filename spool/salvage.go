package spool

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"time"
)

// Damage reports the rebuild of a damaged file.
type Damage struct {
	Cause error
	// KeptAt is where the damaged file now is, or empty if it had been deleted.
	KeptAt string
	// Saved counts the batches carried over.
	Saved int
	// Lost counts the batches of which only traces remain. Others may have left none.
	Lost int
}

func (d Damage) String() string {
	kept := "it is kept as " + d.KeptAt
	if d.KeptAt == "" {
		kept = "a new one takes its place"
	}
	return fmt.Sprintf("%v. %d batches were saved from it and at least %d are lost; %s", d.Cause, d.Saved, d.Lost, kept)
}

// salvage replaces a damaged file with one that holds every whole record found in it.
func (s *Store) salvage() error {
	damage := Damage{Cause: s.damage}
	found := &remains{}
	file, size, err := openPages(s.path)
	switch {
	case err == nil:
		defer file.Close()
		if found, err = scan(file, size); err != nil {
			return err
		}
		damage.KeptAt = s.path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000000Z")
	case !errors.Is(err, os.ErrNotExist):
		return err
	}

	s.header.generation = max(s.header.generation, found.header.generation)
	err = s.buildReplacement(func(yield func(recordKey, []byte) bool) { damage.Saved, damage.Lost = found.recover(yield) })
	if err == nil && file != nil {
		_ = file.Close() // Windows cannot rename an open file
		err = os.Rename(s.path, damage.KeptAt)
	}
	if err == nil {
		err = s.adoptReplacement()
	}
	if err != nil {
		return err
	}
	s.damage = nil
	if s.options.OnDamage != nil {
		s.options.OnDamage(damage)
	}
	return nil
}

// remains is what the leaf pages of a file hold. The tree above them is not
// trusted, so free pages are read too, with their stale copies.
type remains struct {
	file   io.ReaderAt
	header header
	chunks map[recordKey][]chunkPlace
}

type chunkPlace struct {
	offset int64
	index  uint32
	length int
}

// scan fails only with ErrNewerFormat.
func scan(file io.ReaderAt, size int64) (*remains, error) {
	r := &remains{file: file, chunks: map[recordKey][]chunkPlace{}}
	buffer := make(page, pageSize)
	for offset := int64(0); offset < size; offset += pageSize {
		// A page that is cut short or unreadable gives what it can.
		n, _ := r.file.ReadAt(buffer, offset)
		if p := buffer[:n]; n >= pageHeadSize && p.flags() == leafFlag {
			if err := r.scanLeaf(p, offset); err != nil {
				return nil, err
			}
		}
	}
	return r, nil
}

func (r *remains) scanLeaf(p page, offset int64) error {
	for i := range min(p.count(), len(p)/elementSize) {
		e, ok := p.element(i)
		if !ok {
			continue
		}
		at := offset + int64(e.valueOffset)
		if _, inline, ok := e.bucket(); ok && inline != nil && len(inline) < len(p) {
			return r.scanLeaf(inline, at+bucketHeadSize)
		}
		if key, index, ok := decodeKey(e.key); ok {
			r.chunks[key] = append(r.chunks[key], chunkPlace{at, index, len(e.value)})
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

// recover yields the whole records that were not yet retired, and the newest gauges.
func (r *remains) recover(yield func(recordKey, []byte) bool) (saved, lost int) {
	keys := slices.SortedFunc(maps.Keys(r.chunks), func(a, b recordKey) int {
		return cmp.Or(cmp.Compare(a.state, b.state), cmp.Compare(a.seq, b.seq))
	})
	for _, key := range keys {
		_, wasPending := r.chunks[recordKey{Pending, key.seq}]
		isLive := key.seq >= r.header.floor
		if key.state == savedGauges || key.state == Pending && !isLive || key.state == SetAside && isLive && wasPending {
			continue
		}
		record, whole := r.assemble(key)
		if !whole {
			lost++
			continue
		}
		if saved++; !yield(key, record) {
			return saved, lost
		}
	}
	for _, key := range slices.Backward(keys) {
		if key.state != savedGauges {
			continue
		}
		if record, whole := r.assemble(key); whole {
			yield(key, record)
			break
		}
	}
	return saved, lost
}

func (r *remains) assemble(key recordKey) (record []byte, whole bool) {
	places := r.chunks[key]
	slices.SortStableFunc(places, func(a, b chunkPlace) int { return cmp.Compare(a.index, b.index) })
	for _, place := range slices.CompactFunc(places, func(a, b chunkPlace) bool { return a.index == b.index }) {
		chunk := make([]byte, place.length)
		if _, err := r.file.ReadAt(chunk, place.offset); err != nil {
			return nil, false
		}
		record = append(record, chunk...)
	}
	return record, isIntact(key.seq, record)
}
