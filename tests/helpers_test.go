// Package tests holds the black-box tests that need only Go. Those in its
// folders need servers, clients or tools, and are run by mage.
package tests

import (
	"fmt"
	"strconv"
	"testing"

	// Has go test compile libbeat before the tests' time limit starts to run.
	_ "github.com/statsdbeat/statsdbeat/cmd"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	rawMode    = "statsdbeat: {mode: raw, batch.max_wait: 20ms}"
	quickStop  = "statsdbeat.shutdown_timeout: 200ms"
	fastWindow = "statsdbeat.period: 100ms"
)

var modes = map[string]string{"aggregate": fastWindow, "raw": rawMode}

func forEachOutput(t *testing.T, test func(*testing.T, harness.Output)) {
	t.Helper()
	t.Run("elasticsearch", func(t *testing.T) {
		t.Parallel()
		test(t, harness.NewElasticsearch(t))
	})
	t.Run("logstash", func(t *testing.T) {
		t.Parallel()
		test(t, harness.NewLogstash(t))
	})
}

func runningElasticsearch(t *testing.T) *harness.Elasticsearch {
	t.Helper()
	es := harness.NewElasticsearch(t)
	es.Up()
	return es
}

// sendNumbered sends counters that are told apart by the label "n", from first on.
func sendNumbered(beat *harness.Beat, first, count int) {
	beat.SendLines(count, func(i int) string { return fmt.Sprintf("line:1|c|#n:%d", first+i) })
}

func numbers(first, count int) (texts []string) {
	for i := range count {
		texts = append(texts, strconv.Itoa(first+i))
	}
	return texts
}
