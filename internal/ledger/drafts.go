package ledger

import (
	"errors"
	"io"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Draft is a snapshot of a batch that is still being filled. If the Beat crashes, the next one publishes it.
type Draft struct {
	spool.Batch
	// IsFinished must report true before the finished batch is given to [Ledger.AddDrafted].
	IsFinished func() bool
}

// SaveDrafts replaces the earlier drafts of these batches. Without a spool it does nothing. It waits for the disk.
func (l *Ledger) SaveDrafts(drafts []Draft) error {
	return l.save(spool.Drafts, func(store *spool.Store) ([]spool.Summary, error) {
		// The disk lock is held here, so a draft is never written after it was deleted.
		var open []spool.Batch
		for _, draft := range drafts {
			if !draft.IsFinished() {
				open = append(open, draft.Batch)
			}
		}
		return store.PutDrafts(open)
	})
}

// DraftsAreSaved is called after a round of [Ledger.SaveDrafts] in which none failed. It never waits for the disk.
func (l *Ledger) DraftsAreSaved() { l.noteSaved(spool.Drafts) }

// AddDrafted is [Ledger.Add] for a batch that may have a draft.
// The draft is deleted as soon as the batch is ACKed or saved. It never waits for the disk.
func (l *Ledger) AddDrafted(batch spool.Batch) { l.add(&entry{Batch: batch, hasDraft: true}) }

// loadCrashDrafts makes batches of the drafts that an earlier run left, as far as they fit in memory.
// It writes nothing, so they are published from a full disk too. The caller holds the disk lock.
func (l *Ledger) loadCrashDrafts() error {
	for {
		key, isDue := l.nextCrashDraft()
		if !isDue {
			return nil
		}
		draft, err := checked(l.disk.store.Get(key))
		isGone := errors.Is(err, io.EOF)
		if err != nil && !isGone && !isUnsound(err) {
			return err
		}

		l.mu.Lock()
		l.crashDrafts = l.crashDrafts[1:]
		switch {
		case isGone, l.supersedes(key):
		case err != nil:
			l.books.Damaged++
			l.drop(&entry{Batch: draft, state: saved}, badBlob)
		default:
			l.enqueue(&entry{Batch: draft, hasDraft: true, isCrashDraft: true})
		}
		l.mu.Unlock()
	}
}

// nextCrashDraft has none while a predecessor may still send the finished batch.
func (l *Ledger) nextCrashDraft() (key spool.Key, isDue bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	fits := l.waiting.first() == nil || l.freeMemory() >= 2*l.shares.Batch
	if len(l.crashDrafts) == 0 || !fits || l.inheritance.isReceiving || l.phase >= leaving {
		return spool.Key{}, false
	}
	return l.crashDrafts[0], true
}
