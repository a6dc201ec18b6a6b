package stages

import (
	"context"
	"fmt"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// Reload implements engine.Stages. It reads the rules and the mapping file again.
func (b *Beat) Reload(ctx context.Context) {
	cfg, err := b.readConfig(ctx)
	if ctx.Err() != nil {
		return
	}
	if err != nil {
		b.reloadsFailed.Add(1)
		b.log.Error(fmt.Sprintf("Cannot reload, so the rules stay as they were: %v", err))
		return
	}
	if !cfg.IsSameButForRules(b.cfg) {
		b.log.Warn("Other settings than rules and mapping_file have changed. They take effect at the next start")
	}
	b.cfg.Rules = cfg.Rules
	b.cfg.MappingFile = cfg.MappingFile
	b.cfg.Mapping = cfg.Mapping
	b.run.Load().useRules(cfg)
	b.reloadsApplied.Add(1)
	b.log.Info("Reloaded the rules and the mapping file")
}

// readConfig gives up when ctx ends, so that a file that cannot be read in time holds up no stop.
func (b *Beat) readConfig(ctx context.Context) (config.Config, error) {
	var cfg config.Config
	read := make(chan error, 1)
	go func() {
		var err error
		cfg, err = b.host.ReadConfig()
		read <- err
	}()
	select {
	case err := <-read:
		return cfg, err
	case <-ctx.Done():
		return config.Config{}, ctx.Err()
	}
}

// useRules comes between two windows' ends, and waits for nothing that uses the disk. The sockets are read meanwhile, and their lines wait at the gates.
func (r *run) useRules(cfg config.Config) {
	r.stopWindows()
	defer r.startWindows()
	// The series that end here count as one period's, so they must hold no more than that.
	r.windows.CloseIfDue(r.closeWindowInTime)

	r.gates.each((*listener.Gate).Close)
	report := r.aggregator.Reload(cfg)
	r.gauges.isOutdated.Store(true)
	r.gates.each((*listener.Gate).Open)
	patience, cancel := context.WithTimeout(context.Background(), r.roomWait())
	defer cancel()
	r.seal(patience, report)
}
