package mapping

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/parser"
)

// asLines lets a case write a file on one line, with a semicolon for each line's end.
func asLines(text string) []byte { return []byte(strings.ReplaceAll(text, ";", "\n") + "\n") }

func mustLoad(t *testing.T, text string) *file {
	t.Helper()
	f, _, err := load(asLines(text))
	require.NoError(t, err, text)
	return f
}

func TestTTL(t *testing.T) {
	for text, want := range map[string]*time.Duration{
		"mappings: [{match: a, name: b}]":                                        nil,
		"mappings: [{match: a, name: b, ttl: 0s}]":                               new(time.Duration),
		"mappings: [{match: a, name: b, ttl: 0h10m}]":                            new(10 * time.Minute),
		"defaults: {ttl: 1m};mappings: [{match: a, name: b}]":                    new(time.Minute),
		"defaults: {ttl: 1m};mappings: [{match: a, name: b, ttl: 0}]":            new(time.Duration),
		"defaults: {ttl: 0s};mappings: [{match: a, name: b, match_type: regex}]": new(time.Duration),
		"x: &x {ttl: 0m};mappings: [{<<: *x, match: a, name: b}]":                new(time.Duration),
	} {
		require.Equal(t, want, mustLoad(t, text).Rule("a", parser.Gauge).TTL, text)
	}
}

func TestFileInUTF16ReadsAlike(t *testing.T) {
	content, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(asLines("mappings:;- {match: a.*, name: $0}"))
	require.NoError(t, err)
	f, _, err := load(content)
	require.NoError(t, err)
	require.Equal(t, "a_b", f.Rule("a.b", parser.Gauge).Name)
}

func TestDefaultsHaveOnlyWhatTheFileSays(t *testing.T) {
	for text, want := range map[string]config.Reporting{
		"{}":                       {},
		"{observer_type: summary}": {},
		"{buckets: [1]}":           {},
		"{timer_type: histogram, buckets: [2, 1, .inf]}":      {Bins: []float64{1, 2}},
		"{observer_type: histogram}":                          {Bins: []float64{.005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10}},
		"{quantiles: [{quantile: 0.75}]}":                     {Percentiles: []float64{75}},
		"{summary_options: {quantiles: [{quantile: 0.999}]}}": {Percentiles: []float64{99.9}},
	} {
		f := mustLoad(t, "defaults: "+text)
		require.Equal(t, want, f.Defaults(parser.Timer), text)
		require.Zero(t, f.Defaults(parser.Gauge), text)
	}
}

