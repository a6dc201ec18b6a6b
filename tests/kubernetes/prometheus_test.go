//go:build integration

package kubernetes

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestPromtoolPassesTheMetricsAndTheAlerts(t *testing.T) {
	t.Parallel()
	_, metrics := harness.NewBeat(t).Start().Get("/metrics")
	check := exec.Command("promtool", "check", "metrics")
	check.Stdin = strings.NewReader(metrics)
	harness.Succeed(t, check)
	harness.Succeed(t, exec.Command("promtool", "check", "rules", harness.InRepository(t, "deploy", "examples", "alerts.yml")))
	harness.Succeed(t, exec.Command("promtool", "test", "rules", "testdata/alerts_test.yml"))
}
