// Package status shows a running Beat's state: its counters, its health and the live page.
package status

import (
	"maps"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// Snapshot is every counter at about one moment.
type Snapshot struct {
	Sockets   listener.Stats
	Lines     aggregate.Stats
	Rejected  int64
	ByReason  map[string]int64
	Ledger    batch.Stats
	Output    Output
	Receiving bool
}

// Output is what libbeat says of the output, in documents.
type Output struct {
	Type    string `json:"type"`
	Acked   int64  `json:"acked"`
	Retried int64  `json:"retried"`
	Refused int64  `json:"refused"`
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
	var failing int64
	if s.Ledger.SpoolFailing {
		failing = 1
	}
	metrics := []Metric{
		{"datagrams.received", "Datagrams read from UDP and unixgram sockets.", s.Sockets.Datagrams},
		{"datagrams.kernel_dropped", "Datagrams that the kernel dropped because a socket's buffer was full.", s.Sockets.KernelDropped},
		{"connections.open_gauge", "Open TCP and unix stream connections.", s.Sockets.Connections},
		{"connections.refused", "Connections closed at once because too many were open.", s.Sockets.ConnectionsRefused},
		{"lines.accepted", "Lines taken.", s.Lines.Accepted},
		{"lines.rejected", "Bad lines.", s.Rejected},
		{"lines.ignored", "Lines that a rule dropped or the dialect ignores.", s.Lines.Ignored},
		{"series.active_gauge", "Series in memory.", s.Lines.Series},
		{"series.folded", "Lines folded into an overflow series at the series limit.", s.Lines.Folded},
		{"series.gauges_evicted", "Idle gauges forgotten at the series limit.", s.Lines.GaugesEvicted},
		{"label_keys.active_gauge", "Distinct label keys.", s.Lines.LabelKeys},
		{"label_keys.refused", "Times that a key went to tags at the label key limit.", s.Lines.LabelKeysRefused},
		{"batches.sealed", "Batches made.", s.Ledger.Sealed},
		{"batches.acked", "Batches that the output took in full.", s.Ledger.Acked},
		{"batches.spooled", "Batches written to the spool.", s.Ledger.Spooled},
		{"batches.replayed", "Batches read back from the spool.", s.Ledger.Replayed},
		{"batches.set_aside", "Batches set aside because the output refused documents.", s.Ledger.SetAside},
		{"batches.dropped", "Batches lost to a limit or to damage.", s.Ledger.Dropped},
		{"backlog.batches_gauge", "Batches not yet retired.", s.Ledger.Backlog.Batches},
		{"backlog.documents_gauge", "Documents in those batches.", s.Ledger.Backlog.Documents},
		{"backlog.bytes_gauge", "Size of those batches, compressed where they are in the spool.", s.Ledger.Backlog.Bytes},
		{"backlog.memory_bytes_gauge", "The part of the backlog held in memory.", s.Ledger.MemoryBytes},
		{"backlog.oldest_age_seconds_gauge", "Age of the oldest batch not yet retired.", int64(s.Ledger.OldestAge.Seconds())},
		{"spool.file_bytes_gauge", "Size of the spool file.", s.Ledger.FileBytes},
		{"spool.set_aside_batches_gauge", "Batches in the spool that wait for a requeue.", s.Ledger.Aside.Batches},
		{"spool.failing_gauge", "1 while the spool cannot be written.", failing},
		{"spool.errors", "Failed uses of the spool.", s.Ledger.SpoolErrors},
		{"spool.damaged", "Damaged spool files and records found.", s.Ledger.Damaged},
	}
	for _, reason := range slices.Sorted(maps.Keys(s.ByReason)) {
		metrics = append(metrics, Metric{rejectedPrefix + reason, "Bad lines, by reason.", s.ByReason[reason]})
	}
	return metrics
}
