package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"time"

	"github.com/prometheus/statsd_exporter/pkg/mapper"
	"go.yaml.in/yaml/v2"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// This file turns a file's text into mappings. It refuses what the exporter refuses.

var (
	validGlob     = regexp.MustCompile(`^(\*|[a-zA-Z_][\w-]*)(\.(\*|\w[\w-]*))*$`)
	validName     = regexp.MustCompile(`^([a-zA-Z_]|\$\{?\d+\}?)(\w|\$\{?\d+\}?)*$`)
	validLabelKey = regexp.MustCompile(`^[a-zA-Z_]\w+$`)
	zeroDuration  = regexp.MustCompile(`^[+-]?([0.]+[a-zµ]*)+$`)
)

// decoded is a part of the file in one of the exporter's types. It keeps its error, so that we know which part that is about.
type decoded[T any] struct {
	value T
	err   error
}

// UnmarshalYAML is for the YAML package.
func (d *decoded[T]) UnmarshalYAML(unmarshal func(any) error) error {
	d.err = unmarshal(&d.value)
	return nil
}

// load returns the file and its warnings.
func load(content []byte) (*file, []string, error) {
	var read struct {
		Defaults decoded[mapper.MapperConfigDefaults]
		Mappings []decoded[mapper.MetricMapping]
	}
	if err := yaml.Unmarshal(content, &read); err != nil {
		return nil, nil, describeYAMLError(err)
	}
	root := parseTree(content)
	writtenDefaults := root.get("defaults").section()
	if read.Defaults.err != nil {
		return nil, nil, describeError(writtenDefaults, read.Defaults.err)
	}
	defaults := &read.Defaults.value
	f := &file{mappings: make([]mapping, len(read.Mappings)), ttl: ttlOf(writtenDefaults, defaults.Ttl)}
	hasOwnQuantiles := len(defaults.SummaryOptions.Quantiles) > 0
	if err := fillInDefaults(defaults); err != nil {
		return nil, nil, err
	}
	if hasOwnQuantiles || defaults.ObserverType == mapper.ObserverTypeHistogram {
		f.observers = observersOf(&mapper.MetricMapping{ObserverType: defaults.ObserverType}, defaults)
	}

	w := warnings{seen: map[warning]bool{}}
	w.checkKeys(root, topLevel)
	w.checkDefaults(writtenDefaults, defaults)
	// The two YAML packages differ a little, so the tree may lack what was read.
	written := append(root.get("mappings").items(), make([]section, len(read.Mappings))...)
	for i := range read.Mappings {
		m, err := &read.Mappings[i].value, read.Mappings[i].err
		if err == nil {
			f.mappings[i], err = newMapping(m, defaults)
		}
		if err != nil {
			return nil, nil, describeError(written[i], err)
		}
		f.mappings[i].ttl = cmp.Or(ttlOf(written[i], m.Ttl), f.ttl)
		f.mappings[i].line = written[i].lineOf("match")
		w.checkMapping(written[i], m, f.mappings[i].captures)
	}
	f.matcher = newMatcher(f.mappings, defaults.GlobDisableOrdering)
	w.checkHidden(f)

	texts := w.texts()
	if len(f.mappings) == 0 && !root.get("defaults").isSet() {
		texts = append(texts, "the file has no list under a top-level key mappings, so it changes nothing; "+
			"if it is a ConfigMap, mount that and name the file in it")
	}
	return f, texts, nil
}

// fillInDefaults takes what the file leaves open from a mapper that has read an empty one.
func fillInDefaults(defaults *mapper.MapperConfigDefaults) error {
	var empty mapper.MetricMapper
	if err := empty.InitFromYAMLString(""); err != nil {
		return err
	}
	defaults.MatchType = cmp.Or(defaults.MatchType, empty.Defaults.MatchType)
	defaults.HistogramOptions.Buckets = firstFilled(defaults.HistogramOptions.Buckets, empty.Defaults.HistogramOptions.Buckets)
	defaults.SummaryOptions.Quantiles = firstFilled(defaults.SummaryOptions.Quantiles, empty.Defaults.SummaryOptions.Quantiles)
	return nil
}

