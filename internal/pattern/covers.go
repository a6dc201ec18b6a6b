package pattern

import (
	"regexp/syntax"
	"slices"
	"unicode"
)

// maxCompared bounds the earlier patterns that one is compared with, where the index cannot tell them apart.
const maxCompared = 256

// FirstCovering returns, for each pattern, the position of the first earlier one that plainly covers it, or -1.
// Only the pairs that mayHide accepts are compared.
func FirstCovering(patterns []Pattern, mayHide func(wide, narrow int) bool) []int {
	index := NewIndex(patterns)
	covering := slices.Repeat([]int{-1}, len(patterns))
	for narrow, p := range patterns {
		name := p.Example()
		compared := 0
		for wide := range index.Candidates(name, 0) {
			if wide >= narrow || compared == maxCompared {
				break
			}
			compared++
			// The example rules out nearly all pairs, at little cost.
			isLikely := patterns[wide].matches(name) || patterns[wide].tree().Equal(p.tree())
			if isLikely && mayHide(wide, narrow) && patterns[wide].covers(p) {
				covering[narrow] = wide
				break
			}
		}
	}
	return covering
}

// IsCatchAll reports whether the pattern plainly matches every name.
func (p Pattern) IsCatchAll() bool { return coversPieces(piecesOf(p.tree()), []piece{anyName}) }

// covers reports whether p matches every name that narrow does. It sees only the plain cases: the two are the same,
// narrow is a single name, or p is made of text and of wildcards such as [^.]+ and .*.
func (p Pattern) covers(narrow Pattern) bool {
	pieces := piecesOf(narrow.tree())
	if !slices.ContainsFunc(pieces, func(each piece) bool { return each.isWildcard }) {
		return p.matches(narrow.Example())
	}
	if !slices.ContainsFunc(pieces, func(each piece) bool { return !each.mayBeEmpty }) {
		pieces = []piece{anyName} // no name is empty
	}
	return p.tree().Equal(narrow.tree()) || coversPieces(piecesOf(p.tree()), pieces)
}

// piece is one character of a pattern's text, or a wildcard: anything that matches more than one text.
type piece struct {
	char                               rune
	isWildcard, mayHaveDot, mayBeEmpty bool
	// isPlain is set for a wildcard that asks no more of its text than the two fields above say.
	isPlain bool
}

var (
	anyName = piece{isWildcard: true, mayHaveDot: true, isPlain: true}
	anyText = piece{isWildcard: true, mayHaveDot: true, mayBeEmpty: true, isPlain: true}
	unknown = piece{isWildcard: true, mayHaveDot: true, mayBeEmpty: true}

	allButDot = []rune{0, '.' - 1, '.' + 1, unicode.MaxRune}
)

// piecesOf describes whole names, so any text may stand where an anchor is missing.
func piecesOf(tree *syntax.Regexp) (pieces []piece) {
	all := parts(tree)
	before, after := []piece{anyText}, []piece{anyText}
	for len(all) > 0 && all[0].Op == syntax.OpBeginText {
		all, before = all[1:], nil
	}
	for len(all) > 0 && all[len(all)-1].Op == syntax.OpEndText {
		all, after = all[:len(all)-1], nil
	}
	for _, part := range all {
		if part.Op != syntax.OpLiteral || part.Flags&syntax.FoldCase != 0 {
			pieces = append(pieces, wildcardOf(part))
			continue
		}
		for _, char := range part.Rune {
			pieces = append(pieces, piece{char: char, mayHaveDot: char == '.'})
		}
	}
	return slices.Concat(before, pieces, after)
}

func wildcardOf(part *syntax.Regexp) piece {
	if part.Op != syntax.OpPlus && part.Op != syntax.OpStar {
		return unknown
	}
	wildcard := piece{isWildcard: true, mayBeEmpty: part.Op == syntax.OpStar}
	switch repeated := part.Sub[0]; repeated.Op {
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL: // no name holds a line's end
		wildcard.mayHaveDot = true
		wildcard.isPlain = true
	case syntax.OpCharClass:
		wildcard.mayHaveDot = isInClass('.', repeated.Rune)
		wildcard.isPlain = slices.Equal(repeated.Rune, allButDot)
	default:
		return unknown
	}
	return wildcard
}

// coversPieces matches narrow against wide as if it were a name, in which a wildcard fits only one that is as wide.
func coversPieces(wide, narrow []piece) bool {
	// takes[n] says whether the pieces of wide so far can take just the first n of narrow.
	takes := make([]bool, len(narrow)+1)
	takes[0] = true
	for _, w := range wide {
		if w.isWildcard && !w.isPlain {
			return false
		}
		took := slices.Clone(takes)
		takes[0] = took[0] && w.mayBeEmpty
		for i, n := range narrow {
			if !w.isWildcard {
				takes[i+1] = took[i] && n == w
				continue
			}
			fits := w.mayHaveDot || !n.mayHaveDot
			startsHere := took[i] && !n.mayBeEmpty
			takes[i+1] = fits && (startsHere || takes[i]) || w.mayBeEmpty && took[i+1]
		}
	}
	return takes[len(narrow)]
}
