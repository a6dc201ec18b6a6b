package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/parser"
)

// Rule changes the metrics whose name it matches.
type Rule struct {
	// Pattern is the compiled "match" or "regex". It matches whole names, and its named groups become labels.
	Pattern *regexp.Regexp
	// Types narrows the rule; none is every type.
	Types []parser.Type
	// Name is the new name; empty keeps the name. It and the values of Labels may hold [Placeholder]s.
	Name       string
	Labels     map[string]string
	DropLabels []string
	Drop       bool
	// Mode is empty to keep the global mode.
	Mode Mode
	Reading
	Reporting
	// Continue lets later rules apply to the result.
	Continue bool

	// HonorLabels and EscapeKeys are for a mapping file: a sender's tag wins over a label, and its key is spelled as Prometheus would.
	HonorLabels, EscapeKeys bool
}

// Reading says how a sample is taken. What is zero changes nothing.
type Reading struct {
	As     parser.Type
	Scale  float64
	Signed Signed
}

// Reporting says what a series' documents hold. What is nil keeps the global setting.
type Reporting struct {
	// Bins are rising upper bounds.
	Bins        []float64
	Percentiles []float64
	TTL         *time.Duration
}

// Mapper stands for a mapping file. It returns nil or a rule with no pattern and no placeholders.
type Mapper interface {
	Rule(name string, sampleType parser.Type) *Rule
}

var (
	// Placeholder is $1, ${1} or {x}.
	Placeholder = regexp.MustCompile(`\$(\d+)|\$\{(\d+)\}|\{(\w+)\}`)

	sampledTypes = []parser.Type{parser.Timer, parser.Histogram, parser.Distribution}
)

// Group returns the number of the group for which a placeholder stands, or -1.
func (r *Rule) Group(placeholder string) int {
	word := strings.Trim(placeholder, "${}")
	if placeholder[0] != '$' {
		return r.Pattern.SubexpIndex(word)
	}
	if number, err := strconv.Atoi(word); err == nil && number <= r.Pattern.NumSubexp() {
		return number
	}
	return -1
}

// Takes reports whether the rule is for a type.
func (r *Rule) Takes(sampleType parser.Type) bool {
	return len(r.Types) == 0 || slices.Contains(r.Types, sampleType)
}

// mayGive reports whether the rule's metrics can end as one of the types.
func (r *Rule) mayGive(types ...parser.Type) bool {
	if r.As != 0 {
		return slices.Contains(types, r.As)
	}
	return slices.ContainsFunc(types, r.Takes)
}

func (c *Config) readRules(list node) (err error) {
	var earlier []Rule
	c.Rules, err = listOf(func(n node) (Rule, error) {
		rule, written, err := readRule(n)
		if err == nil {
			c.Warnings = append(c.Warnings, ruleWarnings(n, &rule, written, earlier)...)
		}
		earlier = append(earlier, rule)
		return rule, err
	})(list)
	return err
}

// writtenPattern has one of the two.
type writtenPattern struct{ match, regex string }

func readRule(n node) (rule Rule, written writtenPattern, err error) {
	err = readSection(n, settings{
		"match":       into(&written.match, nonEmptyText),
		"regex":       into(&written.regex, nonEmptyText),
		"type":        into(&rule.Types, listOf(oneOf(typesByName(parser.ServiceCheck)))),
		"name":        into(&rule.Name, nonEmptyText),
		"labels":      into(&rule.Labels, readLabels),
		"drop_labels": into(&rule.DropLabels, listOf(nonEmptyText)),
		"drop":        into(&rule.Drop, boolean),
		"mode":        into(&rule.Mode, oneOf(modes)),
		"bins":        into(&rule.Bins, listOf(number)),
		"as":          into(&rule.As, oneOf(typesByName(parser.Meter))),
		"scale":       into(&rule.Scale, readScale),
		"signed":      into(&rule.Signed, oneOf(signs)),
		"percentiles": into(&rule.Percentiles, readPercentiles),
		"ttl":         into(&rule.TTL, pointerTo(duration(0))),
		"continue":    into(&rule.Continue, boolean),
	})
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
	for i := 1; i < len(r.Bins); i++ {
		if r.Bins[i] <= r.Bins[i-1] {
			return errors.New("bins must rise, as in [100, 250, 500]")
		}
	}
	hasBins := len(r.Bins) > 0
	doesMore := r.Name != "" || r.Mode != "" || hasBins || len(r.Labels)+len(r.DropLabels) > 0 ||
		r.Reading != Reading{} || r.Percentiles != nil || r.TTL != nil || r.Continue
	switch {
	case len(r.Name) > parser.MaxNameBytes:
		return errors.New("name is longer than 1,024 bytes")
	case r.Drop && doesMore:
		return errors.New("a rule that drops can do nothing else")
	case hasBins && r.Mode == Raw:
		return errors.New("bins need aggregation; remove mode: raw")
	case hasBins && !r.mayGive(sampledTypes...):
		return errors.New("bins apply to timers, histograms and distributions only")
	}
	return nil
}

// MayGiveName reports whether a name could be the result of the rule's renaming.
func (r *Rule) MayGiveName(name string) bool {
	if r.Name == "" {
		return false
	}
	fixed := Placeholder.Split(r.Name, -1)
	rest, found := strings.CutPrefix(name, fixed[0])
	if len(fixed) == 1 {
		return name == r.Name
	}
	for _, text := range fixed[1 : len(fixed)-1] {
		if found {
			_, rest, found = strings.Cut(rest, text)
		}
	}
	return found && strings.HasSuffix(rest, fixed[len(fixed)-1])
}

func typesByName(last parser.Type) map[string]parser.Type {
	types := map[string]parser.Type{}
	for t := parser.Counter; t <= last; t++ {
		types[t.String()] = t
	}
	return types
}

// readLabels joins nested keys again, since the config reader splits "app.tier" into two levels.
func readLabels(n node) (map[string]string, error) {
	labels := map[string]string{}
	pending, err := n.children()
	for ; err == nil && len(pending) > 0; pending = pending[1:] {
		label := pending[0]
		if nested, _ := label.children(); len(nested) > 0 {
			pending = append(pending, nested...)
			continue
		}
		labels[strings.TrimPrefix(label.path, n.path+".")], err = nonNullText(label)
	}
	return labels, err
}

func nonNullText(n node) (string, error) {
	if n.isNull() {
		return "", n.blame(errors.New(`the label has no value; write "" for an empty one`))
	}
	value, err := text(n)
	return value, n.blame(err)
}
