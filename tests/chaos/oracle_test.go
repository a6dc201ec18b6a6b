//go:build integration && linux

package chaos

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/gofrs/uuid/v5"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	// crashBound is the open window and spool.after, and the readers' pause. Each kill adds the machine's own delays, as measured.
	crashBound = 2*step + 10*time.Millisecond
	// slowCommits can lie between a line and the end of its own commit: a delete, a part of the gauges, drafts, and batches.
	slowCommits = 8
)

type span struct{ from, until time.Time }

func (s span) contains(t time.Time) bool { return !t.Before(s.from) && !t.After(s.until) }

// oracle knows what the guarantees allow a chain to lose, and holds what arrived against that.
type oracle struct {
	t       *testing.T
	summary *summary
	// delays ends the open round's measuring of the machine.
	delays     func() time.Duration
	lastDelays time.Duration
	// unsafeSince is from when the disk may have taken nothing. It is zero once a whole round has had a healthy disk.
	unsafeSince time.Time
	hadBadDisk  bool
	// crashes are the times whose lines a kill may have lost.
	crashes []span
	// staleSpans are the times at which a gauge's earlier value may be published after a later one.
	staleSpans []span
	// stalls are the times at which the disk finished no sync.
	stalls []stall
	// counted is the documents, and countedLines the lines to forward, that the Beats have said they lost.
	counted, countedLines int
}

func (o *oracle) noteUnsafe(since time.Time) {
	o.hadBadDisk = true
	o.noteUnsaved(since)
}

// noteUnsaved lets a kill lose all that has come since a time.
func (o *oracle) noteUnsaved(since time.Time) {
	if o.unsafeSince.IsZero() || since.Before(o.unsafeSince) {
		o.unsafeSince = since
	}
}

func (o *oracle) noteKill(at time.Time, more time.Duration) {
	from := at.Add(-crashBound - more - o.measureDelays())
	if !o.unsafeSince.IsZero() && o.unsafeSince.Before(from) {
		from = o.unsafeSince
	}
	o.crashes = append(o.crashes, span{from, time.Now()})
}

// allowStaleGauge is for a run that could write nothing, not even that the saved gauges are no longer the last.
func (o *oracle) allowStaleGauge(couldWriteNothing bool) {
	if couldWriteNothing {
		o.staleSpans = append(o.staleSpans, span{from: time.Now(), until: time.Now().Add(time.Hour)})
	}
}

// measureDelays ends the round's measuring. It counts the last round's too, whose lines a kill can still reach.
func (o *oracle) measureDelays() time.Duration {
	if o.delays == nil {
		return 0
	}
	earlier := o.lastDelays
	o.lastDelays = o.delays()
	o.delays = nil
	return max(earlier, o.lastDelays)
}

func (o *oracle) endRound(wasHealthy bool) {
	o.measureDelays()
	if last := len(o.stalls) - 1; last >= 0 && o.stalls[last].delays == 0 {
		o.stalls[last].delays = o.lastDelays
	}
	if wasHealthy {
		o.unsafeSince = time.Time{}
	}
}

// hasOneSpool is false once a file that is not in use may hold copies of what was delivered.
func (o *oracle) hasOneSpool(beats []*beat) bool {
	return !slices.ContainsFunc(beats, func(b *beat) bool { return b.spool != beats[0].spool })
}

var (
	lostDocuments = regexp.MustCompile(`Dropped the \d+ oldest batches \((\d+) documents|Exiting: .* (\d+) documents are lost`)
	lostLines     = regexp.MustCompile(`In all, (\d+) lines were not forwarded|Dropped (\d+) lines that the other Beat`)
)

func (o *oracle) readLog(log string) {
	sum := func(pattern *regexp.Regexp) (total int) {
		for _, groups := range pattern.FindAllStringSubmatch(log, -1) {
			count, err := strconv.Atoi(groups[1] + groups[2])
			require.NoError(o.t, err)
			total += count
		}
		return total
	}
	o.counted += sum(lostDocuments)
	o.countedLines += sum(lostLines)
	require.NotContains(o.t, log, "is damaged")
}

func (o *oracle) audit(documents harness.Documents, ticks []tick, forwarded map[int]int) {
	require.True(o.t, o.hadBadDisk || o.counted == 0, "documents were dropped, though the disk worked")
	o.summary.add("lines sent", 5*len(ticks))
	o.auditStream("windows", documents.Where("statsd.rollup", ""), ticks, 0, func(features) bool { return true })
	for i, period := range rollups {
		// A rollup's draft follows its window.
		o.auditStream("rollup of "+period, documents.Where("statsd.rollup", period), ticks, step, func(f features) bool { return f.rollups[i] })
	}
	o.auditForwarded(ticks, forwarded)
	o.auditGauge(documents.Where("statsd.rollup", "").Named("level"))
	o.auditStalls(documents.Where("statsd.rollup", "").Named("users"), ticks)
}

