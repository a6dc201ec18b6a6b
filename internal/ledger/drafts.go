package ledger

import (
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Draft is a batch as it stands while it is being filled. If the Beat crashes, the next one publishes it.
type Draft struct {
	spool.Batch
	// IsFinished is true from before the batch is given to [Ledger.AddDrafted].
	IsFinished func() bool
}

// SaveDrafts replaces the earlier drafts of these batches. Without a spool it does nothing.
func (l *Ledger) SaveDrafts(drafts []Draft) error {
	return l.useStore(func(store *spool.Store) ([]spool.Summary, error) {
		// Asked under the disk's lock, so that a draft is never written after its removal.
		var open []spool.Batch
		for _, draft := range drafts {
			if !draft.IsFinished() {
				open = append(open, draft.Batch)
			}
		}
		return store.PutDrafts(open)
	})
}

// AddDrafted is [Ledger.Add] for a batch that may have a draft, which goes as soon as the batch is ACKed or saved.
func (l *Ledger) AddDrafted(batch spool.Batch) { l.add(&entry{Batch: batch, hasDraft: true}) }
