package stages

import (
	"context"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// bytesPerTurn end a turn of sealing early, where documents are large.
const bytesPerTurn = 64 << 10

// maxRoomWait bounds a window's wait for the output, when no spool can take its documents.
const maxRoomWait = 5 * time.Second

func (r *run) roomWait() time.Duration { return min(r.cfg.Period/2, maxRoomWait) }

func (r *run) openWindow() {
	r.windows = window.NewSchedule(r.cfg.Period, r.clock)
	r.aggregator.OpenWindow(r.windows.Start())
	if r.totals != nil {
		r.totals.OpenWindow()
	}
}

// startWindows has windows end on a goroutine of their own. Nothing else runs there, so stopWindows never waits for a disk that hangs.
func (r *run) startWindows() {
	r.noteWindowMoved()
	r.stopWindows = inBackground(func(ctx context.Context) { r.windows.Run(ctx, r.closeWindowInTime) })
}

func (r *run) noteWindowMoved() { r.windowMovedAt.Store(int64(r.clock.Uptime())) }

// windowOverdue is for how long a window that should have ended has made no progress. The longest window is a period and a quarter.
func (r *run) windowOverdue() time.Duration {
	stillFor := r.clock.Uptime() - time.Duration(r.windowMovedAt.Load())
	return max(stillFor-r.cfg.Period-r.cfg.Period/4, 0)
}

// closeWindowInTime is not hurried by a stop, which must not make a window overflow the memory.
func (r *run) closeWindowInTime(end window.End) {
	patience, cancel := context.WithTimeout(context.Background(), r.roomWait())
	defer cancel()
	r.closeWindow(patience, end)
	r.closeTotals(patience, end.At, false)
	r.rollups.CloseEnded(end.NextStart, func() { r.pace(patience) })
	r.drafter.windowClosed()
	r.noteWindowMoved()
}

func (r *run) closeWindow(patience context.Context, end window.End) {
	r.seal(patience, func(emit record.Emit) { r.aggregator.CloseWindow(end, emit) })
}

// closeTotals seals the points of a window whose records are all in the totals of output.otlp.
func (r *run) closeTotals(patience context.Context, at time.Time, isHandover bool) {
	if r.totals != nil {
		r.totals.CloseWindow(at, isHandover, func() { r.pace(patience) })
	}
}

// seal makes batches of all that report emits, and waits where a large window would not fit in memory.
func (r *run) seal(patience context.Context, report func(record.Emit)) {
	// These count what was sealed since the readers last had a turn.
	var records, bytes int
	report(func(identity string, m *record.Measurement) {
		records++
		bytes += len(identity)
		if records == listener.DocumentsPerTurn || bytes >= bytesPerTurn {
			records = 0
			bytes = 0
			r.pace(patience)
		}
		r.emit(identity, m)
	})
	r.sealer.Seal()
}

// pace comes between two turns of sealing. It lets the readers go first, and waits while memory is full.
func (r *run) pace(patience context.Context) {
	r.yield()
	r.ledger.WaitForRoom(patience)
	r.noteWindowMoved()
}
