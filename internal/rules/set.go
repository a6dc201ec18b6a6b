package rules

import (
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/pattern"
	"github.com/statsdbeat/statsdbeat/parser"
)

// Set is a config's rules and mapping file, with what is worked out from them once. All workers use the same.
type Set struct {
	rules []config.Rule
	index *pattern.Index
	// mapping is nil without a mapping file.
	mapping config.Mapper
	units   units
}

// NewSet takes time in proportion to the rules, so call it before taking any lock that lines wait for.
func NewSet(cfg *config.Config) *Set {
	patterns := config.PatternsOf(cfg.Rules)
	s := &Set{rules: cfg.Rules, index: pattern.NewIndex(patterns), mapping: cfg.Mapping}
	s.findUnits(patterns)
	return s
}

func (s *Set) isEmpty() bool { return len(s.rules) == 0 && s.mapping == nil }

// run applies the first rule that matches. After one with "continue" it goes on, with the name and type
// that this gave. The mapping file comes last.
func (s *Set) run(name string, sampleType parser.Type) *outcome {
	o := &outcome{Result: Result{Name: name}, sampleType: sampleType}
	for position, groups := s.firstMatch(o, 0); groups != nil; position, groups = s.firstMatch(o, position+1) {
		rule := &s.rules[position]
		o.apply(fillIn(rule, groups))
		if !rule.Continue {
			return o
		}
	}
	if s.mapping == nil {
		return o
	}
	mapped := s.mapping.Rule(o.Name, o.sampleType)
	if mapped == nil {
		o.applyDefaults(s.mapping)
		return o
	}
	o.apply(mapped)
	o.isMapped = true
	return o
}

// firstMatch finds the first rule from a position on that takes the metric as it now is. groups is nil if there is none.
func (s *Set) firstMatch(o *outcome, from int) (position int, groups []string) {
	for position := range s.index.Candidates(o.Name, from) {
		rule := &s.rules[position]
		if !rule.Takes(o.sampleType) {
			continue
		}
		if groups := rule.Pattern.FindStringSubmatch(o.Name); groups != nil {
			return position, groups
		}
	}
	return 0, nil
}
