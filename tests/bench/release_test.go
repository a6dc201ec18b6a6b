//go:build bench && linux

package bench

import (
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func BenchmarkBesideFirstRelease(b *testing.B) {
	const raw, rawRate = "statsdbeat.mode: raw", 16_000
	old, t := harness.FirstReleaseBinary(b), newTraffic(10*usualSeries, packedBytes)
	b.Run("file", func(b *testing.B) {
		beside(b, "0.1.0", 1, programWith(old, fileOutput), beatWith(fileOutput), t, usualRate)
	})
	b.Run("elasticsearch", func(b *testing.B) { beside(b, "0.1.0", 1, toElasticsearch(old), toElasticsearch(""), t, usualRate) })
	b.Run("raw_file", func(b *testing.B) {
		beside(b, "0.1.0", 1, programWith(old, fileOutput, raw), beatWith(fileOutput, raw), t, rawRate)
	})
	b.Run("raw_elasticsearch", func(b *testing.B) {
		beside(b, "0.1.0", 1, toElasticsearch(old, raw), toElasticsearch("", raw), t, rawRate)
	})
}

// BenchmarkLinesBesideFirstRelease has the loads in which lines, not documents, are most of the cost.
func BenchmarkLinesBesideFirstRelease(b *testing.B) {
	old := harness.FirstReleaseBinary(b)
	for _, load := range []struct {
		name, config  string
		datagramBytes int
		rate          float64
	}{
		{"packed", "", packedBytes, usualRate},
		{"single", "", 0, 20_000},
		{"small_buffer", smallBuffer, packedBytes, usualRate},
		{"unixgram", unixgram, packedBytes, usualRate},
	} {
		b.Run(load.name, func(b *testing.B) {
			beside(b, "0.1.0", 2, programWith(old, fileOutput, load.config), beatWith(fileOutput, load.config), newTraffic(usualSeries, load.datagramBytes), load.rate)
		})
	}
	b.Run("million", func(b *testing.B) {
		beside(b, "0.1.0", 1, programWith(old, fileOutput), beatWith(fileOutput), newTraffic(usualSeries, packedBytes), 10*usualRate)
	})
}

func BenchmarkSmallBuffer(b *testing.B) {
	t := newTraffic(usualSeries, packedBytes)
	for _, s := range []struct {
		name  string
		start starter
	}{
		{"drain_only", drainWith("-buffer", fmt.Sprint(208<<10))}, {"0.1.0", programWith(harness.FirstReleaseBinary(b), fileOutput, smallBuffer)},
		{"file", beatWith(fileOutput, smallBuffer)}, {"elasticsearch", toElasticsearch("", smallBuffer)},
		{"processor", toElasticsearch("", smallBuffer, "processors: [{add_tags: {tags: [a]}}]")}, {"logstash", toLogstash(smallBuffer)},
	} {
		b.Run(s.name, func(b *testing.B) { measure(b, s.start, t, 5*usualRate, 0).report(b) })
	}
	b.Run("100000_series", func(b *testing.B) {
		measure(b, beatWith(fileOutput, smallBuffer), newTraffic(10*usualSeries, packedBytes), 5*usualRate, 0).report(b)
	})
}

func BenchmarkForward(b *testing.B) {
	target, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(b, err)
	defer target.Close()
	go func() {
		for buffer, err := make([]byte, 64<<10), error(nil); err == nil; {
			_, _, err = target.ReadFrom(buffer)
		}
	}()
	forward := fmt.Sprintf("statsdbeat.forward: [%q]", target.LocalAddr())
	beside(b, "without", 2, beatWith(fileOutput), beatWith(fileOutput, forward), newTraffic(usualSeries, packedBytes), usualRate)
}

func BenchmarkRollups(b *testing.B) {
	with := beatWith(fileOutput, "statsdbeat.rollups: [{period: 1m}, {period: 1h}]")
	beside(b, "without", 2, beatWith(fileOutput), with, newTraffic(usualSeries, packedBytes), usualRate)
}
