package rules

import (
	"fmt"
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/pattern"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file keeps a timer in milliseconds out of a series that another timer reaches in seconds: a clash of units.
//
// If a mapping turns old.wait into wait, in seconds, then a timer that is sent as wait gets a label that sets it apart.
// The config alone decides, and not which line came first, so the series is the same in each window, run and node.
// To find a name's clashes, we guess which names may become it, and run the rules on each guess. There are two kinds:
//   - an example of each rule that has a scale. These do not depend on the name, so they are run once, for the Set.
//   - the name itself, and what each rule or mapping that renames would need to give it.

const (
	// toSeconds is the scale that turns milliseconds into seconds.
	toSeconds = 0.001
	// maxSources bounds the names that are tried for one timer.
	maxSources = 256
)

// MillisecondsLabel is added to the timer that stays in milliseconds.
var MillisecondsLabel = record.Tag{Key: "statsd_unit", Value: "ms"}

func givesSeconds(scale float64) bool { return scale > 0 && scale <= toSeconds }

// isInSeconds is for a line that was sent as a timer. A mapping's scale of 1000 keeps its milliseconds.
func (o *outcome) isInSeconds() bool {
	return !o.Drop && (givesSeconds(o.reading.Scale) || o.isMapped && o.reading.Scale != 1)
}

// clash is a timer in seconds that ends with the same name. It has the labels that each of its series has.
type clash struct {
	fixed []record.Tag
	// keys are those of the labels whose value varies.
	keys []string
	// text spells both, so that repeats can be found. It is empty if there are no labels.
	text string
}

// mayHave reports whether the timer in seconds can have a series with these tags.
func (c clash) mayHave(tags []record.Tag) bool {
	for _, label := range c.fixed {
		isSame := func(tag record.Tag) bool { return tag.Value == label.Value && record.IsSameField(tag.Key, label.Key) }
		if !slices.ContainsFunc(tags, isSame) {
			return false
		}
	}
	return !slices.ContainsFunc(c.keys, func(key string) bool { return !hasLabel(tags, key) })
}

func (o *outcome) asClash() (c clash) {
	for _, label := range o.labels {
		if slices.Contains(o.capturedKeys, label.Key) {
			c.keys = append(c.keys, label.Key)
		} else {
			c.fixed = append(c.fixed, label)
		}
	}
	for _, label := range o.defaultLabels {
		c.keys = append(c.keys, label.Key)
	}
	if c.fixed != nil || c.keys != nil {
		slices.Sort(c.keys)
		c.text = fmt.Sprintf("%q %q", c.fixed, c.keys)
	}
	return c
}

// withoutRepeats keeps only a clash with no labels if there is one, since that may have any series.
func withoutRepeats(clashes []clash) []clash {
	slices.SortFunc(clashes, func(a, b clash) int { return strings.Compare(a.text, b.text) })
	if len(clashes) > 0 && clashes[0].text == "" {
		return []clash{{}}
	}
	return slices.Clone(slices.CompactFunc(clashes, func(a, b clash) bool { return a.text == b.text }))
}

// units is what a Set knows of the timers in seconds. It is empty if there can be none.
type units struct {
	hasSeconds bool
	// examples has what became of the example of each rule with a scale.
	examples map[metric][]clash
	// renamers are the rules that rename, the last first.
	renamers []renamer
}

type metric struct {
	name       string
	sampleType parser.Type
}

func (o *outcome) metric() metric { return metric{name: o.Name, sampleType: o.sampleType} }

type renamer struct {
	pattern.Renaming
	continues bool
}

// findUnits takes the rules' patterns.
func (s *Set) findUnits(patterns []pattern.Pattern) {
	u := units{examples: map[metric][]clash{}}
	for i := range s.rules {
		rule := &s.rules[i]
		if rule.Scale != 0 {
			u.hasSeconds = true
			if o := s.run(patterns[i].Example(), parser.Timer); o.isInSeconds() {
				u.examples[o.metric()] = append(u.examples[o.metric()], o.asClash())
			}
		}
		// A rule that ends the search can give seconds only by its own scale, or by an earlier rule's.
		if rule.Name != "" && (u.hasSeconds || rule.Continue) {
			renaming := pattern.NewRenaming(patterns[i], rule.Name, config.Placeholder, rule.Group)
			u.renamers = append(u.renamers, renamer{Renaming: renaming, continues: rule.Continue})
		}
	}
	for m, clashes := range u.examples {
		u.examples[m] = withoutRepeats(clashes)
	}
	u.hasSeconds = u.hasSeconds || s.mapping != nil
	if u.hasSeconds {
		slices.Reverse(u.renamers)
		s.units = u
	}
}

// clashesOf is for a line that was sent as a timer. One with a scale of its own, even 1, has none: its rule has said what it means.
func (s *Set) clashesOf(o *outcome) []clash {
	if !s.units.hasSeconds || o.Drop || o.reading.Scale != 0 || o.sampleType == parser.Set {
		return nil
	}
	clashes := slices.Clone(s.units.examples[o.metric()])
	for _, source := range s.sourcesOf(o.Name) {
		other := s.run(source, parser.Timer)
		if !other.isInSeconds() || other.metric() != o.metric() {
			continue
		}
		found := other.asClash()
		clashes = append(clashes, found)
		if found.text == "" {
			break // no other matters
		}
	}
	return withoutRepeats(clashes)
}

// sourcesOf works backwards from a name to the names that may become it.
func (s *Set) sourcesOf(name string) []string {
	sources := []string{name}
	if s.mapping != nil {
		sources = append(sources, s.mapping.Sources(name, maxSources-1)...)
	}
	for i := 0; i < len(s.units.renamers) && len(sources) < maxSources; i++ {
		rule := &s.units.renamers[i]
		// Only a rule that continues can give a name that is renamed again.
		given := sources[:1]
		if rule.continues {
			given = sources
		}
		for _, each := range given {
			if source := rule.Source(each); source != "" {
				sources = append(sources, source)
			}
		}
	}
	sources = sources[:min(len(sources), maxSources)]
	slices.Sort(sources)
	return slices.Compact(sources)
}
