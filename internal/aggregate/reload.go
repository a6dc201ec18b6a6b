package aggregate

import (
	"bytes"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

// Reload takes the rules and the mapping file of cfg. It is a handover to this same Aggregator: the gauges and zeros are
// saved and restored under the new rules, and all other series end, so that none mixes the samples of two sets of rules.
//
// The open window goes on. The caller must call report, which emits what the ended series had collected in it, and may wait.
func (a *Aggregator) Reload(cfg config.Config) (report func(record.Emit)) {
	ruleSet := rules.NewSet(&cfg)
	a.lockWorkers()
	defer a.unlockWorkers()
	var gauges [][]byte
	for part := range a.GaugeValues() {
		gauges = append(gauges, bytes.Clone(part))
	}
	values := a.table.removeAll()

	reloadsBefore := a.reloads.Add(1) - 1
	a.cfg.Rules = cfg.Rules
	a.cfg.Mapping = cfg.Mapping
	for _, w := range a.workers {
		w.rules.Reset(ruleSet)
		w.forgetOutdatedLines()
	}
	for i := range gauges {
		_, _ = a.workers[0].restoreAll(gauges[i], true) // they were encoded above
		gauges[i] = nil
	}
	if a.namer.IsEnabled() {
		a.moveSeriesToPods()
	}

	start := a.start
	end := window.End{Length: a.cfg.Period, GaugesGoOn: true}
	return func(emit record.Emit) { a.report(values, start, end, reloadsBefore, emit) }
}

// removeAll empties the table, and returns what its series have of the open window.
func (t *table) removeAll() (values []windowValues) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.all {
		if s == nil {
			continue
		}
		s.mu.Lock()
		if s.isPending {
			values = append(values, s.takeValues())
		}
		t.remove(s)
		s.mu.Unlock()
	}
	t.closeGaps()
	t.restartSearches()
	t.samples.moveToClosing()
	t.outdateKnownLines()
	return values
}
