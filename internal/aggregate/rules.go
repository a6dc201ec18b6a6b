package aggregate

import (
	"cmp"
	"fmt"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	maxRuleCacheBytes = 8 << 20
	// rulingOverhead is about what a cached name costs beyond its text.
	rulingOverhead = 240
	tagBytes       = 56
)

// ruleCache runs the rules once for each name and type. It starts afresh when full.
type ruleCache struct {
	cfg *config.Config
	// byName has nil for a name that no rule matches.
	byName          map[string]*ruling
	bytes, maxBytes int64
	key             []byte

	// treatments has each that rules have given, of which the config allows only so many. Its first is nil.
	treatments []*treatment
	byContent  map[string]*treatment
	// plainGauge is for a gauge that no rule matches.
	plainGauge *treatment
}

func newRuleCache(cfg *config.Config, maxBytes int64) ruleCache {
	c := ruleCache{cfg: cfg, maxBytes: maxBytes, treatments: []*treatment{nil}, byContent: map[string]*treatment{}}
	c.plainGauge = c.treatmentOf(&draft{sampleType: parser.Gauge}, parser.Gauge)
	return c
}

func (c *ruleCache) lookup(name string, sampleType parser.Type) *ruling {
	if len(c.cfg.Rules) == 0 && c.cfg.Mapping == nil {
		return nil
	}
	c.key = append(append(c.key[:0], byte(sampleType)), name...)
	if cached, known := c.byName[string(c.key)]; known {
		return cached
	}
	if c.byName == nil || c.bytes > c.maxBytes {
		c.byName, c.bytes = map[string]*ruling{}, 0
	}
	key := string(c.key)
	c.bytes += int64(len(key)) + rulingOverhead
	var result *ruling
	if d, applied := draftRuling(c.cfg, key[1:], sampleType); applied {
		d.treatment = c.treatmentOf(&d, sampleType)
		result = new(d.ruling)
		c.bytes += int64(len(d.name) + (len(d.labels)+len(d.fallbacks))*(tagBytes+len(name)/2))
	}
	c.byName[key] = result
	return result
}

// treatmentOf returns nil for samples that are taken as they come, and reported as the global settings say.
func (c *ruleCache) treatmentOf(d *draft, sent parser.Type) *treatment {
	t := treatment{Reading: d.Reading, Reporting: d.Reporting}
	if t.As == sent {
		t.As = 0
	}
	if t.Scale == 1 || d.sampleType == parser.Set || d.sampleType == parser.Event || d.sampleType == parser.ServiceCheck {
		t.Scale = 0
	}
	// Another type that is read as a gauge gives levels, unless its rule says otherwise.
	if sent == parser.Gauge {
		t.Signed = cmp.Or(t.Signed, c.cfg.Gauges.Signed)
	}
	if d.sampleType != parser.Gauge {
		t.Signed = ""
	}
	if t.Reading == (config.Reading{}) && t.Bins == nil && t.Percentiles == nil && t.TTL == nil {
		return nil
	}
	content := fmt.Sprint(t.Reading, t.Bins, t.Percentiles, t.Percentiles == nil, *cmp.Or(t.TTL, &c.cfg.Gauges.TTL))
	if c.byContent[content] == nil {
		t.place = len(c.treatments)
		c.byContent[content], c.treatments = &t, append(c.treatments, &t)
	}
	return c.byContent[content]
}
