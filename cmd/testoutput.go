package cmd

import (
	"errors"

	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	"github.com/elastic/elastic-agent-libs/testing"
	"github.com/spf13/cobra"

	"github.com/statsdbeat/statsdbeat/internal/output"
)

// testOutput gives "test output" the checks of a start. libbeat's own would pass a server that the Beat cannot use.
func (l *launcher) testOutput(command *cobra.Command, settings instance.Settings) error {
	b, err := instance.NewInitializedBeat(settings)
	if err != nil {
		return err
	}
	if l.facts.HasNoOutput {
		return errors.New("no output is configured, so there is none to test; name the config file with -c or --path.config")
	}
	options := output.Options{Root: b.RawConfig, Streams: l.stack.streams}
	return output.Test(command.Context(), &b.Beat, options, testing.NewConsoleDriver(command.OutOrStdout()))
}
