package output

import (
	"context"
	"errors"
	"fmt"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/elastic-agent-libs/testing"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// This file has the checks of a start for the commands that run no Beat.

// Test is "test output". It tries each host as a start does, and fails unless all accept.
func Test(ctx context.Context, b *beat.Beat, options Options, report testing.Driver) error {
	s, err := newSetup(b, options)
	if err != nil {
		return err
	}
	return testHosts(ctx, s, report)
}

func testHosts(ctx context.Context, s driver.Setup, report testing.Driver) error {
	hosts, err := hostChecks(s)
	if err != nil {
		return fmt.Errorf("output.%s: %w", s.Name, err)
	}
	if len(hosts) == 0 {
		return fmt.Errorf("output.%s has no server to test", s.Name)
	}
	failed := 0
	for _, host := range hosts {
		report.Run(s.Name+": "+host.Name, func(report testing.Driver) {
			const step = "talk to server"
			err := host.runAndWarn(ctx, func(message string) { report.Warn(step, message) })
			report.Error(step, err)
			if err != nil {
				failed++
			} else if host.Version != nil {
				report.Info("version", host.Version())
			}
		})
	}
	if failed > 0 {
		return fmt.Errorf("%d of %d hosts failed the test", failed, len(hosts))
	}
	return nil
}

// testableClient gives the same test to libbeat's own "test output", which another root command has.
type testableClient struct {
	outputs.Client
	setup driver.Setup
}

func (c testableClient) Test(report testing.Driver) {
	report.Fatal("all hosts", testHosts(context.Background(), c.setup, report))
}

// CheckBeforeSetup says what to fix if no host takes a connection, which libbeat's "setup" does not.
func CheckBeforeSetup(ctx context.Context, b *beat.Beat, options Options) error {
	s, err := newSetup(b, options)
	if err != nil || !drivers[s.Name].hasTemplates {
		return err
	}
	s.IsForSetup = true
	hosts, err := hostChecks(s)
	if err != nil {
		return err
	}
	var failures []error
	for _, host := range hosts {
		err := host.runAndWarn(ctx, func(message string) { b.Info.Logger.Named("output").Warn(message) })
		if err == nil {
			return nil
		}
		failures = append(failures, fmt.Errorf("cannot use %s: %w", host.Name, err))
	}
	return errors.Join(failures...)
}
