//go:build bench && linux

package bench

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// lastRelease is what this build must be no worse than. Each benchmark that is named ...BesideLastRelease gives
// the ratios of their CPU and memory, and prints a line that starts with "# Worse" for each that is over tolerableRatio.
var lastRelease = harness.ThirdRelease

const (
	tolerableRatio = 1.05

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
			means := beside(b, lastRelease.Version, w.pairs, w.output(old, w.configs...), w.output("", w.configs...), w.traffic, w.rate)
			noteIfWorse(b, "CPU", means[1].microsPerLine()/means[0].microsPerLine())
			noteIfWorse(b, "memory", means[1].peakMiB/means[0].peakMiB)
		})
	}
}

func noteIfWorse(b *testing.B, what string, ratio float64) {
	b.Helper()
	if ratio > tolerableRatio {
		fmt.Printf("# Worse than %s: %s takes %.2f times the %s\n", lastRelease.Version, b.Name(), ratio, what)
	}
}

// bothBuilds are the programs of the last release and of this build, which is empty.
func bothBuilds(b *testing.B) [2]string {
	b.Helper()
	return [2]string{lastRelease.Binary(b), ""}
}

// cost is what a Beat took for a fixed piece of work.
type cost struct {
	cpu     time.Duration
	peakMiB float64
}

// costOfRun starts a Beat, gives it work and stops it.
func costOfRun(b *testing.B, beat *harness.Beat, work func()) cost {
	b.Helper()
	peak := harness.WatchMemory(b, beat.Start().PID())
	work()
	beat.Stop()
	return cost{beat.CPUTime(), peak()}
}

// add takes in one of so many costs, towards their mean.
func (c *cost) add(other cost, count int) {
	c.cpu += other.cpu / time.Duration(count)
	c.peakMiB += other.peakMiB / float64(count)
}

func (c cost) report(b *testing.B) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(1e3*c.cpu.Seconds(), "ms-CPU")
	b.ReportMetric(c.peakMiB, "MiB")
}

// compareCosts takes them in the order of bothBuilds.
func compareCosts(b *testing.B, costs [2]cost) {
	b.Helper()
	old, own := costs[0], costs[1]
	cpu, memory := own.cpu.Seconds()/old.cpu.Seconds(), own.peakMiB/old.peakMiB
	b.Run(lastRelease.Version, old.report)
	b.Run("statsdbeat", func(b *testing.B) {
		own.report(b)
		b.ReportMetric(cpu, "x-"+lastRelease.Version)
		b.ReportMetric(memory, "x-memory")
	})
	noteIfWorse(b, "CPU", cpu)
	noteIfWorse(b, "memory", memory)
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
		{"logstash", toLogstash, nil, packed, usualRate, 2},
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
	costs := [2]cost{
		{cpuTime(b, baseline.Process) - baselineBefore, baseline.AnonymousMiB()},
		{cpuTime(b, own.Process) - ownBefore, own.AnonymousMiB()},
	}
	compareCosts(b, costs)
	b.Run("of_a_core", func(b *testing.B) {
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(100*costs[1].cpu.Seconds()/span.Seconds(), "%core")
	})
}
