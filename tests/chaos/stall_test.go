//go:build integration && linux

package chaos

import (
	"fmt"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// A stall is a sync that takes seconds. The Beat must go on as if it had no disk: windows close on time, and
// each holds the lines of its own time, or its rate would be false. A reload comes a third of the way through.
// Stalls are dear in time, so a chain has at most one.

const (
	// stallTickInterval gives a long stall about the lines of a usual round.
	stallTickInterval = 50 * time.Millisecond
	// stallSlack is how late a window may be, beside the machine's own delays. strace slows every system call meanwhile.
	stallSlack = 500 * time.Millisecond
)

var stallLengths = []time.Duration{2 * time.Second, 3 * time.Second, 5 * time.Second, 12 * time.Second}

type stall struct {
	span
	// delays are the machine's own, as measured in that round.
	delays time.Duration
}

// stallIfDue waits for a round whose disk is neither failing nor slow.
func (c *chain) stallIfDue() (hasStalled bool) {
	c.roundsToStall--
	if c.roundsToStall >= 0 || len(c.oracle.stalls) > 0 || c.diskFault != healthy || c.serving.slowDisk {
		return false
	}
	length := stallLengths[c.random.IntN(len(stallLengths))]
	c.story = append(c.story, fmt.Sprintf("  before that end, from line %d: a stall of %v", c.traffic.count(), length))
	c.oracle.summary.add(fmt.Sprintf("rounds with a stall of %v", length), 1)
	if c.serving.rollups == [len(rollups)]bool{} {
		// With no drafts, only an outage makes the Beat write.
		c.output.setWeather(weather{}, 0)
	}
	applied := c.serving.Stat("reloads.applied")

	c.traffic.pace.Reset(stallTickInterval)
	began := time.Now()
	release := harness.StallSyncs(c.t, c.serving.Process, length)
	ticks := int(length / stallTickInterval)
	c.traffic.awaitTicks(c.t, ticks/3)
	c.writeRules()
	c.serving.Signal(syscall.SIGHUP)
	c.traffic.awaitTicks(c.t, ticks-ticks/3)
	release()
	c.serving.AwaitStat("reloads.applied", applied+1)
	c.traffic.pace.Reset(tickInterval)
	c.traffic.awaitTicks(c.t, afterTicks)

	c.oracle.stalls = append(c.oracle.stalls, stall{span: span{began, time.Now()}})
	// A kill may come before the disk has caught up.
	c.oracle.noteUnsaved(began.Add(-crashBound))
	return true
}

// auditStalls takes the documents of a set, of which each tick has its own. Whatever the output or the mode, such a one tells when its window closed.
func (o *oracle) auditStalls(documents harness.Documents, ticks []tick) {
	for _, d := range documents {
		n, err := strconv.Atoi(d.Text("labels.n"))
		require.NoError(o.t, err)
		sentAt := ticks[n].sentAt
		isIdle := !d.Has("statsd.member") && d.Number("statsd.value") == 0
		for _, s := range o.stalls {
			if isIdle || !s.contains(sentAt) {
				continue
			}
			o.summary.add("lines in a stall whose window was checked", 1)
			slack := stallSlack + s.delays
			require.LessOrEqual(o.t, reportedAt(d).Sub(sentAt), step+slack, "in a stall, the window of line %d closed late", n)
			if d.Has("statsd.period") {
				require.True(o.t, windowOf(o.t, d, slack).contains(sentAt), "in a stall, line %d of %v counts in the rate of another time: %v", n, sentAt, d)
			}
		}
	}
}

// windowOf is the time that a document says it covers, and some slack on either side.
func windowOf(t *testing.T, d harness.Document, slack time.Duration) span {
	t.Helper()
	start, err := time.Parse(time.RFC3339, d.Text("@timestamp"))
	require.NoError(t, err)
	length := time.Duration(d.Number("statsd.period")) * time.Millisecond
	return span{start.Add(-slack), start.Add(length + slack)}
}

func TestWindowsGoOnThroughAReloadWhileEachSyncTakesTwelveSeconds(t *testing.T) {
	t.Parallel()
	const (
		period         = time.Second
		syncTakes      = 12 * time.Second
		linesPerSecond = 5
	)
	es := harness.NewElasticsearch(t)
	es.Up()
	beat := harness.NewBeat(t, es.Config(), fmt.Sprintf("statsdbeat: {period: %v, shutdown_timeout: 60s, rollups: [{period: 1h}]}", period)).Start()
	// The ticker paces the traffic; nothing waits on it for a result.
	pace := time.NewTicker(time.Second / linesPerSecond)
	defer pace.Stop()
	sent := 0
	sendFor := func(length time.Duration) {
		for range int(length.Seconds() * linesPerSecond) {
			<-pace.C
			beat.Send("hits:1|c")
			sent++
		}
	}

	measureDelays := harness.WatchDelays(t)
	beat.Send("first:1|c") // its draft is the first write to stall
	release := harness.StallSyncs(t, beat.Process, syncTakes)
	sendFor(2 * period)
	beat.Signal(syscall.SIGHUP)
	// A commit is two syncs.
	sendFor(2*syncTakes + 2*period)
	release()
	beat.AwaitStat("reloads.applied", 1)
	sendFor(2 * period)
	beat.Stop()
	slack := stallSlack + measureDelays()

	windows := es.Documents().Named("hits").Where("statsd.rollup", "")
	require.InDelta(t, sent, windows.Sum("statsd.value"), 0)
	require.InDelta(t, sent, es.Documents().Named("hits").Where("statsd.rollup", "1h").Sum("statsd.value"), 0)
	for i, d := range windows {
		// A reload splits a window into parts, whose rates add up.
		rate := windows.Where("@timestamp", d.Text("@timestamp")).Sum("statsd.rate")
		// Lines that the machine has held up count in the next window.
		assert.LessOrEqual(t, rate, 1+linesPerSecond*(period+slack).Seconds(), "the rate at %s", d.Text("@timestamp"))
		if i > 0 {
			assert.LessOrEqual(t, reportedAt(d).Sub(reportedAt(windows[i-1])), period+slack, "the time in which no window closed")
		}
	}
}
