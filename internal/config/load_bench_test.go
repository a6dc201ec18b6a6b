package config

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkLoad goes from a file's text to the settings and their warnings. The time per rule should not grow with the rules.
func BenchmarkLoad(b *testing.B) {
	for kind, rule := range map[string]string{
		"sound":  "- {match: 'app%d.*.{verb}', name: 'app%[1]d', labels: {team: '${TEAM:data}'}}\n",
		"warned": "- {match: 'app%d.*.{verb}', name: 'app%[1]d', labels: {version: 1.10}}\n",
	} {
		for _, count := range []int{1500, 6000, 24_000} {
			var yaml strings.Builder
			yaml.WriteString("statsdbeat.rules:\n")
			for i := range count {
				fmt.Fprintf(&yaml, rule, i)
			}
			b.Run(fmt.Sprintf("%s/%d", kind, count), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					cfg, _, err := start(yaml.String())
					require.NoError(b, err)
					require.Len(b, cfg.Rules, count)
				}
				b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*count), "µs/rule")
			})
		}
	}
}
