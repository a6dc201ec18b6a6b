// Package pattern reasons about the patterns of rules and mappings: which of many may match a name,
// whether one plainly covers another, and which names a renaming turns into a given name.
//
// Once they are made, its values are safe for concurrent use.
package pattern

import (
	"regexp"
	"regexp/syntax"
	"strings"
	"sync"
)

// Pattern is a regular expression or a glob.
type Pattern struct {
	// tree is parsed when it is first needed. It takes kilobytes, and most globs never need it.
	tree    func() *syntax.Regexp
	matches func(name string) bool
}

// Of takes a regular expression. Without anchors it may match a part of a name.
func Of(expression *regexp.Regexp) Pattern {
	return Pattern{tree: parseLater(expression.String()), matches: expression.MatchString}
}

// Glob takes a mapping's glob, whose segments are text or *. Each * is a group.
// It compiles no regular expression, which would take several kilobytes.
func Glob(glob string) Pattern {
	expression := strings.ReplaceAll(regexp.QuoteMeta(glob), `\*`, `([^.]*)`)
	return Pattern{tree: parseLater("^" + expression + "$"), matches: func(name string) bool { return matchesGlob(glob, name) }}
}

// Matches reports whether the pattern matches a name.
func (p Pattern) Matches(name string) bool { return p.matches(name) }

func parseLater(expression string) func() *syntax.Regexp {
	return sync.OnceValue(func() *syntax.Regexp {
		tree, err := syntax.Parse(expression, syntax.Perl)
		if err != nil {
			return &syntax.Regexp{Op: syntax.OpNoMatch} // only a glob of many megabytes is too large to parse
		}
		return tree
	})
}

func matchesGlob(glob, name string) bool {
	for {
		want, restOfGlob, globGoesOn := strings.Cut(glob, ".")
		segment, restOfName, nameGoesOn := strings.Cut(name, ".")
		if globGoesOn != nameGoesOn || want != "*" && want != segment {
			return false
		}
		if !globGoesOn {
			return true
		}
		glob, name = restOfGlob, restOfName
	}
}

// parts lists what a tree has one after the other, with its groups opened.
func parts(tree *syntax.Regexp) (all []*syntax.Regexp) {
	if tree.Op != syntax.OpConcat && tree.Op != syntax.OpCapture {
		return []*syntax.Regexp{tree}
	}
	for _, inner := range tree.Sub {
		all = append(all, parts(inner)...)
	}
	return all
}
