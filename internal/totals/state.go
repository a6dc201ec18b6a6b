package totals

import (
	"slices"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// This file passes on what the next run must know. The totals are not among it, since each run starts at zero.
// It is saved and handed over beside the gauges, in the form that saved.go gives.

const (
	// maxStateBytes bounds the names that are passed on.
	maxStateBytes = 32 << 10
	// A run that was killed may have sent points up to crashMargin after it last saved.
	crashMargin = int64(time.Minute / time.Millisecond)
	// clockNoise is how far ahead a saved time may be with no clock having been set back.
	clockNoise = int64(time.Second / time.Millisecond)
)

// State is for the next start. It is nil if no run has sent a point, and changes only with a new one.
func (t *Table) State() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.times.lastUsed == 0 {
		return nil
	}
	return t.encodeState(t.times.lastUsed)
}

// StateForSuccessor is for a handover, in which this run has yet to close its last window. It will do so at the present time.
func (t *Table) StateForSuccessor() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.encodeState(t.times.pause(t.clock.Now().UnixMilli()))
}

func (t *Table) encodeState(lastTime int64) []byte {
	state := savedTime(lastTime).append(nil)
	for _, m := range t.metrics.clashed() {
		if len(state) >= maxStateBytes {
			break
		}
		state = savedName{metricKey: m.metricKey, name: m.name, isMarked: m.isMarked}.append(state)
	}
	return state
}

// clashed lists the metrics that were changed for another's sake, in a fixed order.
func (all *metrics) clashed() (clashed []*metric) {
	for _, m := range all.byKey {
		if m.hasClashed {
			clashed = append(clashed, m)
		}
	}
	slices.SortFunc(clashed, compareClaims)
	return clashed
}

// Restore takes the state of an earlier run. isFinal says that the run sent no point after it.
func (t *Table) Restore(state []byte, isFinal bool) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	for saved, err := range record.All(state) {
		if err != nil {
			return err
		}
		if isSavedName(saved) {
			t.restoreName(decodeSavedName(saved))
		} else {
			t.restoreTime(decodeSavedTime(saved), isFinal)
		}
	}
	return nil
}

func (t *Table) restoreTime(saved savedTime, isFinal bool) {
	lastTime := int64(saved)
	wasClockSetBack := lastTime > t.clock.Now().UnixMilli()+clockNoise
	if wasClockSetBack && !isFinal {
		lastTime += crashMargin
	}
	t.times.stayAfter(lastTime)
	t.times.noteUsed(lastTime)
}

func (t *Table) restoreName(saved savedName) {
	if t.metrics.byKey[saved.metricKey] != nil {
		return
	}
	m := t.metrics.add(saved.metricKey)
	m.hasClashed = true
	m.isMarked = saved.isMarked
	m.unusedSince = t.clock.Uptime()
	t.metrics.claim(m, strings.Clone(saved.name))
}
