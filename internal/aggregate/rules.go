package aggregate

import (
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	maxRuleCacheBytes = 8 << 20
	// rulingOverhead is about what a cached name costs beyond its text.
	rulingOverhead = 160
	tagBytes       = 40
)

// ruling is what the first matching rule makes of one name.
type ruling struct {
	rule   *config.Rule
	name   string
	labels []record.Tag
}

// removes reports a sender's key that the rule drops, or sets itself.
func (r *ruling) removes(key string) bool {
	return slices.ContainsFunc(r.rule.DropLabels, func(dropped string) bool { return sameField(dropped, key) }) ||
		slices.ContainsFunc(r.labels, func(label record.Tag) bool { return sameField(label.Key, key) })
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

// ruleCache runs the rules once for each name and type. It starts afresh when full.
type ruleCache struct {
	rules []config.Rule
	// byName has nil for a name that no rule matches.
	byName          map[string]*ruling
	bytes, maxBytes int64
	key             []byte
}

func (c *ruleCache) lookup(name string, sampleType parser.Type) *ruling {
	if len(c.rules) == 0 {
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
	result := firstRuling(c.rules, key[1:], sampleType)
	c.byName[key] = result
	c.bytes += int64(len(key)) + rulingOverhead
	if result != nil {
		c.bytes += int64(len(result.name) + len(result.labels)*tagBytes)
	}
	return result
}

func firstRuling(rules []config.Rule, name string, sampleType parser.Type) *ruling {
	for i := range rules {
		rule := &rules[i]
		if rule.Type != 0 && rule.Type != sampleType {
			continue
		}
		if groups := rule.Pattern.FindStringSubmatch(name); groups != nil {
			return newRuling(rule, name, groups)
		}
	}
	return nil
}

func newRuling(rule *config.Rule, name string, groups []string) *ruling {
	result := &ruling{rule: rule, name: name}
	var captured, unmatched []string
	for i, key := range rule.Pattern.SubexpNames() {
		switch _, fixed := rule.Labels[key]; {
		case key == "":
		case groups[i] == "":
			unmatched = append(unmatched, "{"+key+"}", "")
		default:
			captured = append(captured, "{"+key+"}", groups[i])
			if !fixed && !slices.Contains(rule.DropLabels, key) {
				result.labels = append(result.labels, record.Tag{Key: key, Value: groups[i]})
			}
		}
	}
	fill := strings.NewReplacer(append(captured, unmatched...)...)
	if renamed := fill.Replace(rule.Name); renamed != "" && len(renamed) <= parser.MaxNameBytes {
		result.name = renamed
	}
	for key, value := range rule.Labels {
		result.labels = append(result.labels, record.Tag{Key: key, Value: value})
	}
	return result
}
