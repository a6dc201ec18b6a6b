// Package config holds the settings under "statsdbeat:", their defaults and their checks.
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/parser"
)

// Config is every setting of the Beat's own. docs/configuration.md explains each.
type Config struct {
	Listen        []Address
	Readers       int
	ReceiveBuffer int64
	SocketMode    fs.FileMode
	Dialect       parser.Dialect
	Decompress    bool
	BareNames     bool
	SourceIP      bool
	Forward       []Address

	Mode        Mode
	Period      time.Duration
	Percentiles []float64
	Histogram   bool
	Gauges      Gauges
	Rules       []Rule
	// MappingFile is a path, and Mapping what was loaded from it.
	MappingFile string
	Mapping     Mapper
	Limits      Limits
	Kubernetes  Kubernetes

	Batch           Batch
	Spool           Spool
	ShutdownTimeout time.Duration
	Handover        bool
	Live            bool
	// Retention is how long Elasticsearch keeps documents; 0 is for ever.
	Retention time.Duration
	Rollups   []Rollup

	// Warnings are about settings that are valid, but can hardly be meant.
	Warnings []string
}

// Mode says whether samples are aggregated.
type Mode string

// The modes.
const (
	Aggregate Mode = "aggregate"
	Raw       Mode = "raw"
)

// Gauges says what happens to an idle gauge, and what a sign means.
type Gauges struct {
	Repeat bool
	TTL    time.Duration
	Signed Signed
}

// Signed says what a gauge's +3 and -3 are. Empty leaves it to the dialect.
type Signed string

// The meanings of a sign.
const (
	Change Signed = "change"
	Level  Signed = "level"
)

// Limits bound memory and the size of the index mapping.
type Limits struct {
	MaxSeries    int
	MaxLabelKeys int
	// MaxMemory is 0 to leave it to the cgroup.
	MaxMemory int64
}

// Kubernetes says how senders' pods are named.
type Kubernetes struct {
	Enabled bool
	// Node and KubeConfig are empty to take them from the environment.
	Node, KubeConfig string
	SocketOrigin     bool
}

// Batch says when a batch is sealed.
type Batch struct {
	MaxEvents int
	MaxWait   time.Duration
}

// Spool says where and when pending batches go to disk.
type Spool struct {
	Path      string
	After     time.Duration
	MaxMemory int64
	MaxSize   int64
	// Retry is the first wait before refused documents are tried again; 0 is never.
	Retry time.Duration
}

const (
	mebibyte = 1 << 20
	day      = 24 * time.Hour
	// maxReceiveBuffer fits the C int that the kernel takes and then doubles.
	maxReceiveBuffer = 512 * mebibyte
	maxBytes         = 1 << 50
	// leastMemory leaves a little for series beside what an idle Beat takes.
	leastMemory = 48 * mebibyte
)

// Default returns the settings that apply when none is given.
func Default() Config {
	return Config{
		Listen:          []Address{{Network: "udp", Address: "localhost:8125"}},
		ReceiveBuffer:   8 * mebibyte,
		SocketMode:      0o622,
		Decompress:      true,
		Mode:            Aggregate,
		Period:          10 * time.Second,
		Percentiles:     []float64{90, 95, 99},
		Histogram:       true,
		Gauges:          Gauges{Repeat: true, TTL: time.Hour},
		Limits:          Limits{MaxSeries: 200_000, MaxLabelKeys: 1000},
		Batch:           Batch{MaxEvents: 1600, MaxWait: time.Second},
		Spool:           Spool{Path: "spool.db", After: time.Second, MaxMemory: 32 * mebibyte, MaxSize: 1024 * mebibyte, Retry: time.Minute},
		ShutdownTimeout: 5 * time.Second,
		Live:            true,
		Retention:       30 * day,
	}
}

// Load reads the "statsdbeat" section over the defaults. An error names the key at fault.
func Load(section *agentconfig.C) (Config, error) {
	cfg := Default()
	if section == nil {
		return cfg, nil
	}
	err := readSection(node{self: section, path: rootKey}, cfg.settings())
	if err == nil {
		err = cfg.settleRollups()
	}
	return cfg, err
}

func (c *Config) settings() settings {
	return settings{
		"listen":                   into(&c.Listen, readListen),
		"readers":                  into(&c.Readers, whole(0, 64)),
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
		"rules":                    c.readRules,
		"gauges.signed":            into(&c.Gauges.Signed, oneOf(signs)),
		"mapping_file":             into(&c.MappingFile, text),
		"forward":                  into(&c.Forward, readAddresses),
		"limits.max_series":        into(&c.Limits.MaxSeries, whole(1, 100_000_000)),
		"limits.max_label_keys":    into(&c.Limits.MaxLabelKeys, whole(0, 1_000_000)),
		"limits.max_memory":        into(&c.Limits.MaxMemory, readMaxMemory),
		"kubernetes.enabled":       into(&c.Kubernetes.Enabled, boolean),
		"kubernetes.node":          into(&c.Kubernetes.Node, text),
		"kubernetes.kube_config":   into(&c.Kubernetes.KubeConfig, text),
		"kubernetes.socket_origin": into(&c.Kubernetes.SocketOrigin, boolean),
		"batch.max_events":         into(&c.Batch.MaxEvents, whole(1, 1_000_000)),
		"batch.max_wait":           into(&c.Batch.MaxWait, duration(time.Millisecond)),
		"spool.path":               into(&c.Spool.Path, nonEmptyText),
		"spool.after":              into(&c.Spool.After, duration(0)),
		"spool.max_memory":         into(&c.Spool.MaxMemory, size(0, maxBytes)),
		"spool.max_size":           into(&c.Spool.MaxSize, size(mebibyte, maxBytes)),
		"spool.retry":              into(&c.Spool.Retry, duration(0)),
		"shutdown_timeout":         into(&c.ShutdownTimeout, duration(0)),
		"handover":                 into(&c.Handover, boolean),
		"live":                     into(&c.Live, boolean),
		"retention":                into(&c.Retention, days),
		"rollups":                  into(&c.Rollups, listOf(readRollup)),
	}
}

var (
	dialects = map[string]parser.Dialect{"auto": parser.Auto, "dogstatsd": parser.DogStatsD, "bucky3": parser.Bucky3}
	signs    = map[string]Signed{string(Change): Change, string(Level): Level}
	modes    = map[string]Mode{string(Aggregate): Aggregate, string(Raw): Raw}
)

func readPeriod(n node) (time.Duration, error) {
	period, err := duration(10 * time.Millisecond)(n)
	if err == nil && period%time.Millisecond != 0 {
		err = fmt.Errorf("%v is not a whole number of milliseconds", period)
	}
	return period, err
}

func readMaxMemory(n node) (int64, error) {
	if value, _ := text(n); value == "0" {
		return 0, nil
	}
	return size(leastMemory, maxBytes)(n)
}

func readPercentiles(n node) ([]float64, error) {
	percentiles, err := listOf(func(n node) (float64, error) {
		p, err := number(n)
		if err == nil && (p <= 0 || p > 100) {
			err = errors.New("a percentile is above 0 and at most 100, such as 95 or 99.9")
		}
		return p, err
	})(n)
	slices.Sort(percentiles)
	return slices.Compact(percentiles), err
}
