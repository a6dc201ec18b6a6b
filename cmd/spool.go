package cmd

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/gofrs/uuid/v5"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/control"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// spoolAction is one subcommand of "spool".
type spoolAction struct {
	use, short string
	readOnly   bool
	// selects gives the command the flags --name and --batch.
	selects bool
	run     func(*spool.Store, selection, io.Writer) error
	// whileHeld, if set, takes the place of run while the Beat holds the spool.
	whileHeld func(control.Backlog, io.Writer) error
}

func spoolCommand(loadConfig configLoader) *cobra.Command {
	parent := &cobra.Command{Use: "spool", Short: "Look at or repair a stopped Beat's spool"}
	for _, action := range []spoolAction{
		{use: "list", short: "List the batches, and why documents were set aside", readOnly: true, run: listSpool, whileHeld: listBacklog},
		{use: "export", short: "Print documents as JSON lines", readOnly: true, selects: true, run: exportSpool},
		{use: "requeue", short: "Make documents that were set aside pending again", selects: true, run: requeueSpool},
		{use: "discard", short: "Remove documents that were set aside, for good", selects: true, run: discardSpool},
	} {
		parent.AddCommand(action.command(loadConfig))
	}
	return parent
}

func (a spoolAction) command(loadConfig configLoader) *cobra.Command {
	var chosen selection
	var batches []string
	command := &cobra.Command{Use: a.use, Short: a.short, Args: cobra.NoArgs, RunE: func(command *cobra.Command, _ []string) error {
		for _, text := range batches {
			id, err := uuid.FromString(text)
			if err != nil {
				return fmt.Errorf("--batch %q is not a batch's UUID; 'statsdbeat spool list' shows them", text)
			}
			chosen.batches = append(chosen.batches, id)
		}
		cfg, folders, err := loadConfig()
		if err != nil {
			return err
		}
		store, err := openSpool(cfg.Spool.Path, a.readOnly, command.ErrOrStderr())
		if errors.Is(err, spool.ErrLocked) && a.whileHeld != nil {
			backlog, askErr := control.Target{Data: absolute(folders.Data)}.Backlog()
			if askErr == nil && isSameFile(backlog.Spool, cfg.Spool.Path) {
				return a.whileHeld(backlog, command.OutOrStdout())
			}
		}
		if err != nil {
			return err
		}
		out := bufio.NewWriter(command.OutOrStdout())
		return errors.Join(a.run(store, chosen, out), out.Flush(), store.Close())
	}}
	if a.selects {
		command.Flags().StringArrayVar(&chosen.names, "name", nil, "Only the documents with this statsd.name; may be repeated")
		command.Flags().StringArrayVar(&batches, "batch", nil, "Only the documents of the batch with this UUID; may be repeated")
	}
	return command
}

// selection is the documents that a command is for. An empty list leaves none out.
type selection struct {
	names   []string
	batches []uuid.UUID
}

func (s selection) hasBatch(id uuid.UUID) bool {
	return len(s.batches) == 0 || slices.Contains(s.batches, id)
}

func (s selection) hasRecord(rec *record.Record) bool {
	return len(s.names) == 0 || slices.Contains(s.names, rec.Name)
}

func openSpool(path string, readOnly bool, remarks io.Writer) (*spool.Store, error) {
	_, err := os.Stat(path)
	if errors.Is(err, os.ErrNotExist) {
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