func TestWarningsNameTheLineAndTheFix(t *testing.T) {
	const one = "mappings:;- match: a.*.*;  name: nn;"
	const asRegex = "mappings:;- match: '(a)(?P<k>b)';  match_type: regex;  name: nn;"
	for text, want := range map[string]string{
		one + "  ttl: 300":                                            "line 4: ttl: 300 has no unit, so it is nanoseconds, and a gauge ends at once; write 300s",
		"defaults:;  ttl: 60":                                         "line 2: ttl: 60 has no unit",
		one + "  ttl: -1s":                                            "line 4: a negative ttl",
		one + "  ttl: 0":                                              "",
		one + "  labels:;    kk: v;    ttl: 5m":                       "line 6: ttl is under labels",
		one + "  labels:;    action: drop":                            "line 5: action is under labels",
		one + "  labels: {action: $1, name: $2}":                      "",
		one + "  summary_options:;    ttl: 5m":                        "line 5: ttl is ignored under summary_options; it belongs in a mapping or under defaults",
		one + "ttl: 5m":                                               "line 4: ttl is ignored at the top level",
		one + "  max_age: 5m":                                         "line 4: max_age is ignored in a mapping; it belongs under summary_options",
		"defaults:;  mappings: [{match: a}]":                          "line 2: mappings is ignored under defaults",
		one + "  lables: {kk: v}":                                     `line 4: "lables" is no key of a mapping file, and is ignored; did you mean labels?`,
		one + "  match: b":                                            "line 4: match is also on line 2",
		"x: &x {ttl: 1m};" + one + "  <<: *x":                         "",
		one + "  labels: {kk: '${3}'}":                                "line 4: ${3} is empty, since the pattern does not capture it",
		one + "  labels: {kk: $verb}":                                 "line 4: $verb is empty",
		"mappings:;- match: a;  name: n_${1}":                         "line 3: ${1} is empty",
		"mappings:;- match: a.*.*;  name: $1_$2":                      "line 3: $1_$2 is read as the name of one capture, so it is empty; write ${1}_${2}",
		one + "  labels: {kk: $1_total}":                              "write ${1}_total",
		one + "  labels: {kk: $1-$2, ll: $0}":                         "",
		asRegex + "  labels: {kk: $1_$2}":                             "line 5: $1_ is read as the name of one capture, so it is empty; write ${1}_${2}",
		asRegex + "  labels: {kk: $1$2$k$$}":                          "",
		"defaults:;  buckets: [1, 5, 2]":                              "line 2: buckets must rise, but 2 follows 5",
		one + "  buckets: [1]":                                        "line 4: buckets are ignored",
		one + "  quantiles:;  - quantile: 95":                         "line 5: a quantile of 0 or above 1",
		one + "  scale: 0":                                            "line 4: a scale of 0",
		one + "- {match: a.b.*, name: mm}":                            `line 4: "a.b.*" never applies, since the mapping on line 2 takes all`,
		one + "- {match: a.*.*, name: mm}":                            "the mapping on line 2",
		one + "- {match: a.*, name: mm}":                              "start of an earlier, longer one",
		one + "- {match: '*.b.c', name: mm}":                          "",
		one + "  match_metric_type: gauge;- {match: a.b.c, name: mm}": "",
		"defaults: {glob_disable_ordering: true};" + one + "- {match: a.b.*, name: mm}": "",
		asRegex + `- {match: 'x\.ab\.(.+)', match_type: regex, name: mm}`:               "the mapping on line 2",
		asRegex + "- {match: ab, name: mm}":                                             "",
		one + `- {match: '^a\.b\.\w+$', match_type: regex, name: mm}`:                   "globs are tried before",
		one + `- {match: 'a\.b\.\w+', match_type: regex, name: mm}`:                     "",
	} {
		_, warnings, err := load(asLines(text))
		require.NoError(t, err, text)
		if want == "" {
			require.Empty(t, warnings, text)
			continue
		}
		require.Len(t, warnings, 1, text)
		require.Contains(t, warnings[0], want, text)
	}
}

func TestErrorsSayWhereAndWhat(t *testing.T) {
	const first = "# Ours.;mappings:;- &first;  match: a;  name: nn;"
	const last = ";- {match: z, name: zz}"
	for text, want := range map[string]string{
		"mappings:;- match: a":                                               "line 2: the mapping has no name",
		first + "- match: b" + last:                                          "line 6: the mapping has no name",
		first + "- match: b;  name: a.b" + last:                              "line 6: invalid metric name 'a.b'",
		first + "- name: nn;  match: b.(c)" + last:                           "line 6: invalid match: b.(c); a glob's",
		first + "- <<: *first;  labels:;    ok: v;    a-b: v":                "line 6: invalid label key: a-b",
		first + "- {match: (, match_type: regex, name: nn}":                  "line 6: invalid regex",
		first + "  action: keep" + last:                                      "line 3: invalid action type \"keep\"; use map or drop",
		first + "  match_type: regexp" + last:                                "line 3: invalid match type",
		first + "  timer_type: hist" + last:                                  "line 3: invalid observer type",
		first + "defaults:;  observer_type: hist":                            "line 7: invalid observer type",
		first + "  summary_options: {};defaults: {observer_type: histogram}": "line 3: a histogram cannot have summary_options",
		first + "  ttl: 1d" + last:                                           `line 6: found "1d", but expected a duration`,
		first + "  buckets: 1, 2" + last:                                     "line 6: found \"1, 2\", but expected a list",
		first + " ttl: 1m" + last:                                            "near line 5: did not find expected",
		first + "  labels: *none" + last:                                     "unknown anchor 'none'",
		first + "- match: *.b" + last:                                        "line 6: ",
		first + `  help: "a\.b"` + last:                                      "line 6: found unknown escape",
		"a: b: c" + last:                                                     "mapping values are not allowed",
	} {
		_, _, err := load(asLines(text))
		require.ErrorContains(t, err, want, text)
	}
}
