package spool

import "math"

// This file keeps the file within MaxSize.
//
// The budget is MaxSize less what a commit needs for itself. Before a write, the store estimates its footprint,
// and evicts batches until that fits: the most refused first, and in each section the oldest. A batch never
// evicts one that was refused less often, so retries cannot push new data out. Gauges and drafts are never
// evicted, and so each has a limit of its own. The caller is told of every eviction, and counts it.

// Each of these may take 1/n of the budget.
const (
	// batchDivisor limits one batch. Beside the gauge values and the rest of its commit, a larger one might not fit.
	batchDivisor  = 2
	gaugesDivisor = 3
	draftsDivisor = 6
	// commitDivisor ends a commit: it takes no further batch once it has this much.
	commitDivisor = 8
)

// The budget leaves commitReserve bytes and 1/freelistDivisor of MaxSize free.
const (
	commitReserve   = 128 << 10
	freelistDivisor = 64
)

// FreeBytes is how much more fits within MaxSize.
func (s *Store) FreeBytes() int64 { return max(0, s.budget()-s.usedBytes) }

func (s *Store) fits(need int64) bool { return s.usedBytes+need <= s.budget() }

// budget is MaxSize less the space that a commit needs for its copies of changed pages and of the free list.
func (s *Store) budget() int64 {
	if s.options.MaxSize == 0 {
		return math.MaxInt64
	}
	return s.options.MaxSize - commitReserve - s.options.MaxSize/freelistDivisor
}

// footprint is an upper estimate of the file space that a blob takes, with its keys and branch pages.
func footprint(blob []byte) int64 {
	const bytesPerOverheadByte, fixedOverhead = 12, 64
	return int64(len(blob)+len(blob)/bytesPerOverheadByte) + fixedOverhead
}

// evictFor drops batches until need bytes fit, but none that was refused less often than those in section.
// It commits on its own, because bbolt cannot use pages again in the transaction that freed them.
func (s *Store) evictFor(need int64, section Section) (dropped []Summary, err error) {
	for !s.fits(need) {
		sections := s.usage.Sections()
		if len(sections) == 0 || sections[0].Refusals() < section.Refusals() {
			break
		}
		var round []Summary
		err := s.update(func(t *transaction) (err error) {
			excess := s.usedBytes + need - s.budget()
			round, err = t.dropOldest(sections[0], min(excess, maxCommitBytes))
			return err
		})
		if err != nil || len(round) == 0 {
			return dropped, err
		}
		dropped = append(dropped, round...)
	}
	return dropped, nil
}

// dropOldest removes the oldest batches of a section until it has freed so many bytes.
func (t *transaction) dropOldest(section Section, bytes int64) (dropped []Summary, err error) {
	for bytes > 0 {
		batch, found := firstAbove(t.bucket.Cursor(), section, 0)
		if !found {
			break
		}
		freed, err := t.remove(batch.Key)
		if err != nil {
			return nil, err
		}
		dropped = append(dropped, batch)
		bytes -= int64(freed) + 1 // an empty blob counts too
	}
	return dropped, nil
}
