//go:build bench && linux

package bench

import (
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const handoverRounds = 9

// handovers is one build's Beats, each of which takes over from the last.
type handovers struct {
	beat *harness.Beat
	load *pacer
	// unread and waited are each successor's own figures, in milliseconds from the moment its predecessor stopped reading.
	unread, waited []float64
	// mean is a successor's cost, from its start to the end of the second in which it takes over.
	mean cost
}

// BenchmarkHandoverBesideLastRelease has the builds take turns, so that a drift of the host's speed meets both.
func BenchmarkHandoverBesideLastRelease(b *testing.B) {
	programs := bothBuilds(b)
	for _, series := range []int{usualSeries, manySeries} {
		b.Run(fmt.Sprint(series), func(b *testing.B) {
			t := newTraffic(series, packedBytes)
			var builds [2]handovers
			for i, program := range programs {
				beat := harness.NewBeat(b, harness.NewElasticsearch(b).Config(), "statsdbeat: {handover: true, shutdown_timeout: 0}")
				beat.Program = program
				beat.Launcher = []string{"taskset", "-c", "0,1"}
				builds[i] = handovers{beat: beat, load: t.to(b, beat.Start().Addresses[0])}
			}
			for range handoverRounds {
				builds[0].round(b)
				builds[1].round(b)
			}
			b.Run("gap/"+lastRelease.Version, builds[0].reportGaps)
			b.Run("gap/statsdbeat", builds[1].reportGaps)
			compareCosts(b, [2]cost{builds[0].mean, builds[1].mean})
		})
	}
}

func (h *handovers) round(b *testing.B) {
	b.Helper()
	h.load.send(b, 5*usualRate, time.Now().Add(time.Second))
	next := h.beat.Another()
	var sending sync.WaitGroup
	sending.Go(func() { h.load.send(b, usualRate, time.Now().Add(time.Second)) })
	figures := next.Start().AwaitLog(`unread for ([\d.]+) ms. Their lines waited ([\d.]+) ms`)
	sending.Wait()
	for i, list := range []*[]float64{&h.unread, &h.waited} {
		figure, _ := strconv.ParseFloat(figures[i+1], 64)
		*list = append(*list, figure)
	}
	h.mean.add(cost{cpuTime(b, next.Process), next.AnonymousMiB()}, handoverRounds)
	h.beat.Stop()
	h.beat = next
}

func (h *handovers) reportGaps(b *testing.B) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	for unit, figures := range map[string][]float64{"ms-unread": h.unread, "ms-waited": h.waited} {
		slices.Sort(figures)
		b.ReportMetric(figures[handoverRounds/2], unit)
		b.ReportMetric(figures[handoverRounds-1], unit+"-worst")
	}
}
