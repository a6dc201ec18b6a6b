package config

import (
	"fmt"
	"slices"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
)

// The bounds of what a setting accepts.
const (
	mostReaders     = 64
	mostSeries      = 100_000_000
	mostLabelKeys   = 1_000_000
	mostBatchEvents = 1_000_000
	leastPeriod     = 10 * time.Millisecond
)

// ReadSection reads the "statsdbeat" section over the defaults. An error names the key at fault.
// It is the first step of [Load], which commands use.
func ReadSection(section *agentconfig.C) (Config, error) {
	cfg := Default()
	if section == nil {
		return cfg, nil
	}
	err := readSection(node{self: section, path: rootKey, warnings: &cfg.Warnings}, cfg.settings())
	if err == nil {
		err = cfg.settleRollups()
		cfg.Warnings = append(cfg.Warnings, cfg.identityWarnings()...)
		cfg.Warnings = append(cfg.Warnings, cfg.zerosWarnings()...)
	}
	return cfg, err
}

func (c *Config) zerosWarnings() []string {
	aggregates := func(rule Rule) bool { return rule.Mode == Aggregate }
	if c.ZerosFor == 0 || c.Mode == Aggregate || slices.ContainsFunc(c.Rules, aggregates) {
		return nil
	}
	return []string{rootKey + ".counters.zeros_for has no effect with mode: raw, which has no windows; remove one of them"}
}

func (c *Config) settings() settings {
	return settings{
		"listen":                   into(&c.Listen, readListen),
		"readers":                  into(&c.Readers, whole(0, mostReaders)),
		"receive_buffer":           into(&c.ReceiveBuffer, size(0, maxReceiveBuffer)),
		"socket_mode":              into(&c.SocketMode, fileMode),
		"dialect":                  into(&c.Dialect, oneOf(dialects)),
		"decompress":               into(&c.Decompress, boolean),
		"bare_names":               into(&c.BareNames, boolean),
		"source_ip":                into(&c.SourceIP, boolean),
		"mode":                     into(&c.Mode, oneOf(modes)),
		"period":                   into(&c.Period, readPeriod),
		"percentiles":              into(&c.Percentiles, readPercentiles),
		"histogram":                into(&c.Histogram, boolean),
		"gauges.repeat":            into(&c.Gauges.Repeat, boolean),
		"gauges.ttl":               into(&c.Gauges.TTL, duration(0)),
		"counters.zeros_for":       into(&c.ZerosFor, duration(0)),
		"rules":                    c.readRules,
		"gauges.signed":            into(&c.Gauges.Signed, oneOf(signs)),
		"mapping_file":             into(&c.MappingFile, text),
		"forward":                  into(&c.Forward, readAddresses),
		"limits.max_series":        into(&c.Limits.MaxSeries, whole(1, mostSeries)),
		"limits.max_label_keys":    into(&c.Limits.MaxLabelKeys, whole(0, mostLabelKeys)),
		"limits.max_memory":        into(&c.Limits.MaxMemory, readMaxMemory),
		"kubernetes.enabled":       into(&c.Kubernetes.Enabled, boolean),
		"kubernetes.node":          into(&c.Kubernetes.Node, text),
		"kubernetes.kube_config":   into(&c.Kubernetes.KubeConfig, text),
		"kubernetes.socket_origin": into(&c.Kubernetes.SocketOrigin, boolean),
		"kubernetes.identity":      into(&c.Kubernetes.Identity, oneOf(identities)),
		"kubernetes.labels":        into(&c.Kubernetes.Labels, listOf(readLabelPattern)),
		"kubernetes.trust_sender":  into(&c.Kubernetes.TrustSender, boolean),
		"batch.max_events":         into(&c.Batch.MaxEvents, whole(1, mostBatchEvents)),
		"batch.max_wait":           into(&c.Batch.MaxWait, shortDuration(time.Millisecond)),
		"spool.path":               into(&c.Spool.Path, nonEmptyText),
		"spool.after":              into(&c.Spool.After, shortDuration(0)),
		"spool.max_memory":         into(&c.Spool.MaxMemory, size(0, maxBytes)),
		"spool.max_size":           into(&c.Spool.MaxSize, size(mebibyte, maxBytes)),
		"spool.retry":              into(&c.Spool.Retry, duration(0)),
		"shutdown_timeout":         into(&c.ShutdownTimeout, duration(0)),
		"handover":                 into(&c.Handover, boolean),
		"live":                     into(&c.Live, boolean),
		"retention":                into(&c.Retention, readRetention),
		"rollups":                  into(&c.Rollups, listOf(readRollup)),
	}
}

func readPeriod(n node) (time.Duration, error) {
	period, err := shortDuration(leastPeriod)(n)
	if err == nil && period%time.Millisecond != 0 {
		err = fmt.Errorf("%v is not a whole number of milliseconds", period)
	}
	return period, err
}

// readRetention takes whole days only, since an index holds at least a day and is deleted as one.
func readRetention(n node) (time.Duration, error) {
	retention, err := duration(0)(n)
	if err == nil && retention%day != 0 {
		err = fmt.Errorf("%s is not a whole number of days; use a duration such as 30d or 720h, or 0 for no limit", spellDuration(retention))
	}
	return retention, err
}

func readMaxMemory(n node) (int64, error) {
	value, _ := text(n)
	if value == "0" {
		return 0, nil
	}
	return size(leastMemory, maxBytes)(n)
}
