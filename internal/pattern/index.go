package pattern

import (
	"iter"
	"math"
	"regexp/syntax"
	"slices"
	"strings"
	"unicode"
)

// Index finds the few patterns of a long list that may match a name, so that the others need not be tried.
//
// Nearly every pattern has texts that each of its names must hold: api.*.time has "api." and ".time". The index files
// a pattern under the one that the fewest others have, in a trie. A look-up walks the trie from each character of the
// name, and so finds the patterns whose text is in it. A pattern with no text, such as .+, is filed under the empty
// text, which every name holds. Case is ignored, so that (?i) needs no care.
type Index struct {
	// edges leads from a node of the trie to the next. The root is node 0.
	edges map[edge]int
	// filed has, for each node, the rising positions of the patterns whose text ends there.
	filed [][]int
}

// fewPatterns are sooner tried than looked up, so they are all filed under the empty text.
const fewPatterns = 8

type edge struct {
	from int
	char rune
}

// choice is some texts, of which a name must hold at least one.
type choice []string

// NewIndex keeps no reference to the patterns.
func NewIndex(patterns []Pattern) *Index {
	required := make([][]choice, len(patterns))
	uses := map[string]int{}
	for i, p := range patterns {
		required[i] = requiredBy(p.tree())
		for _, text := range slices.Concat(required[i]...) {
			uses[text]++
		}
	}
	x := &Index{edges: map[edge]int{}, filed: make([][]int, 1)}
	for i := range patterns {
		if len(patterns) <= fewPatterns {
			required[i] = nil
		}
		for _, text := range rarest(required[i], uses) {
			x.file(text, i)
		}
	}
	return x
}

// requiredBy lists choices that every match of the tree satisfies.
func requiredBy(tree *syntax.Regexp) (required []choice) {
	for _, part := range parts(tree) {
		switch part.Op {
		case syntax.OpLiteral:
			required = append(required, choice{strings.Map(foldCase, string(part.Rune))})
		case syntax.OpPlus:
			required = append(required, requiredBy(part.Sub[0])...)
		case syntax.OpAlternate:
			var either choice
			for _, branch := range part.Sub {
				either = append(either, rarest(requiredBy(branch), nil)...)
			}
			if !slices.Contains(either, "") {
				required = append(required, either)
			}
		}
	}
	return required
}

// rarest picks the choice whose texts have the fewest uses, and of those the one with the longest first text.
func rarest(required []choice, uses map[string]int) choice {
	best, fewest := choice{""}, math.MaxInt
	for _, texts := range required {
		count := 0
		for _, text := range texts {
			count += uses[text]
		}
		if count < fewest || count == fewest && len(texts[0]) > len(best[0]) {
			best, fewest = texts, count
		}
	}
	return best
}

// foldCase gives the same character for all that (?i) takes to be equal.
func foldCase(char rune) rune {
	least := char
	for other := unicode.SimpleFold(char); other != char; other = unicode.SimpleFold(other) {
		least = min(least, other)
	}
	return least
}

func (x *Index) file(text string, position int) {
	node := 0
	for _, char := range text {
		step := edge{from: node, char: char}
		if x.edges[step] == 0 {
			x.edges[step] = len(x.filed)
			x.filed = append(x.filed, nil)
		}
		node = x.edges[step]
	}
	x.filed[node] = append(x.filed[node], position)
}

// Candidates yields, in rising order from first, the positions of all patterns that match the name, and of some that do not.
func (x *Index) Candidates(name string, first int) iter.Seq[int] {
	return func(yield func(int) bool) {
		var scratch [8]int
		nodes := x.appendNodesIn(scratch[:0], name)
		next := x.nextFiled(nodes, first)
		for next != math.MaxInt && yield(next) {
			next = x.nextFiled(nodes, next+1)
		}
	}
}

// appendNodesIn appends the root, and each node that has patterns and whose text is in the name.
func (x *Index) appendNodesIn(nodes []int, name string) []int {
	nodes = append(nodes, 0)
	if len(x.edges) == 0 {
		return nodes
	}
	for start := range name {
		node := 0
		for _, char := range name[start:] {
			node = x.edges[edge{from: node, char: foldCase(char)}]
			if node == 0 {
				break
			}
			if len(x.filed[node]) > 0 && !slices.Contains(nodes, node) {
				nodes = append(nodes, node)
			}
		}
	}
	return nodes
}

// nextFiled returns the least position from first on that one of the nodes has, or else math.MaxInt.
func (x *Index) nextFiled(nodes []int, first int) int {
	next := math.MaxInt
	for _, node := range nodes {
		at, _ := slices.BinarySearch(x.filed[node], first)
		if at < len(x.filed[node]) {
			next = min(next, x.filed[node][at])
		}
	}
	return next
}
