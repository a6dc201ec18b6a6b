package aggregate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/prometheus/statsd_exporter/pkg/mapper"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// ruling is what the rules and the mapping file make of one name and type.
type ruling struct {
	name   string
	labels []record.Tag
	// removed are the sender's keys that go, and fallbacks the labels that give way to a sender's tag.
	removed   []string
	fallbacks []record.Tag
	mode      config.Mode
	// escapesKeys spells the sender's keys as Prometheus would.
	drop, escapesKeys bool
	treatment         *treatment
}

// draft is a ruling while rules are applied.
type draft struct {
	ruling
	config.Reading
	config.Reporting
	sampleType parser.Type
}

// draftRuling reports whether anything applied. A later rule sees the name and type that earlier ones gave.
func draftRuling(cfg *config.Config, name string, sampleType parser.Type) (d draft, applied bool) {
	d.name, d.sampleType = name, sampleType
	for i := range cfg.Rules {
		rule := &cfg.Rules[i]
		if !rule.Takes(d.sampleType) {
			continue
		}
		if groups := rule.Pattern.FindStringSubmatch(d.name); groups != nil {
			d.apply(filledIn(rule, groups))
			if applied = true; !rule.Continue {
				return d, true
			}
		}
	}
	if cfg.Mapping != nil {
		if mapped := cfg.Mapping.Rule(d.name, d.sampleType); mapped != nil {
			d.apply(mapped)
			return d, true
		}
	}
	return d, applied
}

// filledIn returns the rule with the captured parts in its name and labels.
func filledIn(rule *config.Rule, groups []string) *config.Rule {
	named := map[string]string{}
	for i, key := range rule.Pattern.SubexpNames() {
		if key != "" && groups[i] != "" {
			named[key] = groups[i]
		}
	}
	fill := func(text string) string {
		if !strings.ContainsAny(text, "${") {
			return text
		}
		return config.Placeholder.ReplaceAllStringFunc(text, func(placeholder string) string {
			switch group := rule.Group(placeholder); {
			case group < 0:
				return placeholder
			case placeholder[0] == '{':
				return named[placeholder[1:len(placeholder)-1]] // alternatives may share a name
			default:
				return groups[group]
			}
		})
	}
	filled := *rule
	filled.Name, filled.Labels = fill(rule.Name), map[string]string{}
	for key, value := range named {
		if !slices.Contains(rule.DropLabels, key) {
			filled.Labels[key] = value
		}
	}
	for key, value := range rule.Labels {
		filled.Labels[key] = fill(value)
	}
	return &filled
}

func (d *draft) apply(rule *config.Rule) {
	if rule.Name != "" && len(rule.Name) <= parser.MaxNameBytes {
		d.name = rule.Name
	}
	for _, key := range rule.DropLabels {
		d.remove(key)
	}
	for key, value := range rule.Labels {
		label := record.Tag{Key: key, Value: value}
		if rule.HonorLabels {
			d.fallbacks = append(d.fallbacks, label)
			continue
		}
		d.remove(key)
		d.labels = append(d.labels, label)
	}
	d.drop, d.escapesKeys = rule.Drop, rule.EscapeKeys
	d.mode, d.Signed, d.TTL = cmp.Or(rule.Mode, d.mode), cmp.Or(rule.Signed, d.Signed), cmp.Or(rule.TTL, d.TTL)
	if rule.As != 0 && d.sampleType != parser.Event && d.sampleType != parser.ServiceCheck {
		d.As, d.sampleType = rule.As, rule.As
	}
	if rule.Scale != 0 {
		d.Scale = cmp.Or(d.Scale, 1) * rule.Scale
	}
	if rule.Bins != nil {
		d.Bins = rule.Bins
	}
	if rule.Percentiles != nil {
		d.Percentiles = rule.Percentiles
	}
}

func (d *draft) remove(key string) {
	d.removed = append(d.removed, key)
	d.labels = slices.DeleteFunc(d.labels, func(label record.Tag) bool { return sameField(label.Key, key) })
}

// appendTags appends the tags that a line with the sent ones ends with.
func (r *ruling) appendTags(tags, sent []record.Tag) []record.Tag {
	for _, tag := range sent {
		if r.escapesKeys && tag.Kind != record.Bare {
			tag.Key = mapper.EscapeMetricName(tag.Key)
		}
		if !slices.ContainsFunc(r.removed, func(key string) bool { return sameField(key, tag.Key) }) {
			tags = append(tags, tag)
		}
	}
	tags = append(tags, r.labels...)
	for _, fallback := range r.fallbacks {
		if !slices.ContainsFunc(tags, func(tag record.Tag) bool { return tag.Kind != record.Bare && sameField(tag.Key, fallback.Key) }) {
			tags = append(tags, fallback)
		}
	}
	return tags
}

// sameField compares keys as documents show them, so that a rule may spell one either way.
func sameField(a, b string) bool {
	if len(a) != len(b) {
		return false
	}
	for i := range len(a) {
		if fieldByte(a[i]) != fieldByte(b[i]) {
			return false
		}
	}
	return true
}
