package cmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/gofrs/uuid/v5"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/spool"
)

var (
	states     = []spool.State{spool.SetAside, spool.Pending}
	stateNames = map[spool.State]string{spool.Pending: "pending", spool.SetAside: "set_aside"}
)

func spoolCommand(settings instance.Settings) *cobra.Command {
	parent := &cobra.Command{Use: "spool", Short: "Look at or mend a stopped Beat's spool"}
	add := func(use, short string, readOnly bool, run func(*spool.Store, io.Writer) error) {
		parent.AddCommand(&cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(command *cobra.Command, _ []string) error {
			store, err := openSpool(settings, readOnly, command.ErrOrStderr())
			if err != nil {
				return err
			}
			out := bufio.NewWriter(command.OutOrStdout())
			return errors.Join(run(store, out), out.Flush(), store.Close())
		}})
	}
	add("list", "List the batches", true, listSpool)
	add("export", "Print every document as a JSON line", true, exportSpool)
	add("requeue", "Make the batches that were set aside pending again", false, requeueSpool)
	return parent
}

func openSpool(settings instance.Settings, readOnly bool, remarks io.Writer) (*spool.Store, error) {
	cfg, b, err := loadConfig(settings)
	if err != nil {
		return nil, err
	}
	path := b.Info.Paths.Resolve(paths.Data, cfg.Spool.Path)
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		return nil, fmt.Errorf("there is no spool at %s; pass the same -c and --path.* flags as the Beat has", path)
	}
	store, err := spool.Open(path, spool.Options{ReadOnly: readOnly, OnDamage: func(damage spool.Damage) {
		_, _ = fmt.Fprintln(remarks, damage)
	}})
	if errors.Is(err, spool.ErrDamaged) {
		err = fmt.Errorf("%w; start the Beat, or run 'statsdbeat spool requeue', to save what is readable", err)
	}
	return store, err
}

func listSpool(store *spool.Store, out io.Writer) error {
	// The writers keep an error until they are flushed.
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, "BATCH\tSTATE\tSEALED\tDOCUMENTS\tBYTES")
	for _, state := range states {
		summaries, err := store.List(state)
		if err != nil {
			return err
		}
		for _, s := range summaries {
			_, _ = fmt.Fprintf(table, "%s\t%s\t%s\t%d\t%d\n",
				uuid.UUID(s.ID), stateNames[state], batch.SealedAt(s.Seq).UTC().Format(time.RFC3339), s.Documents, s.Bytes)
		}
	}
	usage := store.Usage()
	_, _ = fmt.Fprintf(table, "\nPending: %s. Set aside: %s. File: %s.\n",
		describe(usage.Pending), describe(usage.SetAside), humanize.IBytes(uint64(usage.FileBytes))) //nolint:gosec // a size
	return table.Flush()
}

func describe(totals spool.Totals) string {
	return fmt.Sprintf("%d batches (%d documents)", totals.Batches, totals.Documents)
}

// exportSpool goes on past a bad record, and reports it at the end.
func exportSpool(store *spool.Store, out io.Writer) error {
	printer := newDocumentPrinter(out)
	var skipped error
	for _, state := range states {
		for after := uint64(0); ; {
			next, err := store.Next(state, after)
			if errors.Is(err, io.EOF) {
				break
			}
			if err == nil {
				err = exportBatch(printer, state, next)
			}
			if errors.Is(err, spool.ErrBadRecord) || errors.Is(err, batch.ErrMalformed) {
				skipped = errors.Join(skipped, fmt.Errorf("batch %s: %w", uuid.UUID(next.ID), err))
			} else if err != nil {
				return err
			}
			after = next.Seq
		}
	}
	return skipped
}

func exportBatch(printer *documentPrinter, state spool.State, exported spool.Batch) error {
	batchID := uuid.UUID(exported.ID).String()
	position := 0
	for record, err := range batch.Records(exported.Records) {
		if err == nil {
			err = printer.print(record, batchID, mapstr.M{"_id": document.ID(batchID, position), "state": stateNames[state]})
		}
		if err != nil {
			return err
		}
		position++
	}
	return nil
}

func requeueSpool(store *spool.Store, out io.Writer) error {
	aside := store.Usage().SetAside
	if aside.Batches == 0 {
		_, err := fmt.Fprintln(out, "No batch is set aside.")
		return err
	}
	if err := store.Requeue(); err != nil {
		return err
	}
	_, err := fmt.Fprintf(out, "Requeued %s. The next start publishes them.\n", describe(aside))
	return err
}
