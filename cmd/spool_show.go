package cmd

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/internal/control"
	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/internal/version"
)

func stateName(section spool.Section) string {
	switch section {
	case spool.Pending:
		return "pending"
	case spool.Drafts:
		return "draft"
	default:
		return "set_aside"
	}
}

// shownSections has the drafts too, which the next start publishes.
func shownSections(store *spool.Store) []spool.Section {
	return append(store.Usage().Sections(), spool.Drafts)
}

func describe(totals spool.Totals) string {
	return fmt.Sprintf("%d batches (%d documents)", totals.Batches, totals.Documents)
}

func summarize(pending, setAside spool.Totals, fileBytes int64) string {
	size := humanize.IBytes(uint64(fileBytes)) //nolint:gosec // a size
	return fmt.Sprintf("Pending: %s. Set aside: %s. File: %s.", describe(pending), describe(setAside), size)
}

func listBacklog(backlog control.Backlog, out io.Writer) error {
	_, err := fmt.Fprintf(out, "The running Beat holds the spool. These are its totals, with the batches in its memory. To see each batch, stop it.\n\n%s\n",
		summarize(backlog.Pending, backlog.SetAside, backlog.FileBytes))
	return err
}

func listSpool(store *spool.Store, _ selection, out io.Writer) error {
	// The writers keep an error until they are flushed.
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "BATCH\tSTATE\tSEALED\tDOCUMENTS\tBYTES")
	usage := store.Usage()
	var drafts spool.Totals
	for _, section := range shownSections(store) {
		summaries, err := store.List(section)
		if err != nil {
			return err
		}
		for _, s := range summaries {
			_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%d\n",
				uuid.UUID(s.ID), stateName(section), ledger.SealedAt(s).UTC().Format(time.RFC3339), s.Documents, s.Bytes)
			if section == spool.Drafts {
				drafts.Batches++
				drafts.Documents += int64(s.Documents)
			}
		}
	}
	err := listRefusals(store, table)
	_, _ = fmt.Fprintf(table, "\n%s\n", summarize(usage.Pending, usage.SetAside, usage.FileBytes))
	if drafts.Batches > 0 {
		_, _ = fmt.Fprintf(table, "Drafts of open rollups, which the next start publishes: %s.\n", describe(drafts))
	}
	return errors.Join(err, table.Flush())
}

// listRefusals gives a row to each metric that is set aside, with the reason of its latest document.
func listRefusals(store *spool.Store, table io.Writer) error {
	type refused struct {
		documents, refusals int
		seq                 uint64
		reason              string
	}
	byName := map[string]refused{}
	sections := slices.DeleteFunc(store.Usage().Sections(), func(section spool.Section) bool { return section == spool.Pending })
	err := eachRecord(store, sections, selection{}, func(batch *spool.Batch, rec *record.Record) error {
		name := fmt.Sprintf("%q", rec.Name)
		metric := byName[name]
		metric.documents++
		metric.refusals = max(metric.refusals, batch.Section.Refusals())
		if batch.Seq > metric.seq {
			metric.seq = batch.Seq
			metric.reason = fmt.Sprintf("%q", cmp.Or(rec.Reason, ledger.UnknownReason))
		}
		byName[name] = metric
		return nil
	})
	if len(byName) > 0 {
		_, _ = fmt.Fprintln(table, "\nMETRIC SET ASIDE\tDOCUMENTS\tREFUSALS\tREASON")
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		metric := byName[name]
		_, _ = fmt.Fprintf(table, "%s\t%d\t%d\t%s\n", name, metric.documents, metric.refusals, metric.reason)
	}
	return err
}

func exportSpool(store *spool.Store, chosen selection, out io.Writer) error {
	printer := newDocumentPrinter(out)
	return eachRecord(store, shownSections(store), chosen, func(batch *spool.Batch, rec *record.Record) error {
		batchID := uuid.UUID(batch.ID).String()
		metadata := mapstr.M{"_id": document.ID(batchID, rec), "state": stateName(batch.Section)}
		stream := document.Stream(rec, version.Number)
		if stream != "" {
			metadata["raw_index"] = stream
		}
		if rec.Reason != "" {
			metadata["reason"] = rec.Reason
		}
		return printer.print(rec, batchID, metadata)
	})
}

// eachRecord goes on past a bad batch, and reports it at the end.
func eachRecord(store *spool.Store, sections []spool.Section, chosen selection, visit func(*spool.Batch, *record.Record) error) error {
	var skipped error
	for _, section := range sections {
		var after uint64
		for {
			next, err := store.Next(section, after)
			if errors.Is(err, io.EOF) {
				break
			}
			if err == nil && chosen.hasBatch(next.ID) {
				err = visitBatch(&next, chosen, visit)
			}
			if errors.Is(err, spool.ErrBadBlob) || errors.Is(err, record.ErrMalformed) {
				skipped = errors.Join(skipped, fmt.Errorf("batch %s: %w", uuid.UUID(next.ID), err))
			} else if err != nil {
				return err
			}
			after = next.Seq
		}
	}
	return skipped
}

func visitBatch(batch *spool.Batch, chosen selection, visit func(*spool.Batch, *record.Record) error) error {
	for rec, err := range record.All(batch.Records) {
		if err == nil && chosen.hasRecord(rec) {
			err = visit(batch, rec)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