// newMapping also gives m the default types, where it has none.
func newMapping(m *mapper.MetricMapping, defaults *mapper.MapperConfigDefaults) (mapping, error) {
	m.MatchType = cmp.Or(m.MatchType, defaults.MatchType)
	m.ObserverType = cmp.Or(m.ObserverType, defaults.ObserverType)
	keys := slices.Sorted(maps.Keys(m.Labels))
	c, err := capturesOf(m)
	if err = cmp.Or(checkNames(m.Name, keys), err, checkOptions(m)); err != nil {
		return mapping{}, err
	}
	labels := make([]label, len(keys))
	for i, key := range keys {
		labels[i] = label{key: key, value: c.template(m.Labels[key])}
	}
	return mapping{
		match:        m.Match,
		metricType:   m.MatchMetricType,
		captures:     c,
		name:         c.template(m.Name),
		labels:       labels,
		renaming:     c.renaming(m.Name),
		drops:        m.Action == mapper.ActionTypeDrop,
		honorsLabels: m.HonorLabels,
		scale:        m.Scale.Val,
		observers:    observersOf(m, defaults),
	}, nil
}

func checkNames(name string, labelKeys []string) error {
	for _, key := range labelKeys {
		if !validLabelKey.MatchString(key) {
			return fmt.Errorf("invalid label key: %s; use two or more letters, digits and _, with no digit first", key)
		}
	}
	if name == "" {
		return errors.New("the mapping has no name; add name, indented as far as match; one that drops needs it too")
	}
	if !validName.MatchString(name) {
		return fmt.Errorf("invalid metric name '%s'; use letters, digits, _ and captures such as ${1}", name)
	}
	return nil
}

func checkOptions(m *mapper.MetricMapping) error {
	summary, histogram := m.SummaryOptions, m.HistogramOptions
	switch {
	case summary != nil && summary.Quantiles != nil && m.LegacyQuantiles != nil:
		return errors.New("the mapping has quantiles twice; keep those under summary_options")
	case histogram != nil && histogram.Buckets != nil && m.LegacyBuckets != nil:
		return errors.New("the mapping has buckets twice; keep those under histogram_options")
	case summary != nil && m.ObserverType == mapper.ObserverTypeHistogram:
		return errors.New("a histogram cannot have summary_options; remove them, or set observer_type: summary")
	case histogram != nil && m.ObserverType == mapper.ObserverTypeSummary:
		return errors.New("a summary cannot have histogram_options; remove them, or set observer_type: histogram")
	default:
		return nil
	}
}

// ttlOf is nil for a section with no ttl. The exporter's types cannot tell that from 0s, which is never.
func ttlOf(written section, read time.Duration) *time.Duration {
	ttl := written.get("ttl")
	if !ttl.isSet() || read < 0 {
		return nil
	}
	if zeroDuration.MatchString(ttl.value.Value) {
		return new(time.Duration)
	}
	return new(max(read, time.Nanosecond))
}

func observersOf(m *mapper.MetricMapping, defaults *mapper.MapperConfigDefaults) config.Reporting {
	if m.ObserverType == mapper.ObserverTypeHistogram {
		own := cmp.Or(m.HistogramOptions, &mapper.HistogramOptions{})
		return config.Reporting{Bins: asBins(firstFilled(own.Buckets, m.LegacyBuckets, defaults.HistogramOptions.Buckets))}
	}
	own := cmp.Or(m.SummaryOptions, &mapper.SummaryOptions{})
	return config.Reporting{Percentiles: asPercentiles(firstFilled(own.Quantiles, m.LegacyQuantiles, defaults.SummaryOptions.Quantiles))}
}

// firstFilled returns the first list that is not empty.
func firstFilled[T any](lists ...[]T) []T {
	for _, list := range lists {
		if len(list) > 0 {
			return list
		}
	}
	return nil
}

func asBins(buckets []float64) []float64 {
	bins := slices.DeleteFunc(slices.Clone(buckets), func(bound float64) bool { return math.IsInf(bound, 0) || math.IsNaN(bound) })
	slices.Sort(bins)
	return slices.Compact(bins)
}

func asPercentiles(quantiles []mapper.MetricObjective) (percentiles []float64) {
	for _, objective := range quantiles {
		if isPercentile(objective) {
			// Rounding removes the error that multiplying by 100 can leave.
			percentiles = append(percentiles, math.Round(objective.Quantile*1e10)/1e8)
		}
	}
	slices.Sort(percentiles)
	return slices.Compact(percentiles)
}

func isPercentile(objective mapper.MetricObjective) bool {
	return objective.Quantile > 0 && objective.Quantile <= 1
}
