package spool

import (
	"errors"
	"math"
)

// ErrGaugesTooLarge means that more gauge values would crowd the batches out of the file.
var ErrGaugesTooLarge = errors.New("the gauge values need more than a third of spool.max_size")

// GaugeSave tracks one replacement of the saved gauge values. A save takes many commits, so that it needs
// little memory. Until it is finished, the earlier parts stay in the [Gauges] section, before its own.
type GaugeSave struct {
	firstSeq uint64
	bytes    int64
}

// AddGauges stores one part of a save. Like [Store.Put], it may drop batches.
func (s *Store) AddGauges(save *GaugeSave, records []byte) (dropped []Summary, err error) {
	key := Key{Section: Gauges, Seq: s.header.generation + 1}
	blob := encodeBlob(Batch{Key: key, Records: records})
	if save.bytes+footprint(blob) > s.budget()/gaugesDivisor || len(records) > maxBlobBytes {
		return nil, ErrGaugesTooLarge
	}
	if save.firstSeq == 0 {
		save.firstSeq = key.Seq
	}
	s.header.gaugesAreFinal = false
	// The values that are being replaced are dropped before any batch is.
	if !s.fits(footprint(blob)) {
		if err := s.removeGaugesBelow(save.firstSeq); err != nil {
			return nil, err
		}
	}
	dropped, err = s.evictFor(footprint(blob), Pending)
	if err != nil {
		return dropped, err
	}
	save.bytes += footprint(blob)
	return dropped, s.grow(footprint(blob), func(t *transaction) error { return t.put(key, blob) })
}

// FinishGauges ends a save, and removes the earlier parts. final says that no line will change these values any more.
func (s *Store) FinishGauges(save *GaugeSave, final bool) error {
	keepFrom := save.firstSeq
	if keepFrom == 0 {
		keepFrom = math.MaxUint64
	}
	s.header.gaugesAreFinal = false
	if err := s.removeGaugesBelow(keepFrom); err != nil {
		return err
	}
	if !final || save.firstSeq == 0 {
		return nil
	}
	s.header.gaugesAreFinal = true
	return s.writeHeader()
}

// GaugesAreFinal reports whether the saved gauge values are from a clean stop.
func (s *Store) GaugesAreFinal() bool { return s.header.gaugesAreFinal }

// ClaimGauges reports whether the saved gauge values are final, and records that they no longer are,
// since the caller is about to take lines. If that write fails, the next commit records it.
func (s *Store) ClaimGauges() (final bool, err error) {
	if !s.header.gaugesAreFinal {
		return false, nil
	}
	s.header.gaugesAreFinal = false
	return true, s.writeHeader()
}

func (s *Store) removeGaugesBelow(seq uint64) error {
	for s.header.gaugesFloor != 0 && s.header.gaugesFloor < seq {
		if err := s.Retire([]Key{{Section: Gauges, Seq: s.header.gaugesFloor}}); err != nil {
			return err
		}
	}
	return nil
}

// writeHeader commits nothing but the header.
func (s *Store) writeHeader() error { return s.Retire(nil) }
