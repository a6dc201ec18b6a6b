package mapping

import (
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/pattern"
)

// This file finds the mappings that plainly never apply.

// unlikelySegment fills a glob's wildcards. No glob can name it, so only a wildcard matches it.
const unlikelySegment = "?"

func (w *warnings) checkHidden(f *file) {
	var globs []*mapping
	for i := range f.mappings {
		if m := &f.mappings[i]; m.captures.isGlob() {
			globs = append(globs, m)
			w.checkHiddenGlob(f, m)
		}
	}
	if len(f.matcher.regexes) == 0 {
		return
	}
	inOrder := slices.Concat(globs, f.matcher.regexes)
	mayHide := func(earlier, later int) bool {
		return later >= len(globs) && inOrder[earlier].takes(inOrder[later].metricType)
	}
	for i, hiddenBy := range pattern.FirstCovering(patternsOf(inOrder), mayHide) {
		if hiddenBy >= 0 {
			w.addHidden(inOrder[i], inOrder[hiddenBy])
		}
	}
}

// checkHiddenGlob asks the matcher itself, whose choice among globs also depends on glob_disable_ordering.
func (w *warnings) checkHiddenGlob(f *file, m *mapping) {
	example := strings.ReplaceAll(m.match, "*", unlikelySegment)
	var hiddenBy *mapping
	for _, metricType := range metricTypes {
		if !m.takes(metricType) {
			continue
		}
		winner := f.matcher.findGlob(example, metricType).mapping
		if winner == m {
			return
		}
		if winner != nil {
			hiddenBy = winner
		}
	}
	if hiddenBy != nil {
		w.addHidden(m, hiddenBy)
		return
	}
	w.add(m.line, "%q never applies, since the mapper loses a glob that is the start of an earlier, longer one; move it above that", m.match)
}

func (w *warnings) addHidden(m, by *mapping) {
	fix := "move it above that one"
	if by.captures.isGlob() && !m.captures.isGlob() {
		fix = "globs are tried before regular expressions, so narrow that one"
	}
	w.add(m.line, "%q never applies, since the mapping on line %d takes all its metrics; %s, or remove it", m.match, by.line, fix)
}
