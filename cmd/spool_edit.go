package cmd

import (
	"fmt"
	"io"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

func requeueSpool(store *spool.Store, chosen selection, out io.Writer) error {
	newest := store.Usage().Newest
	return editSetAside(store, chosen, out, "Requeued %s. The next start publishes them.\n", func(taken spool.Batch, isWhole bool) []spool.Batch {
		taken.Section = spool.Pending
		// A part needs a number of its own, or it would replace the rest if it were refused again.
		if !isWhole {
			newest++
			taken.Seq = newest
		}
		return []spool.Batch{taken}
	})
}

func discardSpool(store *spool.Store, chosen selection, out io.Writer) error {
	return editSetAside(store, chosen, out, "Discarded %s.\n", func(spool.Batch, bool) []spool.Batch { return nil })
}

// editSetAside takes the chosen documents out of each batch that is set aside, and stores what replace makes of them.
func editSetAside(store *spool.Store, chosen selection, out io.Writer, report string, replace func(taken spool.Batch, isWhole bool) []spool.Batch) error {
	if store.Usage().SetAside.Batches == 0 {
		_, err := fmt.Fprintln(out, "No batch is set aside.")
		return err
	}
	var edited spool.Totals
	err := store.Edit(func(batch spool.Batch) []spool.Batch {
		taken, rest := chosen.split(batch)
		if taken.Documents == 0 {
			return []spool.Batch{batch}
		}
		edited.Batches++
		edited.Documents += int64(taken.Documents)
		if rest.Documents == 0 {
			return replace(batch, true)
		}
		return append(replace(taken, false), rest)
	})
	switch {
	case err != nil:
	case edited.Batches == 0:
		_, err = fmt.Fprintln(out, "No document that is set aside matches; 'statsdbeat spool list' shows them.")
	default:
		_, err = fmt.Fprintf(out, report, describe(edited))
	}
	return err
}

// split takes nothing from a batch that does not decode.
func (s selection) split(batch spool.Batch) (taken, rest spool.Batch) {
	taken = spool.Batch{Key: batch.Key, ID: batch.ID}
	rest = taken
	for rec, err := range record.All(batch.Records) {
		if err != nil || !s.hasBatch(batch.ID) {
			return spool.Batch{}, batch
		}
		part := &rest
		if s.hasRecord(rec) {
			part = &taken
		}
		part.Records = rec.AppendPlaced(part.Records)
		part.Documents++
	}
	return taken, rest
}
