//go:build bench && linux

package bench

import (
	"slices"
	"testing"
	"time"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// lastRelease is what this build must be no worse than.
var lastRelease = harness.ThirdRelease

const (
	manySeries = 10 * usualSeries
	rawMode    = "statsdbeat.mode: raw"
	rawRate    = 16_000
	processor  = "processors: [{add_tags: {tags: [a]}}]"
)

// setup starts a build with some config. An empty program is this build.
type setup func(program string, configs ...string) starter

func toFile(program string, configs ...string) starter {
	return programWith(program, slices.Concat([]string{fileOutput}, configs)...)
}

type workload struct {
	name    string
	output  setup
	configs []string
	traffic *traffic
	rate    float64
	// pairs is how many of each build run at once.
	pairs int
}

func besideLastRelease(b *testing.B, workloads []workload) {
	b.Helper()
	old := lastRelease.Binary(b)
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			beside(b, lastRelease.Version, w.pairs, w.output(old, w.configs...), w.output("", w.configs...), w.traffic, w.rate)
		})
	}
}

// BenchmarkDocumentsBesideLastRelease has the loads in which documents are most of the cost.
func BenchmarkDocumentsBesideLastRelease(b *testing.B) {
	many := newTraffic(manySeries, packedBytes)
	besideLastRelease(b, []workload{
		{"file", toFile, nil, many, usualRate, 1},
		{"elasticsearch", toElasticsearch, nil, many, usualRate, 1},
		{"processor", toElasticsearch, []string{processor}, many, usualRate / 2, 1},
		{"raw_file", toFile, []string{rawMode}, many, rawRate, 1},
		{"raw_elasticsearch", toElasticsearch, []string{rawMode}, many, rawRate, 1},
	})
}

// BenchmarkLinesBesideLastRelease has the loads in which lines are most of the cost.
func BenchmarkLinesBesideLastRelease(b *testing.B) {
	packed := newTraffic(usualSeries, packedBytes)
	besideLastRelease(b, []workload{
		{"packed", toFile, nil, packed, usualRate, 2},
		{"single", toFile, nil, newTraffic(usualSeries, 0), 20_000, 2},
		{"elasticsearch", toElasticsearch, nil, packed, usualRate, 2},
		{"small_buffer", toFile, []string{smallBuffer}, packed, usualRate, 2},
		{"unixgram", toFile, []string{unixgram}, packed, usualRate, 2},
		{"million", toFile, nil, packed, 10 * usualRate, 1},
	})
}

func BenchmarkFeaturesBesideLastRelease(b *testing.B) {
	packed := newTraffic(usualSeries, packedBytes)
	api, addresses := nodeWith(b, 250)
	besideLastRelease(b, []workload{
		{"forward", toFile, []string{forwardToSink(b)}, packed, usualRate, 2},
		{"rollups", toFile, []string{minuteAndHour}, packed, usualRate, 2},
		{"pods", programWith, daemonSet(b, api, true), newTrafficFrom(addresses, usualSeries, packedBytes), usualRate, 2},
	})
}

// BenchmarkSmallBuffer runs one server at a time, since one would take the core while the other's buffer fills.
func BenchmarkSmallBuffer(b *testing.B) {
	const rate = 5 * usualRate
	usual := newTraffic(usualSeries, packedBytes)
	b.Run("drain_only", func(b *testing.B) { measure(b, drainWith("-buffer", "212992"), usual, rate, 0).report(b) })

	old := lastRelease.Binary(b)
	for _, w := range []workload{
		{name: "file", output: toFile, traffic: usual},
		{name: "elasticsearch", output: toElasticsearch, traffic: usual},
		{name: "processor", output: toElasticsearch, configs: []string{processor}, traffic: usual},
		{name: "logstash", output: toLogstash, traffic: usual},
		{name: "100000_series", output: toFile, traffic: newTraffic(manySeries, packedBytes)},
	} {
		configs := slices.Concat(w.configs, []string{smallBuffer})
		b.Run(w.name+"/"+lastRelease.Version, func(b *testing.B) { measure(b, w.output(old, configs...), w.traffic, rate, 0).report(b) })
		b.Run(w.name+"/statsdbeat", func(b *testing.B) { measure(b, w.output("", configs...), w.traffic, rate, 0).report(b) })
	}
}

func BenchmarkIdleBesideLastRelease(b *testing.B) {
	old := lastRelease.Binary(b)
	b.Run("fresh", func(b *testing.B) { measureIdle(b, toFile(old)(b), toFile("")(b)) })
	b.Run("repeating_1000_gauges", func(b *testing.B) {
		baseline := toFile(old)(b)
		own := toFile("")(b)
		t := newTraffic(usualSeries, packedBytes)
		// The traffic ends just before a window does, so that the last of it is published before the measuring.
		end := time.Now().Add(2 * time.Second).Truncate(period).Add(period)
		inParallel(
			func() { t.to(b, baseline.address).send(b, usualRate, end.Add(-sampleInterval)) },
			func() { t.to(b, own.address).send(b, usualRate, end.Add(-sampleInterval)) },
		)
		time.Sleep(time.Until(end.Add(time.Second)))
		measureIdle(b, baseline, own)
	})
}

func measureIdle(b *testing.B, baseline, own server) {
	b.Helper()
	const span = 3 * period // one save of the gauges, and one of libbeat's metrics reports
	awaitQuiet(b, baseline.Process)
	awaitQuiet(b, own.Process)
	baselineBefore := cpuTime(b, baseline.Process)
	ownBefore := cpuTime(b, own.Process)
	time.Sleep(span)
	report := func(name string, s server, before time.Duration) {
		used := cpuTime(b, s.Process) - before
		b.Run(name, func(b *testing.B) {
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*used.Seconds()/span.Seconds(), "%core")
			b.ReportMetric(s.AnonymousMiB(), "MiB")
		})
	}
	report(lastRelease.Version, baseline, baselineBefore)
	report("statsdbeat", own, ownBefore)
}
