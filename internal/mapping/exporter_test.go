package mapping

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/prometheus/statsd_exporter/pkg/mapper"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/config"
	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
)

// These tests compare a loaded file with statsd_exporter's own mapper.

func oneOf(t *rapid.T, choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "choice") }

func loadBoth(t *rapid.T, text string) (ours *file, theirs *mapper.MetricMapper) {
	theirs = &mapper.MetricMapper{Logger: slog.New(slog.DiscardHandler)}
	theirErr := theirs.InitFromYAMLString(text)
	ours, _, err := load([]byte(text))
	require.Equal(t, theirErr == nil, err == nil, "theirs: %v\nours: %v\n%s", theirErr, err, text)
	return ours, theirs
}

// drawMatch uses few segments, so that patterns often overlap.
func drawMatch(t *rapid.T, isRegex bool) string {
	if isRegex {
		parts := rapid.SampledFrom([]string{`a`, `b`, `\.`, `(.+)`, `([^.]*)`, `(?P<k>a|c)`, `(b\.|\.c)`, `(?i:A)`, `(c)?`})
		return oneOf(t, "", "^") + strings.Join(rapid.SliceOfN(parts, 1, 4).Draw(t, "regex"), "") + oneOf(t, "", "$")
	}
	return strings.Join(rapid.SliceOfN(rapid.SampledFrom([]string{"*", "a", "b"}), 1, 4).Draw(t, "glob"), ".")
}

func drawMappings(t *rapid.T) string {
	usualType := oneOf(t, "glob", "glob", "glob", "regex")
	text := fmt.Sprintf("defaults: {glob_disable_ordering: %v, match_type: %s}\nmappings:\n", rapid.Bool().Draw(t, "unordered"), usualType)
	for i := range rapid.IntRange(0, 12).Draw(t, "mappings") {
		matchType := oneOf(t, "", "", "", "glob", "regex")
		isRegex := matchType == "regex" || matchType == "" && usualType == "regex"
		if matchType != "" {
			matchType = ", match_type: " + matchType
		}
		value := oneOf(t, "v", "", "$1", "${2}-$1", "$1_$2", "$1$2", "$3.$1.$1", "$k", "$$1", "100%$1", "$10$1")
		if isRegex {
			value += oneOf(t, "", "-$0") // the mapper has $0 for these alone
		}
		text += fmt.Sprintf("- {match: '%s', name: 'n%d%s', labels: {kk: '%s', ll: '${2}'}%s%s}\n",
			drawMatch(t, isRegex), i, oneOf(t, "", "_$1", "_${2}_${1}", "_$1_x"), value, matchType,
			oneOf(t, "", "", "", ", match_metric_type: counter", ", match_metric_type: gauge", ", match_metric_type: timer"))
	}
	return text
}

// shortNames has every name of up to four segments. A segment may be empty, or a star.
func shortNames() []string {
	segments := []string{"a", "b", "c", "*", ""}
	names := segments[:len(segments):len(segments)]
	for i := 0; strings.Count(names[i], ".") < 3; i++ {
		for _, segment := range segments {
			names = append(names, names[i]+"."+segment)
		}
	}
	return names
}

func TestMatchesAreTheExporters(t *testing.T) {
	names := shortNames()
	rapid.Check(t, func(t *rapid.T) {
		text := drawMappings(t)
		ours, theirs := loadBoth(t, text)
		for _, name := range names {
			for _, metricType := range metricTypes {
				var want, got string
				if m, labels, isFound := theirs.GetMapping(name, metricType); isFound {
					want = m.Name + " " + labels["kk"] + " " + labels["ll"]
				}
				if found := ours.matcher.find(name, metricType); found.mapping != nil {
					m := found.mapping
					got = found.fill(m.name) + " " + found.fill(m.labels[0].value) + " " + found.fill(m.labels[1].value)
				}
				if got != want {
					t.Fatalf("the %s %q gives %q, and not %q, under\n%s", metricType, name, got, want, text)
				}
			}
		}
	})
}

func TestBacktrackingIsNeededWhenTheExporterSaysSo(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := "defaults: {glob_disable_ordering: true}\nmappings:\n"
		for range 10 {
			text += fmt.Sprintf("- {match: '%s', name: nn}\n", drawMatch(t, false))
			ours, theirs := loadBoth(t, text)
			require.Equal(t, theirs.FSM.BacktrackingNeeded, ours.matcher.globs.BacktrackingNeeded, text)
		}
	})
}

// drawStatistics gives the keys that a mapping and the defaults both have.
func drawStatistics(t *rapid.T) string {
	return oneOf(t, "", "", "observer_type: histogram, ", "observer_type: summary, ", "timer_type: histogram, ", "observer_type: '', ") +
		oneOf(t, "", "", "buckets: [1, 2], ", "buckets: [], ") +
		oneOf(t, "", "", "quantiles: [{quantile: 0.1}], ", "quantiles: [], ") +
		oneOf(t, "", "", "", "histogram_options: {buckets: [3]}, ", "histogram_options: {}, ", "histogram_options: {buckets: []}, ") +
		oneOf(t, "", "", "", "summary_options: {quantiles: [{quantile: 0.2}]}, ", "summary_options: {}, ", "summary_options: {quantiles: []}, ")
}

func TestOptionsAreTheExporters(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			text := fmt.Sprintf("{defaults: {%s}, mappings: [{%smatch: a, name: nn}]}", drawStatistics(t), drawStatistics(t))
			ours, theirs := loadBoth(t, text)
			if ours == nil {
				continue
			}
			var want config.Reporting
			switch m := theirs.Mappings[0]; m.ObserverType {
			case mapper.ObserverTypeHistogram:
				want.Bins = m.HistogramOptions.Buckets
			case mapper.ObserverTypeSummary:
				want.Percentiles = asPercentiles(m.SummaryOptions.Quantiles)
			default:
				continue // the mapper leaves this to the exporter's other packages
			}
			require.Equal(t, want, ours.mappings[0].observers, text)
		}
	})
}

func TestRefusesWhatTheExporterRefuses(t *testing.T) {
	word := rapid.StringMatching(`(a|Z|_|1|-|\.|\*|\$|\{|\}|\$1|\$\{2\}|\(|é){0,4}`)
	rapid.Check(t, func(t *rapid.T) {
		for _, format := range []string{
			"{match: '%s', name: nn}", "{match: 'a.%s', name: nn}", "{match: '%s', match_type: regex, name: nn}",
			"{match: a, name: '%s'}", "{match: a, name: nn, labels: {'%s': v}}", "{match: a, name: nn, action: '%s'}",
			"{match: a, name: nn, ttl: %s}", "{match: a, name: nn, scale: %s}", "%s",
		} {
			for range 5 {
				loadBoth(t, "mappings:\n- "+fmt.Sprintf(format, word.Draw(t, "word")))
			}
		}
	})
}
