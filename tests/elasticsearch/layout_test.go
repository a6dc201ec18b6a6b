//go:build integration

package elasticsearch

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func (s *stream) count(query string) int {
	s.t.Helper()
	return int(s.search(`{"size": 0, "track_total_hits": true, "query": ` + query + `}`).Number("hits.total.value"))
}

func (c *cluster) testFieldLimit(t *testing.T) {
	s := c.newStream(t)
	beat := harness.NewBeat(t, s.output, "setup.template.settings.index.mapping.total_fields.limit: 120").Start()
	beat.SendLines(100, func(i int) string { return fmt.Sprintf("n:1|c|#key_%d:v", i) })
	stopClean(t, beat)
	beat.Start().Send("t:5|ms|#newest:v")
	stopClean(t, beat)
	require.InDelta(t, 100, s.sum("n"), 0)
	require.NotContains(t, s.fieldTypes(), "labels.newest", "the limit was reached")
	require.Equal(t, 1, s.count(`{"range": {"statsd.percentiles.upper_99": {"gte": 5}}}`))
}

func (c *cluster) testBareWords(t *testing.T) {
	s := c.newStream(t)
	beat := harness.NewBeat(t, s.output).Start()
	beat.Send("page.views:1|c\nother:2|c\n_e{6,13}:deploy|Disk is full.")
	stopClean(t, beat)
	// What Discover makes of bare words, in KQL and in Lucene's syntax.
	for _, query := range []string{
		`{"multi_match": {"type": "best_fields", "query": "page.views", "lenient": true}}`, `{"multi_match": {"type": "phrase", "query": "disk is", "lenient": true}}`,
		`{"query_string": {"query": "page.*"}}`, `{"term": {"statsd.value": 2}}`,
	} {
		require.Equal(t, 1, s.count(query), query)
	}
}

func (c *cluster) testGaugeSum(t *testing.T) {
	s := c.newStream(t)
	for node, runs := range map[string][]string{"node-1": {"9|g|#queue:a 5|g|#queue:b", "1|g|#queue:a"}, "node-2": {"20|g|#queue:a"}} {
		beat := harness.NewBeat(t, s.output, "name: "+node)
		for _, lines := range runs {
			beat.Start().Send("queue.depth:" + strings.ReplaceAll(lines, " ", "\nqueue.depth:"))
			stopClean(t, beat)
		}
	}
	require.InDelta(t, 1+5+20, s.search(fromManual(t, "The sum of each series' last gauge value")).Number("aggregations.total.value"), 0)
}

func (c *cluster) testIndexMode(t *testing.T) {
	s := c.newStream(t)
	beat := harness.NewBeat(t, s.output).Start()
	beat.Send("n:1|c")
	stopClean(t, beat)
	settings := fmt.Sprint(s.call("GET", "/{}/_settings?flat_settings=true", ""))
	for _, want := range []string{"index.mode:logsdb", "index.mapping.source.mode:stored", "index.mapping.ignore_malformed:false"} {
		require.Contains(t, settings, want)
	}
}
