package stages

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/internal/totals"
)

const (
	gaugeSaveInterval = 30 * time.Second
	// gaugePoll is how soon the gauges are restored or saved once a spool that could not be used can.
	gaugePoll = time.Second
)

// gaugeKeeper carries the gauges' values over a restart, and with them the times and names of OTLP's points.
// Only one goroutine at a time may restore and save.
type gaugeKeeper struct {
	aggregator *aggregate.Aggregator
	totals     *totals.Table // nil unless the output is OTLP
	ledger     *ledger.Ledger
	log        Logger
	// isRestored is set once the earlier values are here. Until then, a save would overwrite them.
	isRestored bool
	// saved identifies what the spool holds, so that an idle Beat writes nothing. It is zero while that is not known.
	saved  savedGauges
	saveAt time.Time
	// isOutdated is set by a reload, which may have taken the gauges away under a save.
	isOutdated atomic.Bool
}

type savedGauges struct {
	checksum uint64
	// damaged is the ledger's count at the time: a rebuilt file may have lost the values.
	damaged int64
}

// noGauges is the checksum of a Beat that has no gauge.
var noGauges = xxhash.Sum64(nil)

// parts yields all that the next run needs. stateOf gives the totals' part.
func (k *gaugeKeeper) parts(stateOf func(*totals.Table) []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var state []byte
		if k.totals != nil {
			state = stateOf(k.totals)
		}
		if state == nil || yield(state) {
			k.aggregator.GaugeValues()(yield)
		}
	}
}

// restorePart takes back one of [gaugeKeeper.parts], and says how many gauges it held.
func (k *gaugeKeeper) restorePart(records []byte, isFinal bool) (gauges int, err error) {
	switch {
	case !record.ArePointState(records):
		return k.aggregator.RestoreGauges(records, isFinal)
	case k.totals == nil:
		return 0, nil // the last run had another output
	default:
		return 0, k.totals.Restore(records, isFinal)
	}
}

// restore takes the values from the spool, once. If that cannot be read, a later call tries again.
func (k *gaugeKeeper) restore() {
	if k.isRestored {
		return
	}
	checksum := xxhash.New()
	restored := 0
	wereFinal := false
	k.isRestored = k.ledger.ReadGauges(func(records []byte, final bool) error {
		_, _ = checksum.Write(records)
		count, err := k.restorePart(records, final)
		restored += count
		wereFinal = final
		return err
	})
	if !k.isRestored {
		return
	}
	k.saved = savedGauges{checksum: checksum.Sum64()}
	k.saveAt = time.Now().Add(gaugeSaveInterval)
	k.aggregator.AdoptRestored()
	switch {
	case restored > 0 && wereFinal:
		k.log.Info(fmt.Sprintf("Restored %d gauges", restored))
	case restored > 0:
		k.log.Info(fmt.Sprintf("Restored %d gauges as bases for changes. They may not be the last values, so each is repeated only after its next line", restored))
	}
}

func (k *gaugeKeeper) run(ctx context.Context) {
	every(ctx, gaugePoll, func() {
		if !k.ledger.HasSpool() {
			return
		}
		k.restore()
		if time.Now().Before(k.saveAt) && !k.isOutdated.Load() {
			return
		}
		err := k.save(false)
		isTooLarge := errors.Is(err, spool.ErrGaugesTooLarge)
		if isTooLarge {
			k.log.Error(err.Error())
		}
		// The ledger logs the disk's failures, and the save is tried again when it works.
		if err == nil || isTooLarge {
			k.saveAt = time.Now().Add(gaugeSaveInterval)
		}
	})
}

// save writes the values if they have changed. final says that no line can change them any more.
func (k *gaugeKeeper) save(final bool) error {
	k.restore()
	if k.isOutdated.Swap(false) && k.saved.checksum != noGauges {
		k.saved = savedGauges{}
	}
	checksum := xxhash.New()
	for part := range k.parts((*totals.Table).State) {
		_, _ = checksum.Write(part)
	}
	values := savedGauges{checksum: checksum.Sum64(), damaged: k.ledger.Stats().Damaged}
	if values.checksum == noGauges && (k.saved.checksum == noGauges || !k.isRestored) {
		return nil
	}
	if values == k.saved && !final {
		return nil
	}
	err := k.ledger.SaveGauges(k.parts((*totals.Table).State), final)
	switch {
	case errors.Is(err, spool.ErrGaugesTooLarge):
		k.saved = values
		return fmt.Errorf("some gauge values were not saved: %w; raise it", err)
	case err != nil && values.checksum == noGauges && final:
		return nil // no value is lost
	case err != nil:
		k.saved = savedGauges{} // the save may have replaced some parts
		return fmt.Errorf("the gauge values could not be saved: %w", err)
	}
	k.saved = values
	return nil
}
