package beater

import (
	"github.com/dustin/go-humanize"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
)

// memoryHazards describes the settings that limits.max_memory overrules, or is overruled by.
func memoryHazards(cfg config.Config) (hazards []string) {
	limit := cfg.Limits.MaxMemory
	cgroup := memory.CgroupLimit()
	if cgroup > 0 && limit > cgroup {
		hazards = append(hazards, "limits.max_memory is above the cgroup's limit of "+inBytes(cgroup)+", at which the Beat is killed. Remove it, or lower it")
	}
	share := memory.Divide(limit).Backlog
	if cfg.Spool.MaxMemory > max(share, config.Default().Spool.MaxMemory) {
		hazards = append(hazards, "spool.max_memory is lowered to "+inBytes(share)+", its share of limits.max_memory")
	}
	return hazards
}

func inBytes(size int64) string { return humanize.IBytes(uint64(size)) } //nolint:gosec // a size
