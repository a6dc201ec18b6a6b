//go:build integration && linux

// Package arm64 runs the arm64 binary under emulation. Run it with "go tool mage arm64".
package arm64

import (
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestLineGoesThroughTheSpool(t *testing.T) {
	home, es := harness.TempDir(t), harness.NewElasticsearch(t)
	start := func() *harness.Beat {
		// The emulator cannot pass a seccomp filter on.
		return harness.StartCommand(t, exec.Command("qemu-aarch64-static", harness.InRepository(t, "build", "linux-arm64", "statsdbeat"),
			"--path.home", home, "-E", "seccomp.enabled=false", "-E", "statsdbeat={listen: ['127.0.0.1:0'], shutdown_timeout: 0}", "-E", "output.elasticsearch.hosts="+es.URL()))
	}
	beat := start()
	require.Contains(t, beat.Log(), `"arch":"arm64"`)
	beat.Send("time:1:2:6|ms|#k:v")
	beat.Stop()
	es.Up()
	start()
	harness.AwaitDocuments(t, es, 1).RequireExactly(t, `{"statsd.name": "time", "statsd.mean": 3, "labels.k": "v"}`)
}
