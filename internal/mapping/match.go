package mapping

import (
	"strings"

	"github.com/prometheus/statsd_exporter/pkg/mapper"
	"github.com/prometheus/statsd_exporter/pkg/mapper/fsm"

	"github.com/statsdbeat/statsdbeat/internal/pattern"
)

var metricTypes = []mapper.MetricType{mapper.MetricTypeCounter, mapper.MetricTypeGauge, mapper.MetricTypeObserver}

// matcher finds a metric's mapping as the exporter does: among all globs first, and then among the regular expressions in order.
type matcher struct {
	globs   *fsm.FSM
	regexes []*mapping
	// index is of regexes.
	index *pattern.Index
}

// match is a mapping, or nil, with what it captured of a name.
type match struct {
	mapping *mapping
	name    string
	// segments are a glob's captures, and groups the bounds of a regular expression's.
	segments []string
	groups   []int
}

func newMatcher(mappings []mapping, isUnordered bool) matcher {
	// The state machine sizes each of its states for this many ways on. The mapper passes the number of mappings.
	const sizeHint = 0
	var typeNames []string
	for _, metricType := range metricTypes {
		typeNames = append(typeNames, string(metricType))
	}
	mr := matcher{globs: fsm.NewFSM(typeNames, sizeHint, isUnordered)}
	var globs []*mapping
	for i := range mappings {
		m := &mappings[i]
		if m.captures.isGlob() {
			mr.globs.AddState(m.match, string(m.metricType), sizeHint, m)
			globs = append(globs, m)
		} else {
			mr.regexes = append(mr.regexes, m)
		}
	}
	mr.globs.BacktrackingNeeded = !isUnordered || needBacktracking(globs)
	mr.index = pattern.NewIndex(patternsOf(mr.regexes))
	return mr
}

func patternsOf(mappings []*mapping) []pattern.Pattern {
	patterns := make([]pattern.Pattern, len(mappings))
	for i, m := range mappings {
		patterns[i] = m.captures.pattern
	}
	return patterns
}

func (mr *matcher) find(name string, metricType mapper.MetricType) match {
	if found := mr.findGlob(name, metricType); found.mapping != nil {
		return found
	}
	for i := range mr.index.Candidates(name, 0) {
		m := mr.regexes[i]
		if !m.takes(metricType) {
			continue
		}
		if groups := m.captures.regex.FindStringSubmatchIndex(name); groups != nil {
			return match{mapping: m, name: name, groups: groups}
		}
	}
	return match{}
}

func (mr *matcher) findGlob(name string, metricType mapper.MetricType) match {
	state, segments := mr.globs.GetMapping(name, string(metricType))
	if state == nil {
		return match{}
	}
	m, _ := state.Result.(*mapping) // as newMatcher gave it
	return match{mapping: m, name: name, segments: segments}
}

func (m *mapping) takes(metricType mapper.MetricType) bool {
	return m.metricType == "" || m.metricType == metricType
}

// needBacktracking is for glob_disable_ordering, under which the state machine prefers text to a wildcard. At a dead end
// it goes back to try the wildcard only if this is true, which changes what matches, so the answer must be the exporter's.
//
// That is yes if some glob starts, up to its first wildcard, like another of as many segments, while it neither matches
// the text of another glob nor has its own text matched by one.
func needBacktracking(globs []*mapping) bool {
	type start struct {
		text string
		dots int
	}
	starts := map[start]int{}
	copies := map[string]int{}
	var distinct []*mapping
	for _, m := range globs {
		dots := strings.Count(m.match, ".")
		for end := range len(m.match) {
			if end == 0 || m.match[end-1] == '.' {
				starts[start{text: m.match[:end], dots: dots}]++
			}
		}
		if copies[m.match]++; copies[m.match] == 1 {
			distinct = append(distinct, m)
		}
	}

	overlaps := make([]bool, len(distinct))
	index := pattern.NewIndex(patternsOf(distinct))
	for i, m := range distinct {
		for other := range index.Candidates(m.match, 0) {
			if other != i && distinct[other].captures.pattern.Matches(m.match) {
				overlaps[i], overlaps[other] = true, true
			}
		}
	}

	for i, m := range distinct {
		text, _, hasWildcard := strings.Cut(m.match, "*")
		startsLikeAnother := starts[start{text: text, dots: strings.Count(m.match, ".")}] > 1
		if hasWildcard && startsLikeAnother && !overlaps[i] && copies[m.match] == 1 {
			return true
		}
	}
	return false
}
