package yamlcheck

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func nested(open, inner, end string, levels int) string {
	return strings.Repeat(open, levels) + inner + strings.Repeat(end, levels)
}

// lines formats a line for each number from 1, given that number and the one before it.
func lines(count int, format string) string {
	var text strings.Builder
	for i := 1; i <= count; i++ {
		fmt.Fprintf(&text, format+"%.0[1]s%.0[2]s\n", fmt.Sprint(i), fmt.Sprint(i-1))
	}
	return text.String()
}

func indented(levels int) string {
	var text strings.Builder
	for i := range levels {
		text.WriteString(strings.Repeat(" ", i) + "a:\n")
	}
	return text.String()
}

func read(yaml string, flags ...string) error {
	_, _, err := ReadBeatConfig([]File{{"f.yml", []byte(yaml)}}, flags)
	return err
}

func allocatedBy(call func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	call()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

const (
	tooDeep  = "nested more than 100 levels deep"
	tooLarge = "past the limit of 50000 values"
)

// yamlPastALimit is past one in any file, be it a Beat's config or a mapping file.
var yamlPastALimit = map[string][2]string{
	"flow sections":         {"a: 1\nb: " + nested("{a: ", "1", "}", 9000), "line 2: .*" + tooDeep},
	"flow lists":            {"a: 1\nb: " + nested("[", "1", "]", 9000), "line 2: .*" + tooDeep},
	"past YAML's own limit": {"a: 1\nb: " + nested("[", "1", "]", 20_000), "line 2: .*" + tooDeep},
	"that on the first":     {"b: " + nested("[", "1", "]", 20_000), "line 1: .*" + tooDeep},
	"block sections":        {indented(1000), "line 101: .*" + tooDeep},
	"block lists":           {"a:\n" + strings.Repeat("- ", 9000) + "1", "line 2: .*" + tooDeep},
	"aliases that nest":     {"a0: &a0 x\n" + lines(200, "a%s: &a%[1]s [*a%s]"), "line 101: .*" + tooDeep},
	"aliases that multiply": {"a0: &a0 x\n" + lines(40, "a%s: &a%[1]s [*a%s, *a%[2]s]"), "line 15: .*" + tooLarge},
	"merges that multiply":  {"a0: &a0 {}\n" + lines(40, "a%s: &a%[1]s {<<: [*a%s, *a%[2]s]}"), "line 15: .*" + tooLarge},
	"merges that nest":      {"a: " + nested("{<<: ", "{}", "}", 9000), "line 1: .*" + tooDeep},
	"aliases of long text":  {"a: &a " + strings.Repeat("x", 100_000) + "\nb: [" + strings.Repeat("*a,", 5000) + "]", "line 2: .*" + tooLarge},
	"an alias in itself":    {"a: 1\nb: &b [*b]", `line 2: the alias \*b is inside`},
	"a merge of itself":     {"a: 1\nb: &b {<<: *b}", `line 2: the alias \*b is inside`},
}

func TestAConfigPastALimitIsRefusedCheaply(t *testing.T) {
	t.Setenv("DEEP_LIST", nested("[", "1", "]", 9000))
	t.Setenv("DEEP_KEY", "{"+strings.Repeat("a.", 9000)+"a: 1}")
	t.Setenv("HALF", strings.Repeat("[", 60))
	t.Setenv("INDIRECT", `["${DEEP_LIST}"]`)
	t.Setenv("NAME", "DEEP_LIST")
	configs := map[string][2]string{
		"a dotted key":          {"a: 1\n? " + strings.Repeat("b.", 9000) + "b\n: 1", "line 2: .*" + tooDeep},
		"dotted keys that nest": {"a: " + nested("{a.a.a.a.a: ", "1", "}", 20), "line 1: .*" + tooDeep},
		"positions in keys":     {lines(2000, "a%s.1024.0x400: 1"), `line \d+: .*` + tooLarge},
		"a variable":            {"a: 1\nb: ${DEEP_LIST}", "line 2: .*" + tooDeep},
		"its dotted key":        {"a: 1\nb: ${DEEP_KEY:}", "line 2: .*" + tooDeep},
		"variables joined":      {"a: ${HALF}${HALF}", "line 1: .*" + tooDeep},
		"one in another":        {"a: ${INDIRECT}", "line 1: .*" + tooDeep},
		"a variable's name":     {"a: ${${NAME}}", "line 1: .*" + tooDeep},
		"a default":             {"a: '${UNSET:" + nested("{a: ", "1", "$}", 9000) + "}'", "line 1: .*" + tooDeep},
		"closed only in quotes": {"a: '${UNSET:" + nested(`["]", `, "1", "]", 9000) + "}'", "line 1: .*" + tooDeep},
		"defaults that nest":    {"a: " + nested("${UNSET:", "1", "}", 9000), "line 1: .*" + tooDeep},
		"keys in a chain":       {"a0: x\n" + lines(1000, "a%s: ${a%s}"), "line 101: .*" + tooDeep},
		"keys that multiply":    {"a0: x\n" + lines(40, "a%s: ['${a%s}', '${a%[2]s}']"), `line \d+: .*` + tooLarge},
		"text that multiplies":  {"a0: x\nb0: x\n" + lines(40, "a%s: ${a%s}${b%[2]s}\nb%[1]s: ${a%[2]s}${b%[2]s}"), `line \d+: .*` + tooLarge},
	}
	for name, c := range yamlPastALimit {
		configs[name] = c
	}
	for name, c := range configs {
		var err error
		allocated := allocatedBy(func() { err = read(c[0]) })
		require.Error(t, err, name)
		require.Regexp(t, `^f\.yml: `+c[1], err.Error(), name)
		require.Less(t, allocated, uint64(200<<20), name)
	}
}

func TestAMappingFileHasTheSameLimits(t *testing.T) {
	for name, c := range yamlPastALimit {
		err := Check("m.yml", []byte(c[0]))
		require.Error(t, err, name)
		require.Regexp(t, `^m\.yml: `+c[1], err.Error(), name)
	}
}

func TestAFlagHasTheSameLimits(t *testing.T) {
	t.Setenv("DEEP_LIST", nested("[", "1", "]", 9000))
	for _, flag := range []string{
		"a=" + nested("{a: ", "1", "}", 9000),
		"a=" + nested("[", "&", "]", 9000),
		"a=1," + nested("[", "1", "]", 9000),
		"a={" + strings.Repeat("a.", 9000) + "a:1}",
		strings.Repeat("a.", 9000) + "a",
		strings.Repeat("a.", 60) + "a=" + nested("[", "1", "]", 60),
		"a=${DEEP_LIST}",
	} {
		require.ErrorContains(t, read("", flag), "-E: this is "+tooDeep, flag[:10])
	}
	require.ErrorContains(t, read("", strings.Fields(lines(2000, "a%s.1024=1"))...), tooLarge)
}

func TestSeveralFilesShareTheLimits(t *testing.T) {
	var files []File
	for i := range 4 {
		files = append(files, File{fmt.Sprint(i), []byte(lines(120, fmt.Sprint("a", i, "-%s.1024: 1")))})
	}
	_, _, err := ReadBeatConfig(files[:2], nil)
	require.NoError(t, err)
	_, _, err = ReadBeatConfig(append(files, File{"4", []byte("b: ${a0-1}")}), nil)
	require.ErrorContains(t, err, tooLarge)

	deep := func(key, value string) File { return File{key, []byte(key + ": " + nested("[", value, "]", 60))} }
	_, _, err = ReadBeatConfig([]File{deep("a", "'${b}'"), deep("b", "1")}, nil)
	require.ErrorContains(t, err, "a: line 1: this is "+tooDeep)
}

func TestAFileThatOnlyOlderYAMLReadsIsMeasuredToo(t *testing.T) {
	const ignoredByIt = "\n---\n@"
	require.NoError(t, read("a: 1"+ignoredByIt))
	require.ErrorContains(t, read("a: "+nested("{a: ", "1", "}", 9000)+ignoredByIt), "f.yml: this is "+tooDeep)
}

func TestWhatIsWithinTheLimitsPasses(t *testing.T) {
	t.Setenv("UNFILLED", "${UNFILLED}")
	t.Setenv("PASSWORD", `[{"a,`)
	const common = "x: &x {percentiles: [50, 75, 90, 95, 99], bins: [1, 2, 5, 10, 20, 50], labels: {team: a, env: b}}\nrules:\n"
	for name, yaml := range map[string]string{
		"the deepest sections":  indented(MaxDepth),
		"the deepest lists":     "a: " + nested("[", "1", "]", MaxDepth-1),
		"many rules that merge": common + lines(6000, "- {<<: *x, match: app.%s.*}"),
		"many variables":        "env: prod\nrules:\n" + lines(6000, "- {match: a%s, name: '${env}.${UNSET:a}'}"),
		"many numbered keys":    lines(1000, "rules.%s.match: a\nrules.%[1]s.name: b"),
		"numbers as labels":     "rules:\n" + lines(500, `- {match: a%s, labels: {"404": x}}`),
		"a number past lists":   "a.999999999999.b: 1",
		"brackets in text":      "a: '" + strings.Repeat("[", 9000) + "'",
		"odd variables":         "a: ${UNFILLED}\nb: ${PASSWORD}\nc: ${c:x}\nd: $${d}\ne: ${f}\nf: ${e}",
	} {
		require.NoError(t, read(yaml), name)
	}
	require.ErrorContains(t, read(indented(MaxDepth+1)), tooDeep)
}