// expectation says whether all, and whether any, of the Beats that may have taken a tick had a feature.
func (t tick) expectation(has func(features) bool) (must, may bool) {
	lacks := func(f features) bool { return !has(f) }
	return !slices.ContainsFunc(t.takers, lacks), slices.ContainsFunc(t.takers, has)
}

// auditStream requires each tick's samples once, unless a kill came within its bound, or the loss was counted.
func (o *oracle) auditStream(stream string, documents harness.Documents, ticks []tick, slack time.Duration, has func(features) bool) {
	for name, samples := range map[string]float64{"count": 1, "time": 2, "users": 1} {
		counts, sums := tally(o.t, documents.Named(name), len(ticks))
		for n, sent := range ticks {
			must, may := sent.expectation(has)
			require.LessOrEqual(o.t, counts[n], samples, "%s %d is doubled", name, n)
			require.True(o.t, may || counts[n] == 0, "%s %d is in a rollup that its Beat did not have", name, n)
			if name == "time" && counts[n] == samples {
				require.InDelta(o.t, n+1, sums[n], 0, "the sum of timer %d", n)
			}
			switch {
			case counts[n] == samples || !must:
			case o.isWithinACrash(sent.sentAt.Add(slack)) || o.isWithinACrash(sent.sentAt):
				o.summary.add("documents lost within the bound of a crash", 1)
			default:
				o.counted--
				o.summary.add("documents lost to a failing disk, and counted", 1)
				require.GreaterOrEqual(o.t, o.counted, 0,
					"the %s: %s %d is lost uncounted, and the next to arrive is %d later%s",
					stream, name, n, slices.Index(counts[n:], samples), o.describeNextCrash(sent.sentAt))
			}
		}
	}
}

func (o *oracle) isWithinACrash(t time.Time) bool {
	return slices.ContainsFunc(o.crashes, func(crash span) bool { return crash.contains(t) })
}

func (o *oracle) describeNextCrash(t time.Time) string {
	for _, crash := range o.crashes {
		if crash.until.After(t) {
			return fmt.Sprintf("; the next kill came %v later, and excuses %v", crash.until.Sub(t), crash.until.Sub(crash.from))
		}
	}
	return ""
}

// tally adds up the samples of each tick, and their values, from aggregated and raw documents alike.
func tally(t *testing.T, documents harness.Documents, ticks int) (counts, sums []float64) {
	counts = make([]float64, ticks)
	sums = make([]float64, ticks)
	for _, d := range documents {
		n, err := strconv.Atoi(d.Text("labels.n"))
		require.NoError(t, err)
		switch {
		case d.Has("statsd.member"):
			counts[n]++
		case d.Has("statsd.count"):
			counts[n] += d.Number("statsd.count")
			sums[n] += d.Number("statsd.sum") + d.Number("statsd.value")
		default:
			counts[n] += d.Number("statsd.value")
		}
	}
	return counts, sums
}

// auditForwarded lets a kill lose all that was still queued.
func (o *oracle) auditForwarded(ticks []tick, forwarded map[int]int) {
	for n, sent := range ticks {
		must, _ := sent.expectation(func(f features) bool { return f.forward })
		require.LessOrEqual(o.t, forwarded[n], 1, "line %d is forwarded twice", n)
		isBeforeAKill := len(o.crashes) > 0 && sent.sentAt.Before(o.crashes[len(o.crashes)-1].until)
		if must && forwarded[n] == 0 && !isBeforeAKill {
			o.countedLines -= 5
			require.GreaterOrEqual(o.t, o.countedLines, 0, "line %d is neither forwarded nor counted", n)
		}
	}
}

// auditGauge requires that the gauge, which only rises, never falls.
func (o *oracle) auditGauge(documents harness.Documents) {
	slices.SortFunc(documents, func(a, b harness.Document) int {
		return cmp.Or(reportedAt(a).Compare(reportedAt(b)), cmp.Compare(a.Number("statsd.value"), b.Number("statsd.value")))
	})
	highest := 0.0
	for _, d := range documents {
		value := d.Number("statsd.value")
		mayBeStale := slices.ContainsFunc(o.staleSpans, func(s span) bool { return s.contains(reportedAt(d)) })
		require.True(o.t, value >= highest || mayBeStale, "the gauge is published as %v after %v", value, highest)
		highest = max(highest, value)
	}
}

// reportedAt is a raw document's own time. For a window, which two Beats can share, it is that of its batch.
func reportedAt(d harness.Document) time.Time {
	if d.Has("statsd.period") {
		return ledger.SealedAt(spool.Summary{ID: uuid.FromStringOrNil(d.Text("statsd.batch_id"))})
	}
	received, _ := time.Parse(time.RFC3339, d.Text("@timestamp")) // a zero time would fail the audit
	return received
}
