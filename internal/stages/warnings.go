package stages

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/status"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	warningPoll = time.Second
	// warningInterval is the least time between two log lines on one subject.
	warningInterval = 10 * time.Second
	linesPerWarning = 5
)

// warnings logs what the counters show, so that the sockets' goroutines never wait for the log.
type warnings struct {
	beat *run

	rejected, folded, memory, labelKeys, kernelDropped, connections, failureStore, rollups, senders throttle.Throttle
	// payers are the senders at a limit, as they were last logged.
	payers []aggregate.Payer

	otlp otlpWarnings
}

func newWarnings(r *run) *warnings {
	w := &warnings{beat: r}
	for _, subject := range w.subjects() {
		subject.Interval = warningInterval
		subject.Clock = r.clock
	}
	return w
}

func (w *warnings) subjects() []*throttle.Throttle {
	return []*throttle.Throttle{
		&w.rejected, &w.folded, &w.memory, &w.labelKeys, &w.kernelDropped, &w.connections, &w.failureStore, &w.rollups, &w.senders,
		&w.otlp.memory, &w.otlp.renamed, &w.otlp.overflowed,
	}
}

func (w *warnings) run(ctx context.Context) {
	every(ctx, warningPoll, w.report)
}

// reportAll is for the end of a run, after which there is no later time to log a rise.
func (w *warnings) reportAll() {
	for _, subject := range w.subjects() {
		subject.Reset()
	}
	w.report()
}

// report logs each subject that is due.
func (w *warnings) report() {
	now := w.beat.snapshot()
	rejected := w.rejected.Rise(now.Rejected)
	if rejected > 0 {
		w.reportRejected(now, rejected)
	}
	w.reportLimits(now)
	w.reportSockets(now)
	if now.OTLP != nil {
		w.reportOTLP(now.OTLP)
	}

	failureStored := w.failureStore.Rise(now.Output.FailureStored)
	if failureStored > 0 {
		w.beat.log.Warn(fmt.Sprintf("Elasticsearch put %d documents in the data stream's failure store, where searches do not find them and the Beat cannot try them again", failureStored))
	}
}

func (w *warnings) reportLimits(now status.Snapshot) {
	log := w.beat.log
	lines := now.Lines
	overLimit := w.folded.Rise(lines.Folded - lines.FoldedForMemory + now.ByReason[reject.ErrSeriesLimit.Reason])
	if overLimit > 0 {
		for _, worst := range w.beat.aggregator.MostSeries(1) {
			log.Warn(fmt.Sprintf("limits.max_series is reached: %d lines lost their tags or were rejected. The metric with most series is %q, with %d. "+
				"Drop its ever-new tag with a drop_labels rule, or raise the limit", overLimit, worst.Name, worst.Series))
		}
	}
	if w.memory.Rise(lines.FoldedForMemory+lines.ClosedEarly+lines.SetsShrunk) > 0 {
		w.reportMemory(lines)
	}
	closedEarly := w.rollups.Rise(now.Rollups.ClosedEarly)
	if closedEarly > 0 {
		log.Warn(fmt.Sprintf("%d rollup documents were published before their period's end: totals are kept, but percentiles and sets hold for each part only. "+
			"Raise limits.max_memory or, if rollups.bytes_gauge is below an eighth of that, spool.max_size", closedEarly))
	}
	if w.senders.Rise(lines.SendersLimited) > 0 {
		w.reportPayers()
	}
	if w.labelKeys.Rise(lines.LabelKeysRefused) > 0 {
		log.Warn(fmt.Sprintf("limits.max_label_keys is reached: further keys, such as %q, go to tags as key:value", lines.LastRefusedKey))
	}
}

// reportPayers names a few of the senders that have paid at a limit since the last report.
func (w *warnings) reportPayers() {
	payers := w.beat.aggregator.Payers()
	shown := 0
	for _, payer := range payers {
		if shown < linesPerWarning && !slices.Contains(w.payers, payer) {
			shown++
			w.beat.log.Warn(fmt.Sprintf("The sender %q loses detail at limits.%s, %d times so far. Look for an id in its metrics' names, tags or tag keys",
				payer.Sender, payer.Limit, payer.Times))
		}
	}
	w.payers = payers
}

func (w *warnings) reportSockets(now status.Snapshot) {
	dropped := w.kernelDropped.Rise(now.Sockets.KernelDropped)
	if dropped > 0 {
		w.beat.log.Warn(fmt.Sprintf("The kernel dropped %d datagrams because a socket's buffer was full. Raise receive_buffer and net.core.rmem_max, or give the Beat more CPU", dropped))
	}
	refused := w.connections.Rise(now.Sockets.ConnectionsRefused)
	if refused > 0 {
		w.beat.log.Warn(fmt.Sprintf("Closed %d connections to let new ones in, because too many are open. The last was from %s", refused, now.Sockets.LastEvicted))
	}
}

func (w *warnings) reportMemory(lines aggregate.Stats) {
	var worst aggregate.NameCount
	most := w.beat.aggregator.MostSeries(1)
	if len(most) > 0 {
		worst = most[0]
	}
	w.beat.log.Warn(fmt.Sprintf("Memory is near limits.max_memory (%s), so detail is given up and totals are kept. So far %d lines lost their tags, "+
		"%d documents were published before their window's end, and sets went to a smaller sketch %d times. The metric with most series is %q, with %d. "+
		"Drop its ever-new tag with a drop_labels rule, or raise the limit",
		inBytes(w.beat.cfg.Limits.MaxMemory), lines.FoldedForMemory, lines.ClosedEarly, lines.SetsShrunk, worst.Name, worst.Series))
}

// reportRejected shows the latest line of each of a few faults.
func (w *warnings) reportRejected(now status.Snapshot, rise int64) {
	entries, _ := w.beat.rejects.Since(now.Rejected - rise)
	var shown []string
	for _, entry := range entries {
		if len(shown) < linesPerWarning && !slices.Contains(shown, entry.Detail) {
			shown = append(shown, entry.Detail)
			w.beat.log.Warn(fmt.Sprintf("Rejected %q (%s): %s. Lines rejected since the last report: %d", entry.Excerpt, entry.Reason, entry.Detail, rise))
		}
	}
}

func inBytes(size int64) string { return humanize.IBytes(uint64(size)) } //nolint:gosec // a size
