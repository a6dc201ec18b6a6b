//go:build integration

package elasticsearch

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const loadsNothing = "{setup.template.enabled: false, setup.ilm.enabled: false}"

// withWriterKey is the output of a Beat that has the manual's key.
func (s *stream) withWriterKey() string {
	key := s.call("POST", "/_security/api_key", fromManual(s.t, "An API key with the least privileges"))
	return fmt.Sprintf("%s\noutput.elasticsearch.api_key: '%s:%s'", s.Config(), key.Text("id"), key.Text("api_key"))
}

// backlogOf is a Beat whose spool an earlier release has filled. The first value is whole, and would make a plain index's field a long.
func backlogOf(t *testing.T, release harness.Release, s *stream, configs ...string) *harness.Beat {
	s.Down()
	defer s.Up()
	beat := harness.NewBeat(t, configs...).Configure(rawMode)
	beat.Program = release.Binary(t)
	beat.Start("-E", "statsdbeat.shutdown_timeout=0").Send("upgraded:1|c\nupgraded:0.5|c")
	beat.Stop()
	beat.Program = ""
	return beat
}

// testUpgrade needs a server that has not seen this release.
func (c *cluster) testUpgrade(t *testing.T) {
	s := c.defaultStream(t)
	beat := backlogOf(t, harness.ThirdRelease, s, s.withWriterKey(), loadsNothing, "statsdbeat.shutdown_timeout: 60s").Start()
	beat.AwaitLog(`template statsdbeat-0.4.0 is missing.*Run 'statsdbeat setup --index-management'`)
	status, _ := request(s.url, "GET", "/"+s.name, "")
	require.Equal(t, http.StatusNotFound, status)
	require.Contains(t, beat.Fail("setup", "--index-management"), "administrator's key")

	harness.NewBeat(t, s.output, loadsNothing).Run("setup", "--index-management")
	beat.AwaitDrained()
	stopClean(t, beat)
	s.requireSetUp()
	require.InDelta(t, 1.5, s.sum("upgraded"), 0)

	for _, release := range harness.Releases {
		s = c.newStream(t)
		stopClean(t, backlogOf(t, release, s, s.output).Start())
		s.requireSetUp()
		require.InDelta(t, 1.5, s.sum("upgraded"), 0, release.Version)
	}
}

// testTemplateDeleted uses a rollup's stream that has had no document, since this server cannot delete one.
func (c *cluster) testTemplateDeleted(t *testing.T) {
	const rollups = "statsdbeat: {period: 200ms, spool.retry: 100ms, rollups: [{period: 3650d}]}"
	base, rollup := c.newStream(t), c.defaultStream(t)
	rollup.name = "statsdbeat_3650d-0.4.0"
	harness.NewBeat(t, base.output).Run("setup", "--index-management")
	rollup.call("PUT", "/_index_template/{}", harness.NewBeat(t, rollup.output, rollup.naming()).Run("export", "template", "--es.version", "8.13.0"))
	beat := harness.NewBeat(t, base.output, rollups, loadsNothing).Start()
	beat.Send("connects:1|c")
	beat.AwaitStat("batches.acked", 1)

	rollup.call("DELETE", "/_index_template/{}", "")
	beat.Send("past:0.5|c|T1000000000")
	beat.AwaitLog(`template statsdbeat_3650d-0.4.0 is missing.*Run 'statsdbeat setup --index-management'`)
	status, _ := request(rollup.url, "GET", "/"+rollup.name, "")
	require.Equal(t, http.StatusNotFound, status)

	harness.NewBeat(t, base.output, rollups).Run("setup", "--index-management")
	harness.Await(t, "the rollup to be delivered", func() bool { return rollup.sum("past") == 0.5 })
	stopClean(t, beat)
}

func (c *cluster) testOwnPlainIndex(t *testing.T) {
	s := c.newStream(t)
	var template mapstr.M
	require.NoError(t, json.Unmarshal([]byte(harness.NewBeat(t, s.output).Run("export", "template", "--es.version", "8.13.0")), &template))
	delete(template, "data_stream")
	s.call("PUT", "/_index_template/{}", template.String())
	beat := harness.NewBeat(t, s.output, loadsNothing).Start()
	beat.Send("plain:0.5|c")
	stopClean(t, beat)
	require.Equal(t, []string{s.name}, items(s.call("GET", "/_resolve/index/{}", ""), "indices").Texts("name"))
	require.InDelta(t, 0.5, s.sum("plain"), 0)
}

func (c *cluster) testPlainIndexInTheWay(t *testing.T) {
	s := c.newStream(t)
	s.call("PUT", "/{}", "")
	// The documents are not at fault, so they wait and do not become dead letters.
	deadLetters := "output.elasticsearch.non_indexable_policy.dead_letter_index.index: dead-" + s.name
	beat := harness.NewBeat(t, s.output, deadLetters, "statsdbeat: {period: 200ms, spool.retry: 100ms}").Start()
	beat.Send("blocked:0.5|c")
	beat.AwaitLog("a plain index has its name")
	require.Empty(t, s.documents().Named("blocked"))

	s.call("DELETE", "/{}", "")
	beat.AwaitStat("batches.acked", 1)
	stopClean(t, beat)
	s.requireSetUp()
	require.InDelta(t, 0.5, s.sum("blocked"), 0)
}
