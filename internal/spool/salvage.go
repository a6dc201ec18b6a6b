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
	// KeptAt is where the file found at the spool's path now is, or empty if there was none.
	KeptAt string
	// Saved counts the batches carried over.
	Saved int
	// Lost counts the batches that are gone, and LostDocuments what they held, as far as is known.
	// Of a file that was damaged before it was opened, only those that left traces are counted.
	Lost, LostDocuments int
}

func (d Damage) String() string {
	kept := "it is kept as " + d.KeptAt
	switch isDisplaced := errors.Is(d.Cause, errDisplaced); {
	case isDisplaced && d.KeptAt != "":
		return fmt.Sprintf("%v. It is back in place with all its %d batches; the file found there is kept as %s", d.Cause, d.Saved, d.KeptAt)
	case isDisplaced:
		return fmt.Sprintf("%v. It is back in place with all its %d batches", d.Cause, d.Saved)
	case d.KeptAt == "":
		kept = "a new one takes its place"
	}
	return fmt.Sprintf("%v. %d batches were saved from it and at least %d (%d documents) are lost; %s", d.Cause, d.Saved, d.Lost, d.LostDocuments, kept)
}

func (s *Store) keptPath() string {
	return s.path + ".damaged-" + time.Now().UTC().Format("20060102T150405.000000Z")
}

func (s *Store) report(damage Damage) {
	if s.options.OnDamage != nil {
		s.options.OnDamage(damage)
	}
}

// salvage replaces a damaged file with one that holds every whole blob found in it, and opens that.
func (s *Store) salvage() error {
	damage, before := Damage{Cause: s.damage}, s.usage
	found := &remains{}
	file, size, err := openPages(s.path)
	switch {
	case err == nil:
		defer file.Close()
		if found, err = scan(file, size); err != nil {
			return err
		}
		damage.KeptAt = s.keptPath()
	case !errors.Is(err, os.ErrNotExist):
		return err
	}

	if s.header.generation > found.header.generation {
		found.header = s.header
	}
	s.header = header{generation: found.header.generation}
	err = s.buildReplacement(func(yield func(Key, []byte) bool) { found.recover(&damage, yield) })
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
	err = s.load()
	// What an open file held is known, traces or not.
	if held := int(before.Pending.Batches + before.SetAside.Batches); held > 0 && err == nil {
		damage.Lost = max(0, held-damage.Saved)
		damage.LostDocuments = int(max(0, before.Pending.Documents+before.SetAside.Documents-s.usage.Pending.Documents-s.usage.SetAside.Documents))
	}
	s.report(damage)
	return err
}

// remains is what the leaf pages of a file hold. The tree above them is not
// trusted, so free pages are read too, with their stale copies.
type remains struct {
	file   io.ReaderAt
	header header
	chunks map[Key][]chunkPlace
}

type chunkPlace struct {
	offset int64
	index  uint32
	length int
}

// scan fails only with ErrNewerFormat.
func scan(file io.ReaderAt, size int64) (*remains, error) {
	r := &remains{file: file, chunks: map[Key][]chunkPlace{}}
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

// recover yields one whole copy of each batch that was not yet retired, and the levels.
func (r *remains) recover(damage *Damage, yield func(Key, []byte) bool) {
	copies := map[uint64][]Key{}
	for key := range r.chunks {
		if key.Shelf == Pending && key.Seq >= r.header.floor || key.Shelf.Refusals() > 0 && key.Seq >= r.header.asideFloor {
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
		if damage.Saved++; !yield(key, blob) {
			return
		}
	}
	r.recoverLevels(yield)
}

// bestOf prefers the pending copy of a batch, which holds all that the others do, and then the latest.
func (r *remains) bestOf(copies []Key) (key Key, blob []byte, whole bool) {
	rank := func(key Key) int { return cmp.Or(key.Shelf.Refusals(), MaxRefusals+1) }
	slices.SortFunc(copies, func(a, b Key) int { return rank(b) - rank(a) })
	for _, key = range copies {
		if blob, whole = r.assemble(key); whole {
			break
		}
	}
	return key, blob, whole
}

// documentsIn reads the count of a broken blob, if its first chunk was found and is plausible.
func (r *remains) documentsIn(key Key, blob []byte) int {
	const mostInABatch = 1_000_000
	if documents := summarize(key, blob).Documents; r.chunks[key][0].index == 0 && documents <= mostInABatch {
		return documents
	}
	return 0
}

// recoverLevels takes only the newest part unless a header says where they start: format 1 has one part.
func (r *remains) recoverLevels(yield func(Key, []byte) bool) {
	for _, key := range slices.SortedFunc(maps.Keys(r.chunks), func(a, b Key) int { return cmp.Compare(b.Seq, a.Seq) }) {
		if key.Shelf != Levels || key.Seq < r.header.levelsFloor {
			continue
		}
		if blob, whole := r.assemble(key); whole && (!yield(key, blob) || r.header.levelsFloor == 0) {
			return
		}
	}
}

func (r *remains) assemble(key Key) (blob []byte, whole bool) {
	places := r.chunks[key]
	slices.SortStableFunc(places, func(a, b chunkPlace) int { return cmp.Compare(a.index, b.index) })
	for _, place := range slices.CompactFunc(places, func(a, b chunkPlace) bool { return a.index == b.index }) {
		chunk := make([]byte, place.length)
		if _, err := r.file.ReadAt(chunk, place.offset); err != nil {
			return nil, false
		}
		blob = append(blob, chunk...)
	}
	return blob, isIntact(key.Seq, blob)
}
