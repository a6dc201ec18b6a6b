package rules

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config/configtest"
	"github.com/statsdbeat/statsdbeat/internal/mapping"
	"github.com/statsdbeat/statsdbeat/parser"
)

// shape is a kind of large config. In its texts, # stands for a member's number.
type shape struct {
	name string
	// head starts a mapping file. It is empty for rules.
	head, member string
	// sent starts the name of a timer that has no scale, and so is searched for a clash of units.
	sent string
}

const (
	ordered   = "mappings:\n"
	unordered = "defaults: {glob_disable_ordering: true}\nmappings:\n"
)

var shapes = []shape{
	{"rules/scale", "", `{match: "s#.*.time", scale: 0.001}`, "other."},
	{"rules/wildcards_first", "", `{match: "**.s#", name: "t#.$1", scale: 0.001}`, "t7."},
	{"rules/regex", "", `{regex: '(?i)(s#|old#)_(?P<op>\w+)', name: "t#", scale: 0.001}`, "other."},
	{"rules/one_name", "", `{match: "s#.*", name: "$1", labels: {of: "s#"}, scale: 0.001}`, "other"},
	{"rules/continue", "", `{match: "s#.*", name: "t#.$1", scale: 0.001, continue: true}`, "t7."},
	{"rules/all_hidden", "", `{match: "same.*", labels: {of: #}, scale: 0.001}`, "other."},
	{"globs/one_start", ordered, `{match: app.s#.*.*, name: t#, labels: {op: $1, code: $2}}`, "other"},
	{"globs/many_starts", ordered, `{match: s#.*.time, name: "t#_${1}"}`, "t7_"},
	{"globs/wildcards_first", ordered, `{match: "*.*.s#", name: $1, labels: {of: s#}}`, "other"},
	{"globs/unordered", unordered, `{match: app.*.s#.*, name: t#}`, "other"},
	{"globs/many_labels", ordered, `{match: s#.*, name: t#, labels: {aa: $1, bb: v, cc: v, dd: v, ee: v, ff: v, gg: v, hh: v, ii: v, jj: v}}`, "other"},
	{"globs/all_hidden", unordered, `{match: same.*, name: t#, labels: {kk: $2}}`, "other"},
	{"regexes", ordered, `{match: 's#\.(\w+)\.time', match_type: regex, name: t#, labels: {op: $1}}`, "other"},
}

// loader returns a function that does all that a start or a reload does with so many members.
func (s shape) loader(tb testing.TB, members int) func() *Cache {
	var list strings.Builder
	for i := range members {
		list.WriteString("- " + strings.ReplaceAll(s.member, "#", strconv.Itoa(i)) + "\n")
	}
	yaml := "rules:\n" + list.String()
	if s.head != "" {
		path := filepath.Join(tb.TempDir(), "mapping.yml")
		require.NoError(tb, os.WriteFile(path, []byte(s.head+list.String()), 0o600))
		yaml = fmt.Sprintf("mapping_file: %q", path)
	}
	return func() *Cache {
		cfg := configtest.Load(tb, yaml)
		require.NoError(tb, mapping.LoadInto(&cfg, filepath.Clean))
		return NewCache(&cfg, NewSet(&cfg), maxCacheBytes)
	}
}

// measure returns the bytes that create allocates, and those that its result keeps.
func measure[T any](create func() T) (made T, allocated, kept float64) {
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	made = create()
	runtime.GC()
	runtime.ReadMemStats(&after)
	return made, float64(after.TotalAlloc - before.TotalAlloc), float64(after.HeapAlloc) - float64(before.HeapAlloc)
}

func TestMemoryGrowsNoFasterThanTheConfig(t *testing.T) {
	const few, many = 300, 1200
	for _, s := range shapes {
		t.Run(s.name, func(t *testing.T) {
			_, forFew, _ := measure(s.loader(t, few))
			_, forMany, kept := measure(s.loader(t, many))
			require.Less(t, forMany/many, 1.3*forFew/few, "bytes allocated for each member")
			require.Less(t, kept/many, 16384.0, "bytes kept for each member")
		})
	}
}

func TestNewTimerNameDoesNotRunEveryRuleWithAScale(t *testing.T) {
	allocations := func(rules int) float64 {
		c := shapes[0].loader(t, rules)()
		return testing.AllocsPerRun(10, func() { c.run("other.name", parser.Timer) })
	}
	require.InDelta(t, allocations(10), allocations(1000), 1)
}

var sizes = []int{1000, 2000, 10_000}

// BenchmarkLoad should show the same figures for each member at every size.
func BenchmarkLoad(b *testing.B) {
	for _, s := range shapes {
		for _, members := range sizes {
			b.Run(fmt.Sprint(s.name, "/", members), func(b *testing.B) {
				load := s.loader(b, members)
				_, allocated, kept := measure(load)
				for b.Loop() {
					load()
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*members), "µs/member")
				b.ReportMetric(allocated/float64(members), "B/member")
				b.ReportMetric(kept/float64(members), "kept-B/member")
			})
		}
	}
}

func BenchmarkNewTimerName(b *testing.B) {
	for _, s := range shapes {
		for _, members := range sizes {
			b.Run(fmt.Sprint(s.name, "/", members), func(b *testing.B) {
				c := s.loader(b, members)()
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					c.Lookup(s.sent+strconv.Itoa(i), parser.Timer)
				}
			})
		}
	}
}
