package pattern

import (
	"regexp/syntax"
	"slices"
	"strings"
)

// fillers stand for a wildcard. They are rare as a whole segment, so no other pattern is likely to name them.
const fillers = "q7Q_"

// Example returns a name that the pattern is meant for. Where it has assertions such as \b, the name may not match.
func (p Pattern) Example() string { return example(p.tree(), nil) }

// example puts the captured texts in the places of their groups.
func example(tree *syntax.Regexp, captured map[int]string) string {
	switch tree.Op {
	case syntax.OpLiteral:
		return string(tree.Rune)
	case syntax.OpCharClass:
		return filler(tree.Rune)
	case syntax.OpAnyChar, syntax.OpAnyCharNotNL:
		return fillers[:1]
	case syntax.OpCapture:
		text, isCaptured := captured[tree.Cap]
		if isCaptured {
			return text
		}
	case syntax.OpQuest:
		if !hasGroupOf(tree, captured) {
			return ""
		}
	case syntax.OpRepeat:
		return strings.Repeat(example(tree.Sub[0], captured), max(tree.Min, 1))
	case syntax.OpAlternate:
		wanted := slices.IndexFunc(tree.Sub, func(choice *syntax.Regexp) bool { return hasGroupOf(choice, captured) })
		return example(tree.Sub[max(wanted, 0)], captured)
	}
	var name strings.Builder
	for _, part := range tree.Sub {
		name.WriteString(example(part, captured))
	}
	return name.String()
}

// filler picks a character from a class, which is pairs of bounds.
func filler(class []rune) string {
	for _, candidate := range fillers {
		if isInClass(candidate, class) {
			return string(candidate)
		}
	}
	if len(class) == 0 {
		return ""
	}
	return string(class[len(class)-1])
}

func isInClass(char rune, class []rune) bool {
	for bounds := range slices.Chunk(class, 2) {
		if bounds[0] <= char && char <= bounds[1] {
			return true
		}
	}
	return false
}

func hasGroupOf(tree *syntax.Regexp, captured map[int]string) bool {
	if tree.Op == syntax.OpCapture && captured[tree.Cap] != "" {
		return true
	}
	return slices.ContainsFunc(tree.Sub, func(part *syntax.Regexp) bool { return hasGroupOf(part, captured) })
}
