package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/parser"
)

// Rule changes the metrics whose name it matches.
type Rule struct {
	// Pattern is the compiled "match" or "regex". It matches whole names, and its named groups become labels.
	Pattern *regexp.Regexp
	// Type narrows the rule; zero is every type.
	Type parser.Type
	// Name is the new name, in which {x} stands for the group x. Empty keeps the name.
	Name       string
	Labels     map[string]string
	DropLabels []string
	Drop       bool
	// Mode is empty to keep the global mode.
	Mode Mode
	// Bins are rising upper bounds.
	Bins []float64
}

var (
	captureSegment = regexp.MustCompile(`^\{(\w+)(\.\.\.)?\}$`)
	placeholder    = regexp.MustCompile(`\{(\w+)\}`)
)

func readRule(n node) (Rule, error) {
	var rule Rule
	var match, regex string
	err := readSection(n, settings{
		"match":       into(&match, nonEmptyText),
		"regex":       into(&regex, nonEmptyText),
		"type":        into(&rule.Type, oneOf(typesByName())),
		"name":        into(&rule.Name, nonEmptyText),
		"labels":      into(&rule.Labels, readLabels),
		"drop_labels": into(&rule.DropLabels, listOf(nonEmptyText)),
		"drop":        into(&rule.Drop, boolean),
		"mode":        into(&rule.Mode, oneOf(modes)),
		"bins":        into(&rule.Bins, listOf(number)),
	})
	if err != nil {
		return rule, err
	}
	switch {
	case (match == "") == (regex == ""):
		return rule, errors.New("a rule needs either match or regex")
	case match != "":
		rule.Pattern, err = compileMatch(match)
	default:
		rule.Pattern, err = compileRegex(regex)
	}
	if err == nil {
		err = rule.check()
	}
	if err != nil {
		return rule, fmt.Errorf("rule %q: %w", match+regex, err)
	}
	return rule, nil
}

func (r *Rule) check() error {
	for _, reference := range placeholder.FindAllStringSubmatch(r.Name, -1) {
		if r.Pattern.SubexpIndex(reference[1]) < 0 {
			return fmt.Errorf("name uses %s, which the pattern does not capture", reference[0])
		}
	}
	for i := 1; i < len(r.Bins); i++ {
		if r.Bins[i] <= r.Bins[i-1] {
			return errors.New("bins must rise, as in [100, 250, 500]")
		}
	}
	hasBins := len(r.Bins) > 0
	switch {
	case len(r.Name) > parser.MaxNameBytes:
		return errors.New("name is longer than 1,024 bytes")
	case r.Drop && (r.Name != "" || r.Mode != "" || hasBins || len(r.Labels)+len(r.DropLabels) > 0):
		return errors.New("a rule that drops can do nothing else")
	case hasBins && r.Mode == Raw:
		return errors.New("bins need aggregation; remove mode: raw")
	case hasBins && !slices.Contains([]parser.Type{0, parser.Timer, parser.Histogram, parser.Distribution}, r.Type):
		return errors.New("bins apply to timers, histograms and distributions only")
	}
	return nil
}

// MayGiveName reports whether a name could be the result of the rule's renaming.
func (r *Rule) MayGiveName(name string) bool {
	if r.Name == "" {
		return false
	}
	fixed := placeholder.Split(r.Name, -1)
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

func compileRegex(regex string) (*regexp.Regexp, error) {
	// On its own first, so that an error quotes what the user wrote.
	if _, err := regexp.Compile(regex); err != nil {
		return nil, err
	}
	return regexp.Compile(`^(?:` + regex + `)$`)
}

func compileMatch(match string) (*regexp.Regexp, error) {
	const oneSegment, manySegments = `[^.]+`, `.+`
	var parts, captured []string
	for _, segment := range splitSegments(match) {
		capture := captureSegment.FindStringSubmatch(segment)
		switch {
		case segment == "*":
			parts = append(parts, oneSegment)
		case segment == "**":
			parts = append(parts, manySegments)
		case capture != nil && slices.Contains(captured, capture[1]):
			return nil, fmt.Errorf("%q is captured twice", capture[1])
		case capture != nil:
			body := oneSegment
			if capture[2] != "" {
				body = manySegments
			}
			parts, captured = append(parts, "(?P<"+capture[1]+">"+body+")"), append(captured, capture[1])
		case segment == "" || strings.ContainsAny(segment, "*{}"):
			return nil, fmt.Errorf("the segment %q is not plain text, *, **, {x} or {x...}; use regex to match part of a segment", segment)
		default:
			parts = append(parts, regexp.QuoteMeta(segment))
		}
	}
	return regexp.Compile(`(?s)^` + strings.Join(parts, `\.`) + `$`)
}

// splitSegments splits at dots, except those of {x...}.
func splitSegments(match string) []string {
	var segments []string
	start, inBraces := 0, false
	for i, c := range match {
		switch {
		case c == '{' || c == '}':
			inBraces = c == '{'
		case c == '.' && !inBraces:
			segments, start = append(segments, match[start:i]), i+1
		}
	}
	return append(segments, match[start:])
}

func typesByName() map[string]parser.Type {
	types := map[string]parser.Type{}
	for t := parser.Counter; t <= parser.ServiceCheck; t++ {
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
