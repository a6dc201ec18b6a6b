//go:build integration && linux

// Package container runs the built image under podman. Run it with "go tool mage container".
package container

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestFloodsUnderARealMemoryLimit(t *testing.T) {
	podman := harness.NewPodman(t)
	for name, flood := range harness.Floods(1) {
		for _, readers := range []int{1, 4} {
			t.Run(fmt.Sprint(name, "/", readers, " readers"), func(t *testing.T) {
				es, dir := harness.NewTally(t), harness.TempDir(t)
				harness.WriteFile(t, filepath.Join(dir, "statsdbeat.yml"), fmt.Sprintf(
					"%s\n%s\nstatsdbeat: {listen: ['tcp://127.0.0.1:0'], readers: %d, shutdown_timeout: 0, gauges.repeat: false}\nhttp: {enabled: true, host: 127.0.0.1, port: 0}",
					es.Config(), harness.OneWindow, readers))
				start := func() (harness.Container, func() float64) {
					c := podman.Start(t, "--memory", "512m", "--memory-swap", "512m", "--user", "0", "--read-only", "--cap-drop", "ALL",
						"--volume", dir+":/etc/statsdbeat:ro", "--volume", dir+":/var/lib/statsdbeat", harness.Image)
					return c, harness.WatchMemory(t, c.InnerPID)
				}

				beat, filling := start()
				require.Equal(t, 512<<20, beat.Stat("memory.limit_bytes_gauge"))
				want := flood.Send(t, beat.Beat, beat.Addresses[0], readers)
				if name == "gauges" {
					harness.Await(t, "the periodic save", func() bool { return beat.Stat("spool.file_bytes_gauge") > 10<<20 })
				}
				beat.Stop()

				es.Up()
				beat, draining := start()
				beat.AwaitDrained()
				beat.Stop()
				require.Equal(t, want, es.Totals("flood"))
				t.Logf("most anonymous memory: %.0f MiB filling, %.0f MiB draining", filling(), draining())
			})
		}
	}
}
