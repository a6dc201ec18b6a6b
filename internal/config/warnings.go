package config

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/elastic/go-ucfg"

	"github.com/statsdbeat/statsdbeat/internal/pattern"
	"github.com/statsdbeat/statsdbeat/parser"
)

var (
	// regexSigns finds regular expression syntax in a match pattern.
	// It leaves out what real names hold: a lone pipe, a plus, and brackets as in queue[0].
	regexSigns   = regexp.MustCompile(`^\^|\$$|\\[.dws]|\.\+|\(\?|\(.*\|.*\)|\[\^|\[[^\]]*\w-\w[^\]]*\]|[\])][+?]`)
	matchCapture = regexp.MustCompile(`\{[a-zA-Z_]\w*(\.\.\.)?\}`)
	unicodeClass = regexp.MustCompile(`\\[pPx]\{\w+\}`)
)

// ruleWarnings lists the probable mistakes in a valid rule.
func ruleWarnings(n node, rule *Rule, written writtenPattern) []string {
	return slices.Concat(patternWarnings(written), placeholderWarnings(rule), uselessKeyWarnings(rule), labelWarnings(rule), yamlWarnings(n))
}

// hiddenRuleWarnings finds the rules for which an earlier one plainly leaves no metric. Each warning starts with its rule's title.
func hiddenRuleWarnings(rules []Rule, titles []string) (warnings []string) {
	// changers counts, for each rule, the earlier ones that pass on a metric under another name or type.
	changers := make([]int, len(rules)+1)
	for i := range rules {
		changers[i+1] = changers[i]
		if rules[i].Continue && (rules[i].Name != "" || rules[i].As != 0) {
			changers[i+1]++
		}
	}
	patterns := PatternsOf(rules)
	mayHide := func(earlier, later int) bool {
		first := &rules[earlier]
		if first.Continue || !first.takesTypesOf(&rules[later]) {
			return false
		}
		// Such a rule between the two may make a metric for the later one out of any that gets past the earlier.
		return changers[later] == changers[earlier] || len(first.Types) == 0 && patterns[earlier].IsCatchAll()
	}
	for i, hiddenBy := range pattern.FirstCovering(patterns, mayHide) {
		if hiddenBy >= 0 {
			warnings = append(warnings, fmt.Sprintf("%sit never applies, since rule %d ends on all its metrics; "+
				"move it up, or give that rule continue: true", titles[i], hiddenBy))
		}
	}
	return warnings
}

// ruleKeys are those that labelWarnings looks for.
var ruleKeys = []string{"ttl", "zeros_for", "scale", "drop", "continue", "merge", "signed", "as"}

func labelWarnings(rule *Rule) (warnings []string) {
	for _, key := range slices.Sorted(maps.Keys(rule.Labels)) {
		warning := LabelWarning(key, rule.Labels[key], ruleKeys)
		if warning != "" {
			warnings = append(warnings, warning)
		}
	}
	return warnings
}

func patternWarnings(written writtenPattern) (warnings []string) {
	if regexSigns.MatchString(written.match) {
		warnings = append(warnings, "match takes this as plain text; for a regular expression write regex in place of match")
	}
	if matchCapture.MatchString(unicodeClass.ReplaceAllString(written.regex, "")) {
		warnings = append(warnings, "regex takes braces as plain text; write match in place of regex, or a group as (?P<x>[^.]+)")
	}
	return warnings
}

func placeholderWarnings(rule *Rule) (warnings []string) {
	for _, text := range append(slices.Sorted(maps.Values(rule.Labels)), rule.Name) {
		for _, placeholder := range Placeholder.FindAllString(text, -1) {
			if rule.Group(placeholder) < 0 {
				warnings = append(warnings, CaptureWarning(placeholder, "stays as it is", rule.Pattern.NumSubexp()))
			}
		}
	}
	return warnings
}

