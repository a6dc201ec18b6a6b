package cmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/control"
)

// probeCommand takes the line by its address, since the line is parsed once all commands exist.
func probeCommand(line *commandLine) *cobra.Command {
	return &cobra.Command{
		Use:   "probe ready|live",
		Short: "Ask the running Beat whether it is ready, or alive",
		Long: "Give it the same -c and --path.* flags as the Beat has. In a container it needs none, and asks that container's own Beat.\n" +
			"The exit status is 0 for yes, and 1 for no.",
		Args:      cobra.MatchAll(cobra.ExactArgs(1), cobra.OnlyValidArgs),
		ValidArgs: []string{"ready", "live"},
		RunE:      func(_ *cobra.Command, args []string) error { return probe(*line, args[0]) },
	}
}

func probe(line commandLine, question string) error {
	target, dataErr := line.target()
	target.Host = len(line.flags) == 0
	err := target.Probe(question)
	switch {
	case !errors.Is(err, control.ErrNoBeat):
		return err
	case dataErr != nil:
		return dataErr
	default:
		return fmt.Errorf("%w with path.data %s; if one should be, pass the same -c and --path.* flags as it has", err, target.Data)
	}
}
