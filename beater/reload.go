package beater

import (
	"context"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// reloads is what the Beat knows of SIGHUP.
type reloads struct {
	// due has room for one signal. A standby keeps it until it serves.
	due             chan struct{}
	applied, failed atomic.Int64
}

// reload reads the rules and the mapping file again. The sockets are read meanwhile, and their lines wait at the gates.
func (r *run) reload() {
	cfg, err := r.readConfigAgain()
	if err != nil {
		r.reloads.failed.Add(1)
		r.log.Errorf("Cannot reload, so the rules stay as they were: %v", err)
		return
	}
	if !cfg.IsSameButForRules(r.cfg) {
		r.log.Warn("Other settings than rules and mapping_file have changed. They take effect at the next start")
	}
	r.cfg.Rules = cfg.Rules
	r.cfg.MappingFile = cfg.MappingFile
	r.cfg.Mapping = cfg.Mapping

	r.stopTimers()
	r.gates.each((*listener.Gate).Close)
	report := r.aggregator.Reload(cfg)
	r.gates.each((*listener.Gate).Open)
	patience, cancel := context.WithTimeout(context.Background(), r.roomWait())
	defer cancel()
	r.seal(patience, report)
	r.startTimers()
	r.reloads.applied.Add(1)
	r.log.Info("Reloaded the rules and the mapping file")
}
