//go:build bench && linux

package bench

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	forBackfill  = "{output.file.path: '{dir}/out', statsdbeat: {listen: ['tcp://127.0.0.1:0'], limits.max_memory: 256MiB}}"
	minuteRollup = "statsdbeat.rollups: [{period: 1m}]"
)

// backfill is lines that each name another minute.
func backfill(lines int) string {
	var text strings.Builder
	for i := range lines {
		fmt.Fprintf(&text, "backfill:1|c|T%d\n", 1_700_000_000-60*i)
	}
	return text.String()
}

// BenchmarkBackfill times such lines with a rollup, beside the same lines with none.
func BenchmarkBackfill(b *testing.B) {
	for _, lines := range []int{100_000, 1_000_000} {
		text := backfill(lines)
		b.Run(fmt.Sprint(lines), func(b *testing.B) {
			const pairs = 3
			var without, with time.Duration
			for range pairs {
				without += timeToTake(b, text, lines)
				with += timeToTake(b, text, lines, minuteRollup)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(without.Seconds()/pairs, "s-without")
			b.ReportMetric(with.Seconds()/pairs, "s-with")
			b.ReportMetric(with.Seconds()/without.Seconds(), "x-without")
		})
	}
}

func timeToTake(b *testing.B, text string, lines int, configs ...string) time.Duration {
	b.Helper()
	beat := harness.NewBeat(b, forBackfill).Configure(configs...).Start()
	defer beat.Kill()
	began := time.Now()
	sendAll(b, beat, text, lines)
	return time.Since(began)
}

func sendAll(b *testing.B, beat *harness.Beat, text string, lines int) {
	b.Helper()
	_, err := io.WriteString(harness.Dial(b, beat.Addresses[0]), text)
	require.NoError(b, err)
	beat.AwaitStat("lines.accepted", lines)
}

func BenchmarkBackfillBesideLastRelease(b *testing.B) {
	const lines, pairs = 1_000_000, 3
	text, programs := backfill(lines), bothBuilds(b)
	var means [2]cost
	for range pairs {
		var runs []func()
		for i, program := range programs {
			beat := pinnedBeat(b, forBackfill, minuteRollup, "statsdbeat.shutdown_timeout: 60s")
			beat.Program = program
			runs = append(runs, func() { means[i].add(costOfRun(b, beat, func() { sendAll(b, beat, text, lines) }), pairs) })
		}
		inParallel(runs...)
	}
	compareCosts(b, means)
}
