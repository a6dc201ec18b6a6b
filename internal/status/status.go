// Package status shows a running Beat's state: its counters, its health and the live page.
//
// It owns no state and has no locks. A request reads each stage in turn, under that stage's own locks.
package status

import (
	"maps"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/forward"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
)

// Snapshot is every counter at about one moment.
type Snapshot struct {
	Sockets                       listener.Stats
	Lines                         aggregate.Stats
	Naming                        naming.Stats
	Rollups                       rollup.Stats
	Forward                       forward.Stats
	Rejected                      int64
	ByReason                      map[string]int64
	Ledger                        ledger.Stats
	Output                        Output
	OutputRefuses                 bool
	MaxMemory                     int64
	RollupDrafts                  int64
	ReloadsApplied, ReloadsFailed int64
	LogDropped                    int64
	// WatchIsConnected and WatchErrors describe the watch on the Kubernetes API server.
	WatchIsConnected bool
	WatchErrors      int64
	// OTLP is nil with any other output.
	OTLP *OTLP
}

// Output is libbeat's counters for the output. They count documents.
type Output struct {
	Type    string `json:"type"`
	Acked   int64  `json:"acked"`
	Retried int64  `json:"retried"`
	Refused int64  `json:"refused"`
	// FailureStored is of Elasticsearch, and PointsRejected of OTLP.
	FailureStored, PointsRejected int64 `json:"-"`
}

// Metric is one number. Its name is part of the product's contract.
type Metric struct {
	// Name is dotted, as under "statsdbeat" in /stats. A gauge's ends in "_gauge", which libbeat requires.
	Name  string
	Help  string
	Value int64
}

const rejectedPrefix = "rejected."

