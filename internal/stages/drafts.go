package stages

import (
	"context"
	"errors"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// draftCommitBytes of records share a commit.
const draftCommitBytes = 512 << 10

// drafter saves the open rollups after each window, on a goroutine of its own, so that no window waits for the disk.
type drafter struct {
	beat *run
	// due has room for one signal.
	due    chan struct{}
	rounds atomic.Int64
}

func asBatch(records rollup.Records) spool.Batch {
	return spool.Batch{ID: records.ID, Documents: records.Documents, Records: records.Records}
}

func (d *drafter) windowClosed() {
	select {
	case d.due <- struct{}{}:
	default:
	}
}

func (d *drafter) run(ctx context.Context) {
	if len(d.beat.cfg.Rollups) == 0 {
		return
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-d.due:
		}
		if d.beat.ledger.HasSpool() {
			d.saveAll(ctx)
			d.rounds.Add(1)
		}
	}
}

func (d *drafter) saveAll(ctx context.Context) {
	var group []rollup.Records
	size := 0
	areAllSaved := true
	for draft := range d.beat.rollups.Drafts() {
		d.beat.yield()
		group = append(group, draft)
		size += len(draft.Records)
		if size < draftCommitBytes {
			continue
		}
		areAllSaved = d.save(group) && areAllSaved
		if ctx.Err() != nil {
			return
		}
		group = nil
		size = 0
	}
	if len(group) > 0 {
		areAllSaved = d.save(group) && areAllSaved
	}
	if areAllSaved {
		d.beat.ledger.DraftsAreSaved()
	}
}

// save reports false if the disk failed, which the ledger logs.
func (d *drafter) save(group []rollup.Records) bool {
	drafts := make([]ledger.Draft, len(group))
	for i, draft := range group {
		drafts[i] = ledger.Draft{Batch: asBatch(draft), IsFinished: draft.IsClosed}
	}
	err := d.beat.ledger.SaveDrafts(drafts)
	isTooLarge := errors.Is(err, spool.ErrDraftsTooLarge)
	for _, draft := range group {
		if isTooLarge {
			d.beat.rollups.CloseEarly(draft.Batch)
		} else if err != nil {
			d.beat.rollups.DraftAgain(draft.Batch)
		}
	}
	return err == nil || isTooLarge
}
