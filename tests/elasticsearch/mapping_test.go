//go:build integration

package elasticsearch

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func (s *stream) requireSetUp() {
	s.t.Helper()
	require.Len(s.t, items(s.call("GET", "/_index_template/{}", ""), "index_templates"), 1)
	require.Equal(s.t, []string{s.name}, items(s.call("GET", "/_resolve/index/{}", ""), "data_streams").Texts("name"))
	phases := s.call("GET", "/_ilm/policy/statsdbeat", "")
	require.Equal(s.t, "30d", phases.Text("statsdbeat.policy.phases.delete.min_age"))
	require.Equal(s.t, "1d", phases.Text("statsdbeat.policy.phases.hot.actions.rollover.max_age"))
}

func (c *cluster) testSetup(t *testing.T) {
	s := c.newStream(t)
	harness.NewBeat(t, s.output).Run("setup", "--index-management")
	s.requireSetUp()
	require.Empty(t, s.documents())
}

func (c *cluster) testFirstRun(t *testing.T) {
	s, name := c.defaultStream(t), rand.Text()
	beat := harness.NewBeat(t, s.output).Start()
	beat.Send(name + ":3|c")
	stopClean(t, beat)
	s.requireSetUp()
	require.InDelta(t, 3, s.sum(name), 0)
}

func (c *cluster) testCases(t *testing.T) {
	s := c.newStream(t)
	var expected []harness.Expected
	for _, each := range harness.Cases(t) {
		stopClean(t, each.Play(t, s.output, "statsdbeat.period: 24h", "name: '"+strings.ReplaceAll(each.Name, "'", "")+"'"))
		own := s.documents().Where("host.name", strings.ReplaceAll(each.Name, "'", ""))
		require.Empty(t, own.RequireEach(t, each.Expect...), each.Name)
		expected = append(expected, each.Expect...)
	}
	documents := s.documents()
	require.Len(t, documents, len(expected))
	harness.MappedFields(t).RequireCovers(t, documents)
	requireValidHistograms(t, documents)
}

// fieldTypes maps each field that the server knows to its type.
func (s *stream) fieldTypes() map[string]string {
	types := map[string]string{}
	var capabilities map[string]map[string]struct{}
	require.NoError(s.t, json.Unmarshal([]byte(s.call("GET", "/{}/_field_caps?fields=*", "").JSON("fields")), &capabilities))
	for field, byType := range capabilities {
		types[field] = strings.Join(slices.Sorted(maps.Keys(byType)), " ")
	}
	return types
}

func (c *cluster) testMapping(t *testing.T) {
	s := c.newStream(t)
	beat := harness.NewBeat(t, s.output, "statsdbeat: {period: 200ms, source_ip: true, rules: [{match: binned, bins: [-1, 0.5]}]}").Start()
	deliver := func(lines ...string) {
		acked := beat.Stat("batches.acked")
		beat.Send(strings.Join(lines, "\n"))
		beat.AwaitStat("batches.acked", acked+1)
	}

	deliver("fee:1|c", "binned:1|h")
	deliver("fee:0.5|c", "binned:0.25|h|@0.4")
	require.InDelta(t, 1.5, s.sum("fee"), 0)
	types := s.fieldTypes()
	for _, field := range []string{"statsd.percentiles.upper_90", "statsd.bins.lt_0_5", "statsd.bins.lt_-1", "statsd.count"} {
		require.Equal(t, "double", types[field], field)
	}

	beat.SendLines(5000, func(i int) string { return fmt.Sprintf("name.%d.x:1|%s", i, []string{"c", "ms", "s"}[i%3]) })
	harness.Await(t, "5,000 more documents", func() bool { return len(s.documents()) == 5004 })
	require.Equal(t, types, s.fieldTypes())

	long := strings.Repeat("é", 20_000)
	odd := []string{
		"odd:1|c|#app:x,app.tier:y", "odd:1|c|#:empty, :blank,.:dot,_id:own,*:star,a\"b:quote", "odd:1|c|#when:2026-01-05,n:1", "odd:1|c|#when:soon,n:x",
		"odd:1|c|#long:" + long, "odd:1|c|#" + long, "odd:1|c|#" + long + ":v", "odd:1|c|c:" + long, "odd:1|c|T253402300799",
		"odd:1e100|h|@1e-9", "_e{3,40000}:odd|" + long,
	}
	for _, line := range odd {
		deliver(line)
	}
	stopClean(t, beat)
	require.Len(t, s.documents().Named("odd"), len(odd))
	found := s.search(`{"query": {"bool": {"filter": [{"term": {"labels.app": "x"}}, {"term": {"labels.app_tier": "y"}}, {"term": {"source.ip": "127.0.0.0/8"}}]}}}`)
	require.InDelta(t, 1, found.Number("hits.total.value"), 0)
}
