//go:build bench && linux

package bench

import (
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const sampleInterval = 100 * time.Millisecond

// cpuTime reads the kernel's clock of a whole process: user and system time, of all its threads.
func cpuTime(b *testing.B, p *harness.Process) time.Duration {
	b.Helper()
	const schedulerClock = 2
	var now unix.Timespec
	require.NoError(b, unix.ClockGettime(int32(^p.PID()<<3|schedulerClock), &now))
	return time.Duration(now.Nano())
}

func stolenTime(b *testing.B) time.Duration {
	b.Helper()
	const stealColumn, tick = 7, 10 * time.Millisecond
	_, columns, _ := strings.Cut(harness.ReadFile(b, "/proc/stat"), "\ncpu1 ")
	ticks, err := strconv.Atoi(strings.Fields(columns)[stealColumn])
	require.NoError(b, err)
	return time.Duration(ticks) * tick
}

// awaitQuiet waits until a server has worked off its queues.
func awaitQuiet(b *testing.B, p *harness.Process) {
	b.Helper()
	harness.Await(b, "the server to catch up", func() bool {
		before := cpuTime(b, p)
		time.Sleep(sampleInterval)
		return cpuTime(b, p)-before < sampleInterval/10
	})
}

type usage struct {
	cpu   time.Duration
	lines int
}

func (u usage) microsPerLine() float64 { return u.cpu.Seconds() * 1e6 / float64(u.lines) }

type result struct {
	usage
	// quiet is the part spent in the last 40% of each window, by when the last one has been published.
	quiet       usage
	rate        float64
	lostPercent float64
	peakMiB     float64
	// stolenPercent is the share of the time that a hypervisor gave the server's core to others.
	stolenPercent float64
}

const measured = 2 * period

// measure sends at a rate, first to warm up and then for two windows. Loss is counted over both.
func measure(b *testing.B, start starter, t *traffic, rate float64, warmUp time.Duration) result {
	b.Helper()
	return measureTogether(b, t, rate, warmUp, start)[0]
}

// measureTogether runs servers on one core at the same time, each with a load of its own.
// The host's speed drifts by a fifth within minutes, which would drown the ratio of two runs in a row.
func measureTogether(b *testing.B, t *traffic, rate float64, warmUp time.Duration, starts ...starter) []result {
	b.Helper()
	running, results := make([]server, len(starts)), make([]result, len(starts))
	for i, start := range starts {
		running[i] = start(b)
	}
	loads := make([]*pacer, len(starts))
	var senders []func()
	for i, s := range running {
		loads[i] = t.to(b, s.address)
		senders = append(senders, func() {
			loads[i].send(b, rate, time.Now().Add(warmUp))
			results[i] = sample(b, s, loads[i], rate)
		})
	}
	inParallel(senders...)
	for i, s := range running {
		expected := loads[i].countable
		if s.countsDatagrams {
			expected = loads[i].next
		}
		results[i].lostPercent = 100 * (1 - s.finish()/float64(expected))
	}
	return results
}

func inParallel(tasks ...func()) {
	var running sync.WaitGroup
	for _, task := range tasks {
		running.Go(task)
	}
	running.Wait()
}

func sample(b *testing.B, s server, load *pacer, rate float64) (r result) {
	b.Helper()
	began, stolenBefore := time.Now(), stolenTime(b)
	for at := began; at.Sub(began) < measured; at = at.Add(sampleInterval) {
		before := usage{cpuTime(b, s.Process), load.lines}
		// The rate that catches up with the schedule, in case the last step fell behind.
		due := rate*at.Add(sampleInterval).Sub(began).Seconds() - float64(r.lines)
		load.send(b, min(due/sampleInterval.Seconds(), 1.2*rate), at.Add(sampleInterval))
		step := usage{cpuTime(b, s.Process) - before.cpu, load.lines - before.lines}
		r.usage = usage{r.cpu + step.cpu, r.lines + step.lines}
		if phase := at.Sub(at.Truncate(period)); phase >= period*6/10 && phase+sampleInterval < period {
			r.quiet = usage{r.quiet.cpu + step.cpu, r.quiet.lines + step.lines}
		}
		r.peakMiB = max(r.peakMiB, s.AnonymousMiB())
	}
	r.stolenPercent = 100 * (stolenTime(b) - stolenBefore).Seconds() / measured.Seconds()
	r.rate = float64(r.lines) / measured.Seconds()
	return r
}

// beside measures the Beat together with a baseline, and gives the ratio of their CPU. Two processes
// of one program can differ by a tenth, so a ratio near 1 needs more than one pair. It returns the means of the baseline and the Beat.
func beside(b *testing.B, name string, pairs int, baseline, own starter, t *traffic, rate float64) (means [2]result) {
	b.Helper()
	results := measureTogether(b, t, rate, period, slices.Repeat([]starter{baseline, own}, pairs)...)
	for i, r := range results {
		means[i%2].add(r, pairs)
	}
	b.Run(name, means[0].report)
	b.Run("statsdbeat", func(b *testing.B) {
		means[1].report(b)
		reportRatio(b, means[1].microsPerLine(), means[0].microsPerLine(), "x-"+name)
		reportRatio(b, means[1].quiet.microsPerLine(), means[0].quiet.microsPerLine(), "x-unpublished")
		reportRatio(b, means[1].peakMiB, means[0].peakMiB, "x-memory")
		b.ReportMetric(means[1].peakMiB-means[0].peakMiB, "MiB-more")
	})
	return means
}

// add takes in one of so many results, towards their mean.
func (r *result) add(other result, count int) {
	share := func(sum, u usage) usage {
		return usage{sum.cpu + u.cpu/time.Duration(count), sum.lines + u.lines/count}
	}
	r.usage, r.quiet = share(r.usage, other.usage), share(r.quiet, other.quiet)
	r.rate += other.rate / float64(count)
	r.lostPercent += other.lostPercent / float64(count)
	r.peakMiB += other.peakMiB / float64(count)
	r.stolenPercent += other.stolenPercent / float64(count)
}

func (r result) report(b *testing.B) {
	b.Helper()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(r.rate, "lines/s")
	b.ReportMetric(r.microsPerLine(), "µs/line")
	b.ReportMetric(100*r.cpu.Seconds()/measured.Seconds(), "%core")
	b.ReportMetric(r.lostPercent, "%lost")
	b.ReportMetric(r.peakMiB, "MiB")
	b.ReportMetric(r.stolenPercent, "%stolen")
}

// reportRatio passes over a baseline that was not run.
func reportRatio(b *testing.B, value, baseline float64, unit string) {
	b.Helper()
	if baseline > 0 {
		b.ReportMetric(value/baseline, unit)
	}
}
