package beater

import (
	"context"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

const (
	noticePoll = time.Second
	// noticeInterval is the least time between two log lines on one subject.
	noticeInterval = 10 * time.Second
	linesPerNotice = 5
)

// notices logs what the counters show, so that the sockets' goroutines never wait for the log.
type notices struct {
	beat *statsdbeat

	rejected, folded, labelKeys, kernelDropped, connections subject
}

// subject is a counter whose rise is worth a log line.
type subject struct {
	reported int64
	notAgain time.Time
}

// rise returns how much the counter has risen since the last line, or 0 if no line is due.
func (s *subject) rise(count int64, final bool) int64 {
	now := time.Now()
	if count == s.reported || !final && now.Before(s.notAgain) {
		return 0
	}
	rise := count - s.reported
	s.reported, s.notAgain = count, now.Add(noticeInterval)
	return rise
}

func (n *notices) run(ctx context.Context) {
	every(ctx, noticePoll, func() { n.report(false) })
}

func (n *notices) report(final bool) {
	log, now := n.beat.log, n.beat.snapshot()
	if rise := n.rejected.rise(now.Rejected, final); rise > 0 {
		n.reportRejected(now, rise)
	}
	if rise := n.folded.rise(now.Lines.Folded+now.ByReason[reject.ErrSeriesLimit.Reason], final); rise > 0 {
		for _, worst := range n.beat.aggregator.MostSeries(1) {
			log.Warnf("limits.max_series is reached: %d lines lost their tags or were rejected. The metric with most series is %q, with %d. "+
				"Drop its ever-new tag with a drop_labels rule, or raise the limit", rise, worst.Name, worst.Series)
		}
	}
	if n.labelKeys.rise(now.Lines.LabelKeysRefused, final) > 0 {
		log.Warnf("limits.max_label_keys is reached: further keys, such as %q, go to tags as key:value", now.Lines.LastRefusedKey)
	}
	if rise := n.kernelDropped.rise(now.Sockets.KernelDropped, final); rise > 0 {
		log.Warnf("The kernel dropped %d datagrams because a socket's buffer was full. Raise receive_buffer and net.core.rmem_max, or give the Beat more CPU", rise)
	}
	if rise := n.connections.rise(now.Sockets.ConnectionsRefused, final); rise > 0 {
		log.Warnf("Refused %d connections because too many are open", rise)
	}
}

// reportRejected shows the latest line of each of a few faults.
func (n *notices) reportRejected(now status.Snapshot, rise int64) {
	entries, _ := n.beat.rejects.Since(now.Rejected - rise)
	var shown []string
	for _, entry := range entries {
		if len(shown) < linesPerNotice && !slices.Contains(shown, entry.Detail) {
			shown = append(shown, entry.Detail)
			n.beat.log.Warnf("Rejected %q (%s): %s. Lines rejected since the last report: %d", entry.Excerpt, entry.Reason, entry.Detail, rise)
		}
	}
}
