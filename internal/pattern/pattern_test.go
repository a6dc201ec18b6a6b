package pattern

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
)

func whole(expression string) Pattern { return Of(regexp.MustCompile(`^(?:` + expression + `)$`)) }

func isCovered(wide, narrow Pattern) bool {
	return FirstCovering([]Pattern{wide, narrow}, func(int, int) bool { return true })[1] == 0
}

// shortNames has every name of up to five of the characters.
func shortNames(chars string) (names []string) {
	names = strings.Split(chars, "")
	for i := 0; utf8.RuneCountInString(names[i]) < 5; i++ {
		for _, char := range chars {
			names = append(names, names[i]+string(char))
		}
	}
	return names
}

// patterns draws regular expressions, with and without anchors, and globs.
var patterns = rapid.Custom(func(t *rapid.T) Pattern {
	if rapid.IntRange(0, 4).Draw(t, "kind") == 0 {
		return Glob(rapid.StringMatching(`(a|ak|\*)(\.(a|k|\*)){0,2}`).Draw(t, "glob"))
	}
	pieces := rapid.SampledFrom([]string{
		`a`, `k`, `\.`, `.+`, `(.*)`, `([^.]+)`, `[^.]*`, `\w+`, `[a.]+`, `a?`, `(ak)+`, `(ak|k\.)`, `(a\.|.+)`, `(?i:k)`, `\b`, `$|^`,
	})
	body := strings.Join(rapid.SliceOfN(pieces, 1, 3).Draw(t, "pieces"), "")
	anchors := rapid.SampledFrom([]string{"^(?:%s)$", "^%s$", "^%s", "%s"}).Draw(t, "anchors")
	return Of(regexp.MustCompile(fmt.Sprintf(anchors, body)))
})

func TestPlainCasesAreCovered(t *testing.T) {
	for _, c := range []struct {
		wide, narrow string
		want         bool
	}{
		{`a\..+`, `a\.[^.]+\.b`, true},
		{`.+\.b`, `a\.(.+)\.b`, true},
		{`[^.]+\.[^.]+`, `a\.\w+`, true},
		{`a\.[^.]+`, `a\..+`, false},
		{`a.+`, `a.*`, false},
		{`.+`, `(?s).*`, true},
		{`.+`, `get|put`, true},
		{`get|put`, `get|put`, true},
		{`get|put`, `get|put|post`, false},
		{`(?i)get`, `GET`, true},
		{`GET`, `(?i)get`, false},
		{`.*(^a).*`, `.*a`, false},
		{`[a-y]`, `[a-z]`, false},
		{`a\b.*`, `a.*`, false},
	} {
		require.Equal(t, c.want, isCovered(whole(c.wide), whole(c.narrow)), c)
	}
}

func TestNoNameGetsPastAPatternThatCovers(t *testing.T) {
	names := shortNames("akK.")
	rapid.Check(t, func(t *rapid.T) {
		list := rapid.SliceOfN(patterns, 12, 12).Draw(t, "patterns")
		for _, wide := range list {
			for _, narrow := range list {
				if !wide.covers(narrow) {
					continue
				}
				escaped := slices.IndexFunc(names, func(name string) bool { return narrow.Matches(name) && !wide.Matches(name) })
				require.Negative(t, escaped, "%v lets %q through to %v", wide.tree(), names[max(escaped, 0)], narrow.tree())
			}
		}
	})
}

func TestIndexMissesNoPatternThatMatches(t *testing.T) {
	names := rapid.SampledFrom(shortNames("akK.\u212a")) // (?i) takes the Kelvin sign for a k
	rapid.Check(t, func(t *rapid.T) {
		list := rapid.SliceOfN(patterns, fewPatterns, 30).Draw(t, "patterns")
		index := NewIndex(list)
		first := rapid.IntRange(0, 3).Draw(t, "first")
		for _, name := range rapid.SliceOfN(names, 30, 30).Draw(t, "names") {
			var want, got []int
			for i := first; i < len(list); i++ {
				if list[i].Matches(name) {
					want = append(want, i)
				}
			}
			for i := range index.Candidates(name, first) {
				if list[i].Matches(name) {
					got = append(got, i)
				}
			}
			require.Equal(t, want, got, name)
		}
	})
}

func TestIndexLeavesFewOfManyPatterns(t *testing.T) {
	for _, format := range []string{`s%d\.(.+)`, `[^.]+\.[^.]+\.s%d`, `app\.[^.]+\.s%d\..+\.time`, `(?i)s%d_\w+`, `(s%d|old%[1]d)\..+`} {
		var list []Pattern
		for i := range 1000 {
			list = append(list, whole(fmt.Sprintf(format, i)))
		}
		candidates := slices.Collect(NewIndex(list).Candidates(list[789].Example(), 0))
		require.Contains(t, candidates, 789, format)
		require.LessOrEqual(t, len(candidates), 3, format)
	}
}

func TestSource(t *testing.T) {
	numbered := func(placeholder string) int {
		group, _ := strconv.Atoi(placeholder[1:])
		return group
	}
	for _, c := range []struct {
		pattern, template, name, want string
	}{
		{`old\.([^.]+)`, "wait", "wait", "old.q"},
		{`old\.([^.]+)`, "wait", "wait_wait", ""},
		{`old\.([^.]+)`, "n_$1", "n_wait", "old.wait"},
		{`db\.(get|put)\.(.+)`, "$1_$2", "put_a_b", "db.put.a_b"},
		{`(.+)\.(get|put)`, "$1_$2", "a_b_put", "a.b.put"},
		{`a(\d)|b(\w+)`, "$2", "wait", "bwait"},
		{`a\.b\..+`, "$0", "a_b_c_d", "a.b.c_d"},
	} {
		renaming := NewRenaming(whole(c.pattern), c.template, regexp.MustCompile(`\$\d`), numbered).Escaping()
		require.Equal(t, c.want, renaming.Source(c.name), c)
	}
}
