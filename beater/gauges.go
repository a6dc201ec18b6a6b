package beater

import (
	"context"
	"errors"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/batch"
)

const gaugeSaveInterval = 30 * time.Second

// gaugeKeeper carries gauge levels over a restart.
type gaugeKeeper struct {
	aggregator *aggregate.Aggregator
	ledger     *batch.Ledger
	// saved identifies what the spool holds, so that an idle Beat writes nothing.
	saved savedLevels
}

type savedLevels struct {
	checksum uint64
	// damaged is the ledger's count at the time: a rebuilt file may have lost the levels.
	damaged int64
}

func restoreGauges(aggregator *aggregate.Aggregator, ledger *batch.Ledger, log *logp.Logger) *gaugeKeeper {
	records := ledger.SavedGauges()
	restored, err := aggregator.RestoreGauges(records, time.Now())
	if err != nil {
		log.Errorf("Some saved gauge levels are lost: %v", err)
	}
	if restored > 0 {
		log.Infof("Restored %d gauges", restored)
	}
	return &gaugeKeeper{aggregator, ledger, savedLevels{checksum: xxhash.Sum64(records)}}
}

func (k *gaugeKeeper) run(ctx context.Context) {
	// The ledger logs a failure, and the next tick tries again.
	every(ctx, gaugeSaveInterval, func() { _ = k.save() })
}

func (k *gaugeKeeper) save() error {
	records := k.aggregator.GaugeLevels(time.Now())
	levels := savedLevels{xxhash.Sum64(records), k.ledger.Stats().Damaged}
	if levels == k.saved {
		return nil
	}
	if !k.ledger.SaveGauges(records) {
		return errors.New("the gauge levels could not be saved")
	}
	k.saved = levels
	return nil
}
