package config

import (
	"errors"
	"fmt"

	"github.com/statsdbeat/statsdbeat/parser"
)

func (c *Config) readRules(list node) (err error) {
	// titles start the warnings about each rule.
	var titles []string
	c.Rules, err = listOf(func(n node) (Rule, error) {
		rule, written, err := readRule(n)
		if err != nil {
			return rule, err
		}
		title := fmt.Sprintf("%s (%q): ", n.path, written.match+written.regex)
		titles = append(titles, title)
		for _, warning := range ruleWarnings(n, &rule, written) {
			c.Warnings = append(c.Warnings, title+warning)
		}
		return rule, nil
	})(list)
	if err == nil {
		c.Warnings = append(c.Warnings, hiddenRuleWarnings(c.Rules, titles)...)
	}
	return err
}

// writtenPattern is a rule's pattern as the user wrote it. A valid rule has either match or regex.
type writtenPattern struct{ match, regex string }

func ruleSettings(rule *Rule, written *writtenPattern) settings {
	return settings{
		"match":       into(&written.match, nonEmptyText),
		"regex":       into(&written.regex, nonEmptyText),
		"type":        into(&rule.Types, listOf(oneOf(typesByName(parser.ServiceCheck)))),
		"name":        into(&rule.Name, nonEmptyText),
		"labels":      into(&rule.Labels, readTexts),
		"drop_labels": into(&rule.DropLabels, listOf(nonEmptyText)),
		"drop":        into(&rule.Drop, boolean),
		"mode":        into(&rule.Mode, oneOf(modes)),
		"bins":        into(&rule.Bins, listOf(number)),
		"as":          into(&rule.As, oneOf(typesByName(parser.Meter))),
		"scale":       into(&rule.Scale, readScale),
		"signed":      into(&rule.Signed, oneOf(signs)),
		"percentiles": into(&rule.Percentiles, readPercentiles),
		"ttl":         into(&rule.TTL, pointerTo(duration(0))),
		"zeros_for":   into(&rule.ZerosFor, pointerTo(duration(0))),
		"identity":    into(&rule.Identity, oneOf(identities)),
		"merge":       into(&rule.Merge, oneOf(merges)),
		"continue":    into(&rule.Continue, boolean),
	}
}

func readRule(n node) (rule Rule, written writtenPattern, err error) {
	err = readSection(n, ruleSettings(&rule, &written))
	if err != nil {
		return rule, written, err
	}
	switch {
	case (written.match == "") == (written.regex == ""):
		return rule, written, errors.New("a rule needs either match or regex")
	case written.match != "":
		rule.Pattern, err = compileMatch(written.match)
	default:
		rule.Pattern, err = compileRegex(written.regex)
	}
	if err == nil {
		err = rule.check()
	}
	if err != nil {
		err = fmt.Errorf("rule %q: %w", written.match+written.regex, err)
	}
	return rule, written, err
}

func readScale(n node) (float64, error) {
	scale, err := number(n)
	if err == nil && scale == 0 {
		err = errors.New("a scale of 0 would make every value 0; 0.001 turns milliseconds into seconds")
	}
	return scale, err
}

func (r *Rule) check() error {
	for _, placeholder := range Placeholder.FindAllString(r.Name, -1) {
		if placeholder[0] == '{' && r.Group(placeholder) < 0 {
			return fmt.Errorf("name uses %s, which the pattern does not capture", placeholder)
		}
	}
	if FirstFall(r.Bins) >= 0 {
		return errors.New("bins must rise, as in [100, 250, 500]")
	}
	hasBins := len(r.Bins) > 0
	relabels := r.Name != "" || len(r.Labels) > 0 || len(r.DropLabels) > 0
	changesReading := r.Mode != "" || r.Reading != Reading{}
	changesReporting := hasBins || r.Percentiles != nil || r.TTL != nil || r.ZerosFor != nil
	joins := r.Identity != "" || r.Merge != ""
	doesMore := relabels || joins || changesReading || changesReporting || r.Continue
	switch {
	case len(r.Name) > parser.MaxNameBytes:
		return errors.New("name is longer than 1,024 bytes")
	case r.Drop && doesMore:
		return errors.New("a rule that drops can do nothing else")
	case hasBins && r.Mode == Raw:
		return errors.New("bins need aggregation; remove mode: raw")
	case r.Merge != "" && r.Mode == Raw:
		return errors.New("merge needs aggregation; remove mode: raw")
	case hasBins && !r.mayGive(sampledTypes...):
		return errors.New("bins apply to timers, histograms and distributions only")
	}
	return nil
}

func typesByName(last parser.Type) map[string]parser.Type {
	types := map[string]parser.Type{}
	for t := parser.Counter; t <= last; t++ {
		types[t.String()] = t
	}
	return types
}
