//go:build bench && linux

package bench

import (
	"fmt"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// BenchmarkWorkloads has 20 replicas of 600 series, of which a tenth are gauges that a rule joins.
func BenchmarkWorkloads(b *testing.B) {
	api, addresses := harness.NewNode(b, harness.Replicas, harness.Replicas)
	t := newTrafficOfReplicas(addresses, harness.ReplicaSeries)
	var beats []*harness.Beat
	start := func(config string) starter {
		return func(b *testing.B) server {
			b.Helper()
			beat := pinnedBeat(b, append(daemonSet(b, api, true), config)...)
			beats = append(beats, beat)
			return serve(b, beat)
		}
	}
	beside(b, "pod", 1, start("statsdbeat.kubernetes.identity: pod"), start(harness.ByWorkload), t, usualRate)
	b.Run("documents", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		reportRatio(b, documentsOf(b, beats[1]), documentsOf(b, beats[0]), "x-pod")
	})
}

func documentsOf(b *testing.B, beat *harness.Beat) (count float64) {
	b.Helper()
	eachDocument(b, beat, func([]byte) { count++ })
	return count
}

const (
	calmPods       = 50
	floodMaxSeries = 2 * usualSeries
)

// floodedNode has the calm pods' traffic, the config for their node, and a setup in which one more pod has first
// sent ten times max_series and max_label_keys.
func floodedNode(b *testing.B) (calm *traffic, configs []string, flooded setup) {
	b.Helper()
	api, addresses := nodeWith(b, calmPods+1)
	configs = append(daemonSet(b, api, true), fmt.Sprint("statsdbeat.limits.max_series: ", floodMaxSeries))
	return newTrafficFrom(addresses[:calmPods], usualSeries, packedBytes), configs, func(program string, configs ...string) starter {
		return func(b *testing.B) server {
			b.Helper()
			beat := pinnedBeat(b, configs...)
			beat.Program = program
			running := serve(b, beat)
			beat.AwaitStat("kubernetes.pods_gauge", calmPods+1)
			flood(b, harness.DialFrom(b, addresses[calmPods], running.address))
			beat.AwaitStat("senders.limited", 9*floodMaxSeries)
			return running
		}
	}
}

func flood(b *testing.B, conn net.Conn) {
	b.Helper()
	const linesAtOnce, maxLabelKeys = 100, 1000
	for first := 0; first < 10*floodMaxSeries; first += linesAtOnce {
		var lines []byte
		for i := first; i < first+linesAtOnce; i++ {
			// Gauges stay in the table, and count towards no total.
			lines = fmt.Appendf(lines, "user.%d.busy:1|g|#key%d:v\n", i, i%(10*maxLabelKeys))
		}
		_, err := conn.Write(lines)
		require.NoError(b, err)
		time.Sleep(time.Millisecond) // the pace of the flood
	}
}

// BenchmarkAfterAFlood measures the known lines of the calm pods.
func BenchmarkAfterAFlood(b *testing.B) {
	calm, configs, flooded := floodedNode(b)
	beside(b, "unflooded", 2, beatWith(configs...), flooded("", configs...), calm, usualRate)
}

func BenchmarkWorkloadsBesideLastRelease(b *testing.B) {
	api, addresses := harness.NewNode(b, harness.Replicas, harness.Replicas)
	byWorkload := append(daemonSet(b, api, true), harness.ByWorkload)
	calm, configs, flooded := floodedNode(b)
	besideLastRelease(b, []workload{
		{"replicas", programWith, byWorkload, newTrafficOfReplicas(addresses, harness.ReplicaSeries), usualRate, 2},
		{"after_a_flood", flooded, configs, calm, usualRate, 2},
	})
}