// Metrics lists the snapshot's numbers, for /stats and /metrics alike.
func (s *Snapshot) Metrics() []Metric {
	metrics := []Metric{
		{"datagrams.received", "Datagrams read from UDP and unixgram sockets.", s.Sockets.Datagrams},
		{"datagrams.kernel_dropped", "Datagrams that the kernel dropped because a socket's buffer was full.", s.Sockets.KernelDropped},
		{"connections.open_gauge", "Open TCP and unix stream connections.", s.Sockets.Connections},
		{"connections.refused", "Connections closed at the limit, each to let a new one in.", s.Sockets.ConnectionsRefused},
		{"lines.accepted", "Lines taken.", s.Lines.Accepted},
		{"lines.rejected", "Bad lines.", s.Rejected},
		{"lines.ignored", "Lines that a rule dropped or the dialect ignores.", s.Lines.Ignored},
		{"forward.sent", "Lines written to a forward target's socket, once for each target.", s.Forward.Sent},
		{"forward.dropped", "Lines that a slow or absent forward target did not get, likewise.", s.Forward.Dropped},
		{"forward.queued_bytes_gauge", "Lines that wait for the forward targets.", s.Forward.QueuedBytes},
		{"series.active_gauge", "Series in memory.", s.Lines.Series},
		{"series.folded", "Lines folded into an overflow series at the series or memory limit.", s.Lines.Folded},
		{"series.gauges_evicted", "Gauge values forgotten at the series or memory limit.", s.Lines.GaugesEvicted},
		{"memory.limit_bytes_gauge", "The value of limits.max_memory in force.", s.MaxMemory},
		{"memory.series_bytes_gauge", "Memory that the series take, by the Beat's own accounts.", s.Lines.SeriesBytes},
		{"memory.samples_bytes_gauge", "Memory that the samples of timers and sets take, likewise.", s.Lines.SampleBytes},
		{"memory.folded", "Lines folded into an overflow series for lack of memory.", s.Lines.FoldedForMemory},
		{"memory.closed_early", "Documents published before their window's end to free memory.", s.Lines.ClosedEarly},
		{"memory.sets_shrunk", "Times that a set went to a smaller sketch to free memory.", s.Lines.SetsShrunk},
		{"rollups.bytes_gauge", "Memory that the open rollups take, by the Beat's own accounts.", s.Rollups.Bytes},
		{"rollups.closed_early", "Rollup documents published before their period's end, for lack of memory or of room in the spool.", s.Rollups.ClosedEarly},
		{"rollups.drafts", "Rounds in which the open rollups were saved to the spool.", s.RollupDrafts},
		{"label_keys.active_gauge", "Distinct label keys.", s.Lines.LabelKeys},
		{"label_keys.refused", "Times that a key went to tags at the label key limit.", s.Lines.LabelKeysRefused},
		{"senders.limited", "Times that a sender's line, series or label key gave up detail at a limit.", s.Lines.SendersLimited},
		{"kubernetes.connected_gauge", "1 while the API server answers the watch on pods.", oneIf(s.WatchIsConnected)},
		{"kubernetes.errors", "Failed requests to the API server.", s.WatchErrors},
		{"kubernetes.pods_gauge", "Pods known to be running on this node.", s.Naming.Pods},
		{"kubernetes.unnamed", "Documents for which no pod was found.", s.Naming.Unnamed},
		{"reloads.applied", "Times that SIGHUP reloaded the rules and the mapping file.", s.ReloadsApplied},
		{"reloads.failed", "Times that SIGHUP found a fault in the config, and the old rules stayed.", s.ReloadsFailed},
		{"log.dropped", "Log lines lost because the log was stalled or could not be written.", s.LogDropped},
		{"output.refused_gauge", "1 while the output refuses the credentials or a certificate.", oneIf(s.OutputRefuses)},
		{"batches.sealed", "Batches made.", s.Ledger.Sealed},
		{"batches.acked", "Batches that the output took in full.", s.Ledger.Acked},
		{"batches.spooled", "Batches written to the spool.", s.Ledger.Spooled},
		{"batches.replayed", "Batches read back from the spool.", s.Ledger.Replayed},
		{"batches.set_aside", "Batches of which the output refused documents.", s.Ledger.SetAside},
		{"batches.dropped", "Batches lost to a limit or to damage.", s.Ledger.Dropped},
		{"documents.set_aside", "Documents that the output refused, each counted once.", s.Ledger.DocumentsSetAside},
		{"documents.retried", "Further tries of documents that were set aside.", s.Ledger.DocumentsRetried},
		{"documents.dropped", "Documents lost to a limit or to damage.", s.Ledger.DocumentsDropped},
		{"backlog.batches_gauge", "Batches not yet retired.", s.Ledger.Backlog.Batches},
		{"backlog.documents_gauge", "Documents in those batches.", s.Ledger.Backlog.Documents},
		{"backlog.bytes_gauge", "Size of those batches, compressed where they are in the spool.", s.Ledger.Backlog.Bytes},
		{"backlog.memory_bytes_gauge", "The part of the backlog held in memory.", s.Ledger.MemoryBytes},
		{"backlog.oldest_age_seconds_gauge", "Age of the oldest batch not yet retired.", int64(s.Ledger.OldestAge.Seconds())},
		{"spool.file_bytes_gauge", "Size of the spool file.", s.Ledger.FileBytes},
		{"spool.set_aside_batches_gauge", "Batches in the spool that hold refused documents.", s.Ledger.Aside.Batches},
		{"spool.set_aside_documents_gauge", "Refused documents in the spool.", s.Ledger.Aside.Documents},
		{"spool.level_saves_cut", "Saves of the gauge values that did not all fit.", s.Ledger.GaugeSavesCut},
		{"spool.failing_gauge", "1 while the spool cannot be written.", oneIf(s.Ledger.SpoolFailing)},
		{"spool.errors", "Failed uses of the spool.", s.Ledger.SpoolErrors},
		{"spool.damaged", "Damaged spool files and records found.", s.Ledger.Damaged},
	}
	if s.OTLP != nil {
		metrics = append(metrics, s.OTLP.metrics()...)
	}
	for _, reason := range slices.Sorted(maps.Keys(s.ByReason)) {
		metrics = append(metrics, Metric{rejectedPrefix + reason, "Bad lines, by reason.", s.ByReason[reason]})
	}
	return metrics
}

func oneIf(isSet bool) int64 {
	if isSet {
		return 1
	}
	return 0
}
