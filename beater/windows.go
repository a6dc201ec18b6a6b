package beater

import (
	"context"
	"time"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/batch"
)

const maxRoomWait = 5 * time.Second

// windows closes a window at each multiple of the period on the wall clock.
type windows struct {
	period     time.Duration
	aggregator *aggregate.Aggregator
	sealer     *batch.Sealer
	ledger     *batch.Ledger
	yield      func()
	start      time.Time
}

func newWindows(cfg config.Config, aggregator *aggregate.Aggregator, sealer *batch.Sealer, ledger *batch.Ledger, yield func()) *windows {
	return &windows{cfg.Period, aggregator, sealer, ledger, yield, aggregate.WindowStart(time.Now(), cfg.Period)}
}

func (w *windows) run(ctx context.Context) {
	for {
		// Timers follow the monotonic clock, so the wall clock is asked again after each.
		// More than a period left means that it was set back, and the window ends now.
		now := time.Now()
		left := w.start.Add(w.period).Sub(now)
		if left <= 0 || left > w.period {
			// Not ended by ctx: a stop must not make this window overflow the memory.
			patience, cancel := context.WithTimeout(context.WithoutCancel(ctx), min(w.period/2, maxRoomWait))
			w.close(patience, now)
			cancel()
			left = 0
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(left):
		}
	}
}

// close reports the open window. Until patience ends, it waits where a large window would not fit in memory.
func (w *windows) close(patience context.Context, now time.Time) {
	records := 0
	w.aggregator.CloseWindow(w.start, now, func(identity string, m *batch.Measurement) {
		if records++; records%documentsPerTurn == 0 {
			w.yield()
			w.ledger.WaitForRoom(patience)
		}
		w.sealer.Add(identity, m)
	})
	w.sealer.Seal()
	w.start = aggregate.WindowStart(now, w.period)
}
