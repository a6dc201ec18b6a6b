package aggregate

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// The benchmarks use the traffic of docs/performance.md: 60% counters, 30% timers and 10% gauges, with four tags a line.

const (
	benchSeries = 10_000
	// linesPerDatagram of these lines fill an Ethernet frame.
	linesPerDatagram = 20
)

// benchDatagrams have one line for each of so many series, in random order. Each metric has a hundred series.
func benchDatagrams(series int) (datagrams [][]byte) {
	types := []string{"c", "c", "c", "c", "c", "c", "ms", "ms", "ms", "g"}
	random := rand.New(rand.NewPCG(1, 2))
	for numbers := range slices.Chunk(random.Perm(series), linesPerDatagram) {
		var datagram []byte
		for _, number := range numbers {
			metric := number / 100
			datagram = fmt.Appendf(datagram, "shop.metric%d:%d|%s|#env:prod,region:west,service:cart,shard:%d\n",
				metric, random.IntN(500), types[metric%len(types)], number%100)
		}
		datagrams = append(datagrams, datagram)
	}
	return datagrams
}

func (r *rig) sendAll(datagrams [][]byte) {
	for _, datagram := range datagrams {
		r.workers[0].Lines(datagram, listener.Sender{})
	}
}

// closeUnread ends a window without the cost of keeping its records.
func (r *rig) closeUnread() {
	r.time.Pass(r.cfg.Period)
	end := window.End{At: r.time.Now(), Length: r.cfg.Period, NextStart: r.time.Now()}
	r.CloseWindow(end, func(string, *record.Measurement) {})
}

func reportTimePer(b *testing.B, unit string, perRound int) {
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*perRound), "ns/"+unit)
}

// A round is a window's lines: ten for each series.
func BenchmarkKnownLine(b *testing.B) {
	const linesPerSeries = 10
	r := newRig(b, "{}")
	datagrams := slices.Repeat(benchDatagrams(benchSeries), linesPerSeries)
	r.sendAll(datagrams)
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		r.closeUnread()
		b.StartTimer()
		r.sendAll(datagrams)
	}
	reportTimePer(b, "line", benchSeries*linesPerSeries)
}

// A round starts with an empty table, and each of its lines makes a series.
func BenchmarkNewLine(b *testing.B) {
	datagrams := benchDatagrams(benchSeries)
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		r := newRig(b, "{}")
		b.StartTimer()
		r.sendAll(datagrams)
	}
	reportTimePer(b, "line", benchSeries)
}

// The table is full, and each round's series are new to it. So a line evicts an idle series, or is folded.
func BenchmarkNewLineInAFullTable(b *testing.B) {
	const maxSeries = benchSeries / 2
	r := newRig(b, fmt.Sprint("limits.max_series: ", maxSeries))
	datagrams := benchDatagrams(2 * benchSeries)
	thisRound, nextRound := datagrams[:len(datagrams)/2], datagrams[len(datagrams)/2:]
	r.sendAll(nextRound)
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		r.closeUnread()
		b.StartTimer()
		r.sendAll(thisRound)
		thisRound, nextRound = nextRound, thisRound
	}
	reportTimePer(b, "line", benchSeries)
}

// A round closes a window in which each series had a line. With more, sending them would take most of the run.
func BenchmarkWindowEnd(b *testing.B) {
	r := newRig(b, "{}")
	datagrams := benchDatagrams(benchSeries)
	b.ReportAllocs()
	for b.Loop() {
		b.StopTimer()
		r.sendAll(datagrams)
		b.StartTimer()
		r.closeUnread()
	}
	reportTimePer(b, "series", benchSeries)
}
