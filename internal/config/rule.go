package config

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/pattern"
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
	// Identity is empty to keep the global one.
	Identity Identity
	// Merge is empty to let the last line set a gauge that several share.
	Merge Merge
	Reading
	Reporting
	// Continue lets later rules apply to the result.
	Continue bool

	// CapturedKeys are the labels whose values came from the name, in a rule that has no placeholders left.
	CapturedKeys []string

	// Only a mapping file's rules set these two.
	// HonorLabels lets a sender's tag win over a label with the same key.
	HonorLabels bool
	// EscapeKeys spells the keys of a sender's tags as Prometheus would.
	EscapeKeys bool
}

// Merge says how the gauges that share a series are joined.
type Merge string

// The ways to join gauges.
const (
	MergeSum  Merge = "sum"
	MergeMin  Merge = "min"
	MergeMax  Merge = "max"
	MergeMean Merge = "mean"
)

var merges = map[string]Merge{"sum": MergeSum, "min": MergeMin, "max": MergeMax, "mean": MergeMean}

// Reading says how a sample's type and value are read. A zero field changes nothing.
type Reading struct {
	As     parser.Type
	Scale  float64
	Signed Signed
}

// Reporting says what a series' documents hold. A nil field keeps the global setting.
type Reporting struct {
	// Bins are rising upper bounds.
	Bins        []float64
	Percentiles []float64
	TTL         *time.Duration
	ZerosFor    *time.Duration
	// IsForPoints says that the samples become an OTLP histogram, whose bins include their upper bounds. No rule sets it.
	IsForPoints bool
}

// Mapper is a loaded mapping file.
type Mapper interface {
	// Rule returns nil, or a rule with no pattern and no placeholders.
	Rule(name string, sampleType parser.Type) *Rule
	// Defaults is for the metrics that no mapping matches. A timer's bins are in seconds.
	Defaults(sampleType parser.Type) Reporting
	// Sources returns up to limit names that a mapping may turn into this one.
	Sources(name string, limit int) []string
}

var (
	// Placeholder is $1, ${1} or {x}.
	Placeholder = regexp.MustCompile(`\$(\d+)|\$\{(\d+)\}|\{(\w+)\}`)

	sampledTypes = []parser.Type{parser.Timer, parser.Histogram, parser.Distribution}
)

// PatternsOf returns each rule's pattern.
func PatternsOf(rules []Rule) []pattern.Pattern {
	patterns := make([]pattern.Pattern, len(rules))
	for i := range rules {
		patterns[i] = pattern.Of(rules[i].Pattern)
	}
	return patterns
}

// Group returns the number of the group for which a placeholder stands, or -1.
func (r *Rule) Group(placeholder string) int {
	word := strings.Trim(placeholder, "${}")
	if placeholder[0] != '$' {
		return r.Pattern.SubexpIndex(word)
	}
	number, err := strconv.Atoi(word)
	if err == nil && number <= r.Pattern.NumSubexp() {
		return number
	}
	return -1
}

// Takes reports whether the rule is for a type.
func (r *Rule) Takes(sampleType parser.Type) bool {
	return len(r.Types) == 0 || slices.Contains(r.Types, sampleType)
}

// takesTypesOf reports whether the rule is for every type that the other is.
func (r *Rule) takesTypesOf(other *Rule) bool {
	if len(other.Types) == 0 {
		return len(r.Types) == 0
	}
	return !slices.ContainsFunc(other.Types, func(sampleType parser.Type) bool { return !r.Takes(sampleType) })
}

// mayGive reports whether the rule's metrics can end as one of the types.
func (r *Rule) mayGive(types ...parser.Type) bool {
	if r.As != 0 {
		return slices.Contains(types, r.As)
	}
	return slices.ContainsFunc(types, r.Takes)
}

// MayGiveName reports whether a name could be the result of the rule's renaming.
func (r *Rule) MayGiveName(name string) bool {
	if r.Name == "" {
		return false
	}
	fixed := Placeholder.Split(r.Name, -1)
	if len(fixed) == 1 {
		return name == r.Name
	}
	// The text between the placeholders must appear in order.
	rest, found := strings.CutPrefix(name, fixed[0])
	for _, text := range fixed[1 : len(fixed)-1] {
		if found {
			_, rest, found = strings.Cut(rest, text)
		}
	}
	return found && strings.HasSuffix(rest, fixed[len(fixed)-1])
}
