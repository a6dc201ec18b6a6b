package beater

import (
	"github.com/dustin/go-humanize"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
)

func (s *statsdbeat) tuneCollector() {
	memory.BoundHeap(s.cfg.Limits.MaxMemory)
	growth := memory.GrowthForDocuments
	if s.cfg.OTLP != nil {
		growth = memory.GrowthForPoints
	}
	// Maps are so much garbage that more collections would cost a quarter more CPU.
	if !s.makesMaps && !s.root.HasField("gc_percent") {
		memory.KeepHeapTight(growth)
	}
	s.log.Infof("Keeping memory below %s", inBytes(s.cfg.Limits.MaxMemory))
}

// memoryWarnings describes the settings that limits.max_memory overrules, or is overruled by.
func memoryWarnings(cfg config.Config) (warnings []string) {
	limit := cfg.Limits.MaxMemory
	cgroup := memory.CgroupLimit()
	if cgroup > 0 && limit > cgroup {
		warnings = append(warnings, "limits.max_memory is above the cgroup's limit of "+inBytes(cgroup)+", at which the Beat is killed. Remove it, or lower it")
	}
	share := memory.Divide(limit).Backlog
	if cfg.Spool.MaxMemory > max(share, config.Default().Spool.MaxMemory) {
		warnings = append(warnings, "spool.max_memory is lowered to "+inBytes(share)+", its share of limits.max_memory")
	}
	return warnings
}

func inBytes(size int64) string { return humanize.IBytes(uint64(size)) } //nolint:gosec // a size
