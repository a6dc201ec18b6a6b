package spool

import (
	"errors"
	"math"
)

// ErrLevelsTooLarge means that more gauge levels would crowd the batches out of the file.
var ErrLevelsTooLarge = errors.New("the gauge levels need more than a third of spool.max_size")

// LevelsSave is one replacement of the gauge levels. It takes many commits, so that it needs little
// memory. Until it is finished, the earlier levels stay before its own on the [Levels] shelf.
type LevelsSave struct {
	firstSeq uint64
	bytes    int64
}

// AddLevels stores one part of a save. Like [Store.Put], it may drop batches.
func (s *Store) AddLevels(save *LevelsSave, records []byte) (dropped []Summary, err error) {
	key := Key{Levels, s.header.generation + 1}
	blob := encodeBlob(Batch{Key: key, Records: records})
	if save.bytes+footprint(blob) > s.budget()/3 || len(records) > maxBlobBytes {
		return nil, ErrLevelsTooLarge
	}
	if save.firstSeq == 0 {
		save.firstSeq = key.Seq
	}
	s.header.levelsAreFinal = false
	// Levels that are being replaced are worth less than any batch.
	if !s.fits(footprint(blob)) {
		if err := s.removeLevelsBelow(save.firstSeq); err != nil {
			return nil, err
		}
	}
	if dropped, err = s.makeRoom(footprint(blob), Pending); err != nil {
		return dropped, err
	}
	save.bytes += footprint(blob)
	return dropped, s.update(func(t *transaction) error { return t.put(key, blob) })
}

// FinishLevels removes the earlier levels. final says that no line will change these any more.
func (s *Store) FinishLevels(save *LevelsSave, final bool) error {
	keepFrom := save.firstSeq
	if keepFrom == 0 {
		keepFrom = math.MaxUint64
	}
	s.header.levelsAreFinal = false
	if err := s.removeLevelsBelow(keepFrom); err != nil || !final || save.firstSeq == 0 {
		return err
	}
	s.header.levelsAreFinal = true
	return s.Retire(nil)
}

// ClaimLevels reports whether the saved levels are final, and records that they no longer are:
// the caller is about to take lines. If that write fails, the next commit makes up for it.
func (s *Store) ClaimLevels() (final bool, err error) {
	if !s.header.levelsAreFinal {
		return false, nil
	}
	s.header.levelsAreFinal = false
	return true, s.Retire(nil)
}

func (s *Store) removeLevelsBelow(seq uint64) error {
	for s.header.levelsFloor != 0 && s.header.levelsFloor < seq {
		if err := s.Retire([]Key{{Levels, s.header.levelsFloor}}); err != nil {
			return err
		}
	}
	return nil
}