func uselessKeyWarnings(rule *Rule) (warnings []string) {
	if rule.Continue {
		return nil // a later rule may change the type
	}
	if rule.Percentiles != nil && (!rule.mayGive(sampledTypes...) || rule.Mode == Raw) {
		warnings = append(warnings, "percentiles apply only to aggregated timers, histograms and distributions; remove the key")
	}
	if (rule.TTL != nil || rule.Signed != "") && !rule.mayGive(parser.Gauge) {
		warnings = append(warnings, "ttl and signed apply only to gauges; remove the key, or add as: gauge")
	}
	hasZeros := rule.ZerosFor != nil && *rule.ZerosFor > 0
	if hasZeros && (!rule.mayGive(parser.Counter, parser.Meter) || rule.Mode == Raw) {
		warnings = append(warnings, "zeros_for applies only to aggregated counters and meters; remove the key")
	}
	if rule.Merge != "" && !rule.mayGive(parser.Gauge) {
		warnings = append(warnings, "merge applies only to gauges, as other types are merged from their samples; remove the key")
	}
	isOnlyForGauges := rule.As == parser.Gauge || rule.As == 0 && slices.Equal(rule.Types, []parser.Type{parser.Gauge})
	if rule.Identity == WorkloadIdentity && rule.Merge == "" && isOnlyForGauges {
		warnings = append(warnings, "a gauge stays with its pod unless the rule says how to join it; add merge: sum, min, max or mean")
	}
	numberTypes := append([]parser.Type{parser.Counter, parser.Gauge, parser.Meter}, sampledTypes...)
	if rule.Scale != 0 && !rule.mayGive(numberTypes...) {
		warnings = append(warnings, "scale applies only to numbers; remove the key")
	}
	return warnings
}

// yamlWarnings finds text that YAML took for something else, and so may have changed: 1.10 is 1.1, and no is false.
func yamlWarnings(rule node) (warnings []string) {
	var values map[string]any // the config reader tells a value's kind in no other way
	section, err := rule.section()
	if err != nil || (*ucfg.Config)(section).Unpack(&values, ucfg.ResolveNOOP) != nil {
		return nil
	}
	return mistypedTexts(rule, rule.path+".", values)
}

// mistypedTexts goes through a rule, or a section of its labels. values is the same, unpacked.
func mistypedTexts(section node, prefix string, values map[string]any) (warnings []string) {
	children, _ := section.children()
	for _, n := range children {
		key := strings.TrimPrefix(n.path, prefix)
		topKey, _, _ := strings.Cut(key, ".")
		if !slices.Contains([]string{"match", "regex", "name", "labels"}, topKey) {
			continue
		}
		var kind string
		switch value := values[n.name].(type) {
		case map[string]any:
			warnings = append(warnings, mistypedTexts(n, prefix, value)...)
		case bool:
			kind = "boolean"
		case int64, uint64, float64:
			kind = "number"
		}
		if kind != "" {
			value, _ := text(n)
			warnings = append(warnings, fmt.Sprintf("YAML reads the value of %s as a %s, so it is %q; put it in quotes", key, kind, value))
		}
	}
	return warnings
}

// The checks below are for the mapping file too.

// settingLike matches a label, as "key: value", that reads as a setting of a rule or mapping.
// Keys such as name and action are common labels too, so the value decides.
var settingLike = regexp.MustCompile(`^((ttl|zeros_for): (\d[\d.]*[a-zµ]*)+|scale: [\d.e-]+|(drop|continue|honor_labels): (true|false)|` +
	`action: (drop|map)|match_type: (glob|regex)|(observer|timer)_type: (histogram|summary)|` +
	`match_metric_type: (counter|gauge|observer|timer)|help: [^$]* [^$]*|merge: (sum|min|max|mean)|signed: (change|level)|` +
	`as: (counter|gauge|timer|histogram|distribution|set|meter))$`)

// LabelWarning describes a label that is probably one of the keys, indented too far. It is empty for any other.
func LabelWarning(key, value string, keys []string) string {
	if !slices.Contains(keys, key) || !settingLike.MatchString(key+": "+value) {
		return ""
	}
	return fmt.Sprintf("%s is under labels, so it is a label and not a setting; indent it as far as labels", key)
}

// CaptureWarning describes a placeholder that a pattern with so many groups does not capture, and what becomes of it.
func CaptureWarning(placeholder, effect string, groups int) string {
	return fmt.Sprintf("%s %s, since the pattern does not capture it; $1 is the first wildcard or group, and it has %d", placeholder, effect, groups)
}

// FirstFall returns the place of the first bound that is not above the one before it, or -1.
func FirstFall(bounds []float64) int {
	for i := 1; i < len(bounds); i++ {
		if bounds[i] <= bounds[i-1] {
			return i
		}
	}
	return -1
}
