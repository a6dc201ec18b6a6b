package rules

import (
	"cmp"
	"math"
	"slices"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// outcome is a Result while rules are still being applied to it.
type outcome struct {
	Result
	// sampleType is the type that the rules so far have given.
	sampleType parser.Type
	reading    config.Reading
	reporting  config.Reporting
	merge      config.Merge
	// capturedKeys are the labels whose values came from the name.
	capturedKeys []string
	// isMatched is set once a rule or a mapping has applied, and isMapped if a mapping has.
	isMatched, isMapped bool
}

// apply takes a rule that has no placeholders left.
func (o *outcome) apply(rule *config.Rule) {
	o.isMatched = true
	o.Drop = rule.Drop
	o.Mode = cmp.Or(rule.Mode, o.Mode)
	o.Identity = cmp.Or(rule.Identity, o.Identity)
	o.merge = cmp.Or(rule.Merge, o.merge)
	if rule.Name != "" && len(rule.Name) <= parser.MaxNameBytes {
		o.Name = rule.Name
	}
	o.applyLabels(rule)
	o.applyReading(rule.Reading)
	o.applyReporting(rule.Reporting)
}

func (o *outcome) applyLabels(rule *config.Rule) {
	o.escapesKeys = rule.EscapeKeys
	o.capturedKeys = append(o.capturedKeys, rule.CapturedKeys...)
	for _, key := range rule.DropLabels {
		o.removeLabel(key)
	}
	for key, value := range rule.Labels {
		label := record.Tag{Key: key, Value: value}
		if rule.HonorLabels {
			o.defaultLabels = append(o.defaultLabels, label)
			continue
		}
		o.removeLabel(key)
		o.labels = append(o.labels, label)
	}
}

// removeLabel removes the sender's tag of that key, and any label that an earlier rule added.
func (o *outcome) removeLabel(key string) {
	o.removedKeys = append(o.removedKeys, key)
	o.labels = slices.DeleteFunc(o.labels, func(label record.Tag) bool { return record.IsSameField(label.Key, key) })
}

func (o *outcome) applyReading(reading config.Reading) {
	o.reading.Signed = cmp.Or(reading.Signed, o.reading.Signed)
	if reading.As != 0 && !isNotice(o.sampleType) {
		o.reading.As = reading.As
		o.sampleType = reading.As
	}
	if reading.Scale != 0 {
		// A product that is too small for a float must not become 0, which means no scale.
		o.reading.Scale = cmp.Or(cmp.Or(o.reading.Scale, 1)*reading.Scale, math.SmallestNonzeroFloat64)
	}
}

func (o *outcome) applyReporting(reporting config.Reporting) {
	if reporting.TTL != nil {
		o.reporting.TTL = reporting.TTL
	}
	if reporting.ZerosFor != nil {
		o.reporting.ZerosFor = reporting.ZerosFor
	}
	if reporting.Bins != nil {
		o.reporting.Bins = reporting.Bins
	}
	if reporting.Percentiles != nil {
		o.reporting.Percentiles = reporting.Percentiles
	}
}
