package tests

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// endlessStop makes a stop that waits for its ACKs fail the test, with no need to time it.
const endlessStop = "statsdbeat.shutdown_timeout: 1h"

func TestStopSpoolsAtOnceIfTheOutputIsDownOrRefuses(t *testing.T) {
	t.Parallel()
	answering := func(status int) string {
		es := runningElasticsearch(t)
		es.Refuse(func(harness.Document) int { return status })
		return es.Config()
	}
	locked := runningElasticsearch(t)
	locked.RequireAuthorization("ApiKey other")
	closedPort := harness.FreeAddress(t)
	for name, output := range map[string]string{
		"elasticsearch is down":       harness.NewElasticsearch(t).Config(),
		"elasticsearch answers 429":   answering(http.StatusTooManyRequests),
		"elasticsearch answers 503":   answering(http.StatusServiceUnavailable),
		"elasticsearch refuses a key": locked.Config(),
		"logstash":                    harness.NewLogstash(t).Config(),
		"otlp":                        harness.NewOTLPServer(t).Config(),
		"redis":                       "output.redis.hosts: ['" + closedPort + "']",
		"kafka":                       "output.kafka: {topic: t, hosts: ['" + closedPort + "']}",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			beat := harness.NewBeat(t, output, harness.OneWindow, endlessStop).Start()
			beat.SendLines(1, func(int) string { return "n:1|c" })
			beat.Stop()
			require.Contains(t, beat.Log(), "its ACKs are not waited for")
			require.Regexp(t, `[1-9] batches \([1-9] documents\) wait in`, beat.Log())
		})
	}
}
