// Package rules applies statsdbeat.rules and the mapping file to a metric's name and type.
//
// The outcome is a [Result]: the name and tags that the series gets, and a [Treatment], which
// says how its samples are converted and reported. Rules run once for each name and type, and a
// [Cache] keeps the result.
//
// The package has no locks. Each worker has a Cache of its own. A [Set], results and
// treatments never change once they are made, so any goroutine may read them.
package rules

import (
	"cmp"
	"fmt"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	maxCacheBytes = 8 << 20
	// entryOverhead and labelOverhead are about what a cached name and each of its labels take beyond their text.
	entryOverhead = 240
	labelOverhead = 56
)

// Cache has the results for the names seen so far. It starts afresh when it is full.
type Cache struct {
	// cfg gives the global settings.
	cfg *config.Config
	set *Set
	// results is by type and name. It has nil where no rule matches.
	results  map[string]*Result
	bytes    int64
	maxBytes int64
	// key is scratch space.
	key []byte

	// treatments has one for all results that say the same. The config allows only so many, so only Reset empties it.
	treatments map[string]*Treatment
	// unmatched is by type. It carries the global settings and the mapping file's defaults.
	unmatched [parser.ServiceCheck + 1]*Treatment
}

// NewCache returns a cache for a set of rules, which takes about maxBytes at most.
func NewCache(cfg *config.Config, set *Set, maxBytes int64) *Cache {
	c := &Cache{cfg: cfg, set: set, maxBytes: min(maxBytes, maxCacheBytes), treatments: map[string]*Treatment{}}
	for sampleType := parser.Counter; sampleType <= parser.ServiceCheck; sampleType++ {
		o := outcome{sampleType: sampleType}
		o.applyDefaults(set.mapping)
		c.unmatched[sampleType] = c.treatmentOf(&o, sampleType)
	}
	return c
}

// Reset forgets all results, and takes another set of rules.
func (c *Cache) Reset(set *Set) { *c = *NewCache(c.cfg, set, c.maxBytes) }

// Lookup returns nil if no rule matches. It keeps no reference to name.
func (c *Cache) Lookup(name string, sampleType parser.Type) *Result {
	if c.set.isEmpty() {
		return nil
	}
	c.key = append(c.key[:0], byte(sampleType))
	c.key = append(c.key, name...)
	if cached, isCached := c.results[string(c.key)]; isCached {
		return cached
	}

	if c.results == nil || c.bytes > c.maxBytes {
		c.results = map[string]*Result{}
		c.bytes = 0
	}
	key := string(c.key)
	ownName := key[1:]
	result := c.run(ownName, sampleType)
	c.results[key] = result
	c.bytes += entryOverhead + int64(len(key))
	if result != nil {
		labels := len(result.labels) + len(result.defaultLabels)
		for _, other := range result.clashes {
			labels += 1 + len(other.fixed) + len(other.keys)
		}
		c.bytes += int64(len(result.Name) + labels*(labelOverhead+len(name)/2))
	}
	return result
}

// Unmatched is the treatment of a sample that no rule matches.
func (c *Cache) Unmatched(sampleType parser.Type) *Treatment { return c.unmatched[sampleType] }

// MayHaveNamed reports whether some rule's renaming could have given this name.
func (c *Cache) MayHaveNamed(name string) bool {
	for i := range c.set.rules {
		if c.set.rules[i].MayGiveName(name) {
			return true
		}
	}
	return false
}

func (c *Cache) run(name string, sampleType parser.Type) *Result {
	o := c.set.run(name, sampleType)
	if sampleType == parser.Timer {
		o.clashes = c.set.clashesOf(o)
	}
	if !o.isMatched && len(o.clashes) == 0 {
		return nil
	}
	result := o.Result
	result.Treatment = c.treatmentOf(o, sampleType)
	return &result
}

// treatmentOf leaves out the settings that would change nothing, and returns nil if none is left.
func (c *Cache) treatmentOf(o *outcome, sent parser.Type) *Treatment {
	reading := o.reading
	if reading.As == sent {
		reading.As = 0
	}
	if reading.Scale == 1 || o.sampleType == parser.Set || isNotice(o.sampleType) {
		reading.Scale = 0
	}
	// gauges.signed is for lines that were sent as gauges. A counter of -3 that a rule reads as a gauge is the value -3.
	if sent == parser.Gauge {
		reading.Signed = cmp.Or(reading.Signed, c.cfg.Gauges.Signed)
	}
	if o.sampleType != parser.Gauge {
		reading.Signed = ""
	}
	t := Treatment{reading: reading, reporting: o.reporting, hasUnitClash: len(o.clashes) > 0}
	if c.cfg.OTLP != nil && hasSamples(o.sampleType) {
		t.reporting = reportingForPoints(c.cfg.OTLP, t.reporting.Bins, reading.Scale)
		return c.intern(&t)
	}
	if cmp.Or(o.Mode, c.cfg.Mode) != config.Raw {
		switch o.sampleType {
		case parser.Gauge:
			t.merge = o.merge
		case parser.Counter, parser.Meter:
			t.zerosFor = *cmp.Or(o.reporting.ZerosFor, &c.cfg.ZerosFor)
		}
	}
	reportsAsUsual := t.reporting.Bins == nil && t.reporting.Percentiles == nil && t.reporting.TTL == nil && t.zerosFor == 0
	if reading == (config.Reading{}) && reportsAsUsual && t.merge == "" && !t.hasUnitClash {
		return nil
	}
	return c.intern(&t)
}

// intern returns the first treatment that says the same as t.
func (c *Cache) intern(t *Treatment) *Treatment {
	// No percentiles at all and the default ones would both print as [].
	hasDefaultPercentiles := t.reporting.Percentiles == nil
	key := fmt.Sprint(t.merge, t.reading, t.reporting.Bins, t.reporting.Percentiles, hasDefaultPercentiles,
		t.reporting.IsForPoints, t.TTL(c.cfg.Gauges.TTL), t.zerosFor, t.hasUnitClash)
	if c.treatments[key] == nil {
		c.treatments[key] = t
	}
	return c.treatments[key]
}

// isNotice reports the types that carry text, whose type and value no rule changes.
func isNotice(sampleType parser.Type) bool {
	return sampleType == parser.Event || sampleType == parser.ServiceCheck
}
