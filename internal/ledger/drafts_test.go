package ledger

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/spool"
)

func draftOf(number, documents, padding int, isFinished bool) Draft {
	return Draft{paddedBatch(number, documents, padding), func() bool { return isFinished }}
}

func TestCrashPublishesEachDraftOrItsFinishedBatchOnce(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	require.NoError(t, b.SaveDrafts([]Draft{draftOf(1, 1, 0, false), draftOf(2, 1, 0, false), draftOf(3, 1, 0, false), draftOf(4, 1, 0, false)}))
	require.NoError(t, b.SaveDrafts([]Draft{draftOf(4, 2, 0, false), draftOf(5, 1, 0, true)}))
	b.AddDrafted(draftOf(1, 3, 0, true).Batch)
	require.Equal(t, []int{1}, b.deliverAll())
	b.AddDrafted(draftOf(2, 3, 0, true).Batch)
	b.pass(cfg.After)
	b.AddDrafted(draftOf(3, 3, 0, true).Batch)
	b.pass(0)
	require.NoError(t, b.disk.store.Close())

	b = start(t, cfg)
	require.Equal(t, int64(3+1+2), b.Stats().Backlog.Documents, "the saved batch, and the latest drafts of the others")
	require.Equal(t, []int{2, 3, 4}, b.deliverAll())
	require.NoError(t, b.Close())
	require.Empty(t, start(t, cfg).deliverAll())
}

func TestDraftsCannotCrowdBatchesOut(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	cfg.MaxSize = 1 << 20
	b := start(t, cfg)
	for range 20 {
		require.NoError(t, b.SaveDrafts([]Draft{draftOf(1, 1, 100_000, false)}), "one replaces the other")
	}
	require.ErrorIs(t, b.SaveDrafts([]Draft{draftOf(2, 1, 100_000, false)}), spool.ErrDraftsTooLarge)
	require.False(t, b.Stats().SpoolFailing)
}
