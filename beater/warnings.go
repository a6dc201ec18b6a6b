package beater

import (
	"context"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

const (
	warningPoll = time.Second
	// warningInterval is the least time between two log lines on one subject.
	warningInterval = 10 * time.Second
	linesPerWarning = 5
)

// warnings logs what the counters show, so that the sockets' goroutines never wait for the log.
type warnings struct {
	beat          *run
	failureStored func() int64

	rejected, folded, memory, labelKeys, kernelDropped, connections, failureStore, rollups, senders subject
	// payers are the senders at a limit, as they were last logged.
	payers []aggregate.Payer

	otlp otlpWarnings
}

// subject is a counter whose rise is worth a log line.
type subject struct {
	reported int64
	notAgain time.Time
}

// rise returns how much the counter has risen since the last line, or 0 if no line is due.
func (s *subject) rise(count int64, final bool) int64 {
	now := time.Now()
	isDue := final || !now.Before(s.notAgain)
	if count == s.reported || !isDue {
		return 0
	}
	rise := count - s.reported
	s.reported = count
	s.notAgain = now.Add(warningInterval)
	return rise
}

func (w *warnings) run(ctx context.Context) {
	every(ctx, warningPoll, func() { w.report(false) })
}

// report logs each subject that is due. At the stop, final makes all of them due.
func (w *warnings) report(final bool) {
	now := w.beat.snapshot()
	rejected := w.rejected.rise(now.Rejected, final)
	if rejected > 0 {
		w.reportRejected(now, rejected)
	}
	w.reportLimits(now, final)
	w.reportSockets(now, final)
	if now.OTLP != nil {
		w.reportOTLP(now.OTLP, final)
	}

	failureStored := w.failureStore.rise(w.failureStored(), final)
	if failureStored > 0 {
		w.beat.log.Warnf("Elasticsearch put %d documents in the data stream's failure store, where searches do not find them and the Beat cannot try them again", failureStored)
	}
}

func (w *warnings) reportLimits(now status.Snapshot, final bool) {
	log := w.beat.log
	lines := now.Lines
	overLimit := w.folded.rise(lines.Folded-lines.FoldedForMemory+now.ByReason[reject.ErrSeriesLimit.Reason], final)
	if overLimit > 0 {
		for _, worst := range w.beat.aggregator.MostSeries(1) {
			log.Warnf("limits.max_series is reached: %d lines lost their tags or were rejected. The metric with most series is %q, with %d. "+
				"Drop its ever-new tag with a drop_labels rule, or raise the limit", overLimit, worst.Name, worst.Series)
		}
	}
	if w.memory.rise(lines.FoldedForMemory+lines.ClosedEarly+lines.SetsShrunk, final) > 0 {
		w.reportMemory(lines)
	}
	closedEarly := w.rollups.rise(now.Rollups.ClosedEarly, final)
	if closedEarly > 0 {
		log.Warnf("%d rollup documents were published before their period's end: totals are kept, but percentiles and sets hold for each part only. "+
			"Raise limits.max_memory or, if rollups.bytes_gauge is below an eighth of that, spool.max_size", closedEarly)
	}
	if w.senders.rise(lines.SendersLimited, final) > 0 {
		w.reportPayers()
	}
	if w.labelKeys.rise(lines.LabelKeysRefused, final) > 0 {
		log.Warnf("limits.max_label_keys is reached: further keys, such as %q, go to tags as key:value", lines.LastRefusedKey)
	}
}

// reportPayers names a few of the senders that have paid at a limit since the last report.
func (w *warnings) reportPayers() {
	payers := w.beat.aggregator.Payers()
	shown := 0
	for _, payer := range payers {
		if shown < linesPerWarning && !slices.Contains(w.payers, payer) {
			shown++
			w.beat.log.Warnf("The sender %q loses detail at limits.%s, %d times so far. Look for an id in its metrics' names, tags or tag keys",
				payer.Sender, payer.Limit, payer.Times)
		}
	}
	w.payers = payers
}

func (w *warnings) reportSockets(now status.Snapshot, final bool) {
	dropped := w.kernelDropped.rise(now.Sockets.KernelDropped, final)
	if dropped > 0 {
		w.beat.log.Warnf("The kernel dropped %d datagrams because a socket's buffer was full. Raise receive_buffer and net.core.rmem_max, or give the Beat more CPU", dropped)
	}
	refused := w.connections.rise(now.Sockets.ConnectionsRefused, final)
	if refused > 0 {
		w.beat.log.Warnf("Closed %d connections to let new ones in, because too many are open. The last was from %s", refused, now.Sockets.LastEvicted)
	}
}

func (w *warnings) reportMemory(lines aggregate.Stats) {
	var worst aggregate.NameCount
	most := w.beat.aggregator.MostSeries(1)
	if len(most) > 0 {
		worst = most[0]
	}
	w.beat.log.Warnf("Memory is near limits.max_memory (%s), so detail is given up and totals are kept. So far %d lines lost their tags, "+
		"%d documents were published before their window's end, and sets went to a smaller sketch %d times. The metric with most series is %q, with %d. "+
		"Drop its ever-new tag with a drop_labels rule, or raise the limit",
		inBytes(w.beat.cfg.Limits.MaxMemory), lines.FoldedForMemory, lines.ClosedEarly, lines.SetsShrunk, worst.Name, worst.Series)
}

// reportRejected shows the latest line of each of a few faults.
func (w *warnings) reportRejected(now status.Snapshot, rise int64) {
	entries, _ := w.beat.rejects.Since(now.Rejected - rise)
	var shown []string
	for _, entry := range entries {
		if len(shown) < linesPerWarning && !slices.Contains(shown, entry.Detail) {
			shown = append(shown, entry.Detail)
			w.beat.log.Warnf("Rejected %q (%s): %s. Lines rejected since the last report: %d", entry.Excerpt, entry.Reason, entry.Detail, rise)
		}
	}
}
