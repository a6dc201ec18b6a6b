// Package mapping reads a statsd_exporter mapping file, and turns its matches into rules.
//
// The results must be the exporter's, so its types read the YAML, its state machine matches the globs, and its formatter
// fills in their captures. Its mapper, which joins those, is not used: to load a file it takes time and memory that grow
// with the square of the mappings. read.go and match.go do that job, and a property test compares them with the mapper.
//
// A loaded file does not change, and this package has no lock.
package mapping

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/prometheus/statsd_exporter/pkg/mapper"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/pattern"
	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
	"github.com/statsdbeat/statsdbeat/parser"
)

// file is a loaded mapping file. It is safe for concurrent use.
type file struct {
	mappings []mapping
	matcher  matcher
	// ttl and observers are the defaults, as far as the file sets them.
	ttl       *time.Duration
	observers config.Reporting
}

// mapping is one member of the file's list, with the defaults filled in.
type mapping struct {
	match string
	// line is where match is written.
	line int
	// metricType is empty for all types.
	metricType mapper.MetricType
	captures   captures
	name       template
	labels     []label
	renaming   pattern.Renaming

	drops, honorsLabels bool
	scale               float64
	// ttl is nil to leave it to gauges.ttl.
	ttl *time.Duration
	// observers has the bins or the percentiles of timers, histograms and distributions.
	observers config.Reporting
}

type label struct {
	key   string
	value template
}

// LoadInto loads cfg's mapping file, if it has one, and adds its probable mistakes and what does not carry over to the warnings.
func LoadInto(cfg *config.Config, resolve func(path string) string) error {
	if cfg.MappingFile == "" {
		return nil
	}
	path := resolve(cfg.MappingFile)
	content, err := os.ReadFile(filepath.Clean(path))
	if err == nil {
		err = yamlcheck.Check(path, content)
	}
	if err != nil {
		return fmt.Errorf("statsdbeat.mapping_file: %w", err)
	}
	loaded, warnings, err := load(content)
	if err != nil {
		return fmt.Errorf("statsdbeat.mapping_file: %s: %w", path, err)
	}
	cfg.Mapping = loaded
	for _, warning := range warnings {
		cfg.Warnings = append(cfg.Warnings, path+": "+warning)
	}
	return nil
}

// exporterTypes gives the exporter's type for each of ours.
// The exporter takes no sets. Here they count as gauges, which their documents resemble.
var exporterTypes = map[parser.Type]mapper.MetricType{
	parser.Counter:      mapper.MetricTypeCounter,
	parser.Meter:        mapper.MetricTypeCounter,
	parser.Gauge:        mapper.MetricTypeGauge,
	parser.Set:          mapper.MetricTypeGauge,
	parser.Timer:        mapper.MetricTypeObserver,
	parser.Histogram:    mapper.MetricTypeObserver,
	parser.Distribution: mapper.MetricTypeObserver,
}

// Rule returns the rule for a metric, or nil if no mapping matches it.
func (f *file) Rule(name string, sampleType parser.Type) *config.Rule {
	exporterType, isMetric := exporterTypes[sampleType]
	if !isMetric {
		return nil
	}
	found := f.matcher.find(name, exporterType)
	m := found.mapping
	if m == nil || sampleType == parser.Set && m.metricType != "" {
		return nil
	}
	if m.drops {
		return &config.Rule{Drop: true}
	}
	rule := &config.Rule{
		Name:        mapper.EscapeMetricName(found.fill(m.name)),
		Labels:      map[string]string{},
		HonorLabels: m.honorsLabels,
		EscapeKeys:  true,
	}
	for _, label := range m.labels {
		value := found.fill(label.value)
		// To Prometheus, an empty label is the same as no label.
		if value != "" {
			rule.Labels[label.key] = value
		} else if !m.honorsLabels {
			rule.DropLabels = append(rule.DropLabels, label.key)
		}
		if value != label.value.text {
			rule.CapturedKeys = append(rule.CapturedKeys, label.key)
		}
	}
	rule.Scale = m.scale
	if sampleType == parser.Timer {
		rule.Scale = cmp.Or(rule.Scale, 1) / 1000 // the file's names and buckets are in seconds
	}
	if exporterType == mapper.MetricTypeObserver {
		rule.Reporting = m.observers
	}
	rule.TTL = m.ttl
	return rule
}

// Defaults has only what the file says, so that without it a metric keeps the global settings.
func (f *file) Defaults(sampleType parser.Type) config.Reporting {
	switch {
	case sampleType == parser.Gauge:
		return config.Reporting{TTL: f.ttl}
	case exporterTypes[sampleType] == mapper.MetricTypeObserver:
		return f.observers
	default:
		return config.Reporting{}
	}
}

// Sources returns up to limit names that a mapping may turn into this one.
func (f *file) Sources(name string, limit int) (sources []string) {
	if mapper.EscapeMetricName(name) != name {
		return nil
	}
	for i := 0; i < len(f.mappings) && len(sources) < limit; i++ {
		if source := f.mappings[i].renaming.Source(name); source != "" {
			sources = append(sources, source)
		}
	}
	return sources
}
