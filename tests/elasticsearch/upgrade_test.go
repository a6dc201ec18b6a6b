//go:build integration

package elasticsearch

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const loadsNothing = "{setup.template.enabled: false, setup.ilm.enabled: false}"

// withWriterKey is the output of a Beat that has the manual's key.
func (s *stream) withWriterKey() string {
	key := s.call("POST", "/_security/api_key", fromManual(s.t, "An API key with the least privileges"))
	return fmt.Sprintf("%s\noutput.elasticsearch.api_key: '%s:%s'", s.Config(), key.Text("id"), key.Text("api_key"))
}

// backlogOfFirstRelease is a Beat whose spool version 0.1.0 has filled. The first value is whole, and would make a plain index's field a long.
func backlogOfFirstRelease(t *testing.T, s *stream, configs ...string) *harness.Beat {
	s.Down()
	defer s.Up()
	beat := harness.NewBeat(t, configs...).Configure(rawMode)
	beat.Program = harness.FirstReleaseBinary(t)
	beat.Start("-E", "statsdbeat.shutdown_timeout=0").Send("upgraded:1|c\nupgraded:0.5|c")
	beat.Stop()
	beat.Program = ""
	return beat
}

// testUpgrade needs a server that has not seen this release.
func (c *cluster) testUpgrade(t *testing.T) {
	s := c.defaultStream(t)
	beat := backlogOfFirstRelease(t, s, s.withWriterKey(), loadsNothing, "statsdbeat.shutdown_timeout: 60s").Start()
	beat.AwaitLog(`template statsdbeat-0.2.0 is missing.*Run 'statsdbeat setup --index-management'`)
	status, _ := request(s.url, "GET", "/"+s.name, "")
	require.Equal(t, http.StatusNotFound, status)
	require.Contains(t, beat.Fail("setup", "--index-management"), "administrator's key")

	harness.NewBeat(t, s.output, loadsNothing).Run("setup", "--index-management")
	beat.AwaitDrained()
	stopClean(t, beat)
	s.requireSetUp()
	require.InDelta(t, 1.5, s.sum("upgraded"), 0)

	s = c.newStream(t)
	stopClean(t, backlogOfFirstRelease(t, s, s.output).Start())
	s.requireSetUp()
	require.InDelta(t, 1.5, s.sum("upgraded"), 0)
}
