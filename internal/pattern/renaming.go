package pattern

import (
	"maps"
	"regexp"
	"strings"
)

const (
	// maxCuts bounds the ways in which one name is tried against a template. Senders choose the names, so this must stay cheap.
	maxCuts = 16
	// maxDots bounds the underscores of a captured text that are tried as dots.
	maxDots = 6
)

// Renaming is a pattern with the template of the name that it gives. It does not change once it is made.
type Renaming struct {
	pattern Pattern
	// texts are the template's fixed parts, and groups what stands between them. Group 0 is the whole name.
	texts  []string
	groups []int
	// escapes says that a dot in the new name becomes an underscore.
	escapes bool
}

// NewRenaming takes a template whose placeholders the expression finds. groupOf is negative for one that stands for nothing.
func NewRenaming(pattern Pattern, template string, placeholder *regexp.Regexp, groupOf func(string) int) Renaming {
	r := Renaming{pattern: pattern, texts: placeholder.Split(template, -1)}
	for _, found := range placeholder.FindAllString(template, -1) {
		r.groups = append(r.groups, groupOf(found))
	}
	return r
}

// Escaping is the same renaming, but with underscores for the dots in what it captures.
func (r Renaming) Escaping() Renaming {
	r.escapes = true
	return r
}

// Source returns a name that matches the pattern and may be renamed to name, or else "". The caller must try it to be sure.
func (r Renaming) Source(name string) string {
	rest, hasStart := strings.CutPrefix(name, r.texts[0])
	if !hasStart || !strings.HasSuffix(name, r.texts[len(r.texts)-1]) {
		return ""
	}
	c := cutter{Renaming: r, captured: map[int]string{}}
	return c.cut(rest, 0)
}

// cutter tries the ways in which a name can be divided among a template's groups.
type cutter struct {
	Renaming
	captured map[int]string
	cuts     int
}

// cut divides rest among the placeholders from the one at next, and returns the first source.
func (c *cutter) cut(rest string, next int) (source string) {
	if next == len(c.groups) {
		if rest != "" {
			return ""
		}
		return c.source()
	}
	for length := 0; length <= len(rest) && source == "" && c.cuts < maxCuts; length++ {
		after, fits := strings.CutPrefix(rest[length:], c.texts[next+1])
		isLast := next == len(c.groups)-1
		if !fits || isLast && after != "" {
			continue
		}
		c.cuts++
		c.captured[c.groups[next]] = rest[:length]
		source = c.cut(after, next+1)
	}
	return source
}

// source is the name with the captured texts, if the pattern matches that.
func (c *cutter) source() string {
	spelled := maps.Clone(c.captured)
	tried := ""
	for range maxDots + 1 {
		source, isWhole := spelled[0]
		if !isWhole {
			source = example(c.pattern.tree(), spelled)
		}
		if source != tried && c.pattern.matches(source) {
			return source
		}
		if source == tried || !c.escapes {
			break
		}
		tried = source
		for group, text := range spelled {
			spelled[group] = strings.Replace(text, "_", ".", 1)
		}
	}
	return ""
}
