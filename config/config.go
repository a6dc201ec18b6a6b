// Package config lets Go programs read the settings under "statsdbeat:".
// It checks all of them, and shows those that version 0.1.0 had.
// A [Config] is a plain value, and there are no locks.
package config

import (
	"io/fs"
	"regexp"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"

	inner "github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/parser"
)

// Config is the Beat's own settings. docs/configuration.md explains each.
type Config struct {
	Listen        []Address
	Readers       int
	ReceiveBuffer int64
	SocketMode    fs.FileMode
	Dialect       parser.Dialect
	Decompress    bool
	BareNames     bool
	SourceIP      bool

	Mode        Mode
	Period      time.Duration
	Percentiles []float64
	Histogram   bool
	Gauges      Gauges
	Rules       []Rule
	Limits      Limits

	Batch           Batch
	Spool           Spool
	ShutdownTimeout time.Duration
	Live            bool
	// Retention is how long Elasticsearch keeps documents; 0 is for ever.
	Retention time.Duration
}

// Address is one place to listen.
type Address struct {
	// Network is "udp", "tcp", "unixgram" or "unix".
	Network string
	// Address is host:port, or the path of a unix socket.
	Address string
}

func (a Address) String() string { return inner.Address(a).String() }

// Mode says whether samples are aggregated.
type Mode string

// The modes.
const (
	Aggregate Mode = "aggregate"
	Raw       Mode = "raw"
)

// Gauges says what happens to an idle gauge.
type Gauges struct {
	Repeat bool
	TTL    time.Duration
}

// Rule changes the metrics whose name it matches.
type Rule struct {
	// Pattern is the compiled "match" or "regex". It matches whole names, and its named groups become labels.
	Pattern *regexp.Regexp
	// Type narrows the rule; zero is every type. If the rule lists several, it is the first.
	Type parser.Type
	// Name is the new name, in which {x} stands for the group x. Empty keeps the name.
	Name       string
	Labels     map[string]string
	DropLabels []string
	Drop       bool
	// Mode is empty to keep the global mode.
	Mode Mode
	// Bins are rising upper bounds.
	Bins []float64
}

// Limits bound memory and the size of the index mapping.
type Limits struct {
	MaxSeries    int
	MaxLabelKeys int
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
}

// Default returns the settings that apply when none is given.
func Default() Config { return show(inner.Default()) }

// Load reads the "statsdbeat" section over the defaults. An error names the key at fault.
func Load(section *agentconfig.C) (Config, error) {
	cfg, err := inner.ReadSection(section)
	return show(cfg), err
}

// show copies the settings that this package exports.
func show(c inner.Config) Config {
	shown := Config{
		Readers:       c.Readers,
		ReceiveBuffer: c.ReceiveBuffer,
		SocketMode:    c.SocketMode,
		Dialect:       c.Dialect,
		Decompress:    c.Decompress,
		BareNames:     c.BareNames,
		SourceIP:      c.SourceIP,
		Mode:          Mode(c.Mode),
		Period:        c.Period,
		Percentiles:   c.Percentiles,
		Histogram:     c.Histogram,
		Gauges:        Gauges{Repeat: c.Gauges.Repeat, TTL: c.Gauges.TTL},
		Limits:        Limits{MaxSeries: c.Limits.MaxSeries, MaxLabelKeys: c.Limits.MaxLabelKeys},
		Batch:         Batch(c.Batch),
		Spool: Spool{
			Path:      c.Spool.Path,
			After:     c.Spool.After,
			MaxMemory: c.Spool.MaxMemory,
			MaxSize:   c.Spool.MaxSize,
		},
		ShutdownTimeout: c.ShutdownTimeout,
		Live:            c.Live,
		Retention:       c.Retention,
	}
	for _, address := range c.Listen {
		shown.Listen = append(shown.Listen, Address(address))
	}
	for _, r := range c.Rules {
		var firstType parser.Type
		if len(r.Types) > 0 {
			firstType = r.Types[0]
		}
		shown.Rules = append(shown.Rules, Rule{
			Pattern:    r.Pattern,
			Type:       firstType,
			Name:       r.Name,
			Labels:     r.Labels,
			DropLabels: r.DropLabels,
			Drop:       r.Drop,
			Mode:       Mode(r.Mode),
			Bins:       r.Bins,
		})
	}
	return shown
}
