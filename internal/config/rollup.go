package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Rollup is a longer period, with a data stream of its own.
type Rollup struct {
	Period time.Duration
	// Retention is 0 for ever.
	Retention time.Duration
}

// asBase stands for a retention that is not given, until the base stream's is known.
const asBase = -1

// RollupName spells a period in its largest whole unit, as in 90s, 1m and 1d.
func RollupName(period time.Duration) string {
	for _, unit := range [...]struct {
		length time.Duration
		symbol string
	}{{day, "d"}, {time.Hour, "h"}, {time.Minute, "m"}, {time.Second, "s"}} {
		if period%unit.length == 0 {
			return strconv.FormatInt(int64(period/unit.length), 10) + unit.symbol
		}
	}
	return strconv.FormatInt(period.Milliseconds(), 10) + "ms"
}

// RollupPolicy names a rollup's lifecycle policy, and with a dash and the version its data stream.
func RollupPolicy(period time.Duration) string { return rootKey + "_" + RollupName(period) }

func readRollup(n node) (Rollup, error) {
	rollup := Rollup{Retention: asBase}
	err := readSection(n, settings{"period": into(&rollup.Period, readRollupPeriod), "retention": into(&rollup.Retention, days)})
	if err == nil && rollup.Period == 0 {
		err = errors.New("a rollup needs a period, as in {period: 1m, retention: 90d}")
	}
	return rollup, err
}

func readRollupPeriod(n node) (time.Duration, error) {
	if value, _ := text(n); strings.HasSuffix(value, "d") {
		return days(n)
	}
	return readPeriod(n)
}

// settleRollups needs all the other settings.
func (c *Config) settleRollups() error {
	for i := range c.Rollups {
		rollup, key := &c.Rollups[i], fmt.Sprintf("%s.rollups[%d].period", rootKey, i)
		if rollup.Retention == asBase {
			rollup.Retention = c.Retention
		}
		if rollup.Period <= c.Period || rollup.Period%c.Period != 0 {
			return keyError{key, fmt.Errorf("%v is not a multiple of %s.period (%v) above it; use one such as %v", rollup.Period, rootKey, c.Period, 6*c.Period)}
		}
		if slices.ContainsFunc(c.Rollups[:i], func(earlier Rollup) bool { return earlier.Period == rollup.Period }) {
			return keyError{key, fmt.Errorf("%v is listed twice", rollup.Period)}
		}
	}
	return nil
}
