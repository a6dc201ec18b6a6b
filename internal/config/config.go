// Package config holds the settings under "statsdbeat:", their defaults and their checks.
//
// [Load] alone says what a config means and what is wrong with it, for every command and for a reload.
// A table (settings.go) maps each key to a reader, which parses and checks one value, so every error names its key,
// and an unknown key is an error too. The result is a plain [Config] that does not change once the Beat runs. There are no locks.
package config

import (
	"io/fs"
	"reflect"
	"time"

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
	// ZerosFor is how long an idle counter or meter is reported as 0.
	ZerosFor time.Duration
	Rules    []Rule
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

	// OTLP is nil unless the output is that one. The Beat then makes points in place of documents.
	OTLP *OTLP

	// Warnings are about settings that are valid, but are probably mistakes. [Load] moves them to its diagnostics.
	Warnings []string
}

// IsSameButForRules reports whether a reload takes all that differs between two configs.
func (c Config) IsSameButForRules(other Config) bool {
	c.Rules = other.Rules
	c.MappingFile = other.MappingFile
	c.Mapping = other.Mapping
	return reflect.DeepEqual(c, other)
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
	// Change adds the number to the gauge's value.
	Change Signed = "change"
	// Level makes the number the gauge's value.
	Level Signed = "level"
)

// Limits bound memory and the size of the index mapping.
type Limits struct {
	MaxSeries    int
	MaxLabelKeys int
	// MaxMemory is 0 to leave it to the cgroup.
	MaxMemory int64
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
		Listen:        []Address{{Network: "udp", Address: "localhost:8125"}},
		ReceiveBuffer: 8 * mebibyte,
		SocketMode:    0o622,
		Decompress:    true,
		Mode:          Aggregate,
		Period:        10 * time.Second,
		Percentiles:   []float64{90, 95, 99},
		Histogram:     true,
		Gauges:        Gauges{Repeat: true, TTL: time.Hour},
		Limits:        Limits{MaxSeries: 200_000, MaxLabelKeys: 1000},
		Kubernetes:    Kubernetes{Identity: PodIdentity, TrustSender: true},
		Batch:         Batch{MaxEvents: 1600, MaxWait: time.Second},
		Spool: Spool{
			Path:      "spool.db",
			After:     time.Second,
			MaxMemory: 32 * mebibyte,
			MaxSize:   1024 * mebibyte,
			Retry:     time.Minute,
		},
		ShutdownTimeout: 5 * time.Second,
		Live:            true,
		Retention:       30 * day,
	}
}

var (
	dialects = map[string]parser.Dialect{"auto": parser.Auto, "dogstatsd": parser.DogStatsD, "bucky3": parser.Bucky3}
	signs    = map[string]Signed{string(Change): Change, string(Level): Level}
	modes    = map[string]Mode{string(Aggregate): Aggregate, string(Raw): Raw}
)
