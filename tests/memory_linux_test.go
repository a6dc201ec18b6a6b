package tests

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// All floods at once, over many windows. The container tests have each at full size under a real limit.
func TestAllFloodsTogetherStayBelowMaxMemory(t *testing.T) {
	for _, readers := range []int{1, 4} {
		es := harness.NewTally(t)
		beat := harness.NewBeat(t, es.Config(), fmt.Sprintf(
			"statsdbeat: {listen: ['tcp://127.0.0.1:0'], period: 2s, readers: %d, limits.max_memory: 96MiB, shutdown_timeout: 0, gauges.ttl: 5s}", readers)).Start()
		peak := harness.WatchMemory(t, beat.PID())
		var want harness.Totals
		for _, flood := range harness.Floods(8) {
			sent := flood.Send(t, beat, beat.Addresses[0], readers)
			want = harness.Totals{Count: want.Count + sent.Count, Sum: want.Sum + sent.Sum}
		}
		beat.AwaitLog(`Memory is near limits.max_memory \(96 MiB\)`)
		require.Positive(t, beat.Stat("memory.folded"))
		require.Zero(t, beat.Stat("documents.dropped"))
		beat.Stop()
		require.Less(t, peak(), 96.0)

		es.Up()
		peak = harness.WatchMemory(t, beat.Start().PID())
		beat.AwaitDrained()
		beat.Stop()
		require.Less(t, peak(), 96.0)
		require.Equal(t, want, es.Totals("flood"))
	}
}
