//go:build integration && storage

package elasticsearch

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	storedSeries, storedWindows, linesPerWindow = 500, 300, 100
	// Time runs a hundred times faster: 100 ms stands for the default period.
	storedPeriod = 100 * time.Millisecond
)

// windowOfLines has the mix of the other benchmarks.
func windowOfLines(random *rand.Rand) (lines []byte) {
	for range storedSeries * linesPerWindow {
		id := random.IntN(storedSeries)
		switch kind := id % 10; {
		case kind < 6:
			lines = fmt.Appendf(lines, "app.requests_%d:1|c", id%100)
		case kind < 9:
			lines = fmt.Appendf(lines, "app.latency_%d:%.2f|ms", id%100, math.Exp(3+random.NormFloat64()))
		default:
			lines = fmt.Appendf(lines, "app.depth_%d:%d|g", id%100, random.IntN(1000))
		}
		lines = fmt.Appendf(lines, "|#env:production,service:svc%d,route:r%d,status:200\n", id/100%10, id/1000)
	}
	return lines
}

// spoolTraffic leaves the documents in the Beat's spool, so that the server does not compete for the cores.
func spoolTraffic(t *testing.T, beat *harness.Beat) {
	beat.Start("-E", "statsdbeat.shutdown_timeout=0", "-E", "output.elasticsearch.hosts=["+harness.FreeAddress(t)+"]")
	conn, random := harness.Dial(t, beat.Addresses[0]), rand.New(rand.NewPCG(1, 1))
	for range storedWindows {
		lines := windowOfLines(random)
		time.Sleep(time.Until(time.Now().Truncate(storedPeriod).Add(storedPeriod + storedPeriod/20)))
		_, err := conn.Write(lines)
		require.NoError(t, err)
	}
	beat.AwaitStat("lines.accepted", storedWindows*storedSeries*linesPerWindow)
	beat.Stop()
}

func (s *stream) serverCPU() float64 {
	_, node, _ := strings.Cut(s.call("GET", "/_nodes/_local/stats/process?filter_path=nodes.*.process.cpu.total_in_millis", "").JSON("nodes"), `"total_in_millis":`)
	var milliseconds float64
	_, err := fmt.Sscanf(node, "%f", &milliseconds)
	require.NoError(s.t, err)
	return milliseconds
}

func (s *stream) stored() (documents, bytes float64) {
	s.call("POST", "/{}/_forcemerge?max_num_segments=1", "")
	documents = float64(s.count(`{"match_all": {}}`))
	s.call("POST", "/{}/_flush", "")
	for name, index := range s.call("POST", "/{}/_disk_usage?run_expensive_tasks=true", "") {
		if fields, isIndex := index.(map[string]any); isIndex && name != "_shards" {
			bytes += harness.Document(fields).Number("all_fields.total_in_bytes")
		}
	}
	return documents, bytes
}

// TestStorage is a benchmark: run it with "go tool mage storage".
func TestStorage(t *testing.T) {
	const settings = `statsdbeat: {listen: ["tcp://127.0.0.1:0"], period: 100ms, gauges.repeat: false}`
	c := newCluster(t)
	var before float64
	for _, program := range []string{harness.FirstReleaseBinary(t), ""} {
		s := c.newStream(t)
		beat := harness.NewBeat(t, s.output, settings)
		beat.Program = program
		spoolTraffic(t, beat)
		began := s.serverCPU()
		beat.Start().AwaitDrained()
		stopClean(t, beat)
		s.call("POST", "/{}/_refresh", "")
		cpu := s.serverCPU() - began
		documents, bytes := s.stored()
		t.Logf("%s: %.0f documents, %.1f bytes and %.0f µs of the server's CPU each", map[bool]string{true: "now", false: "0.1.0"}[program == ""], documents, bytes/documents, 1000*cpu/documents)
		if before > 0 {
			t.Logf("ratio of bytes: %.3f", bytes/before)
			require.LessOrEqual(t, bytes/before, 0.45)
		}
		before = bytes
	}

	s := c.newStream(t)
	beat := harness.NewBeat(t, s.output, settings, "statsdbeat.rollups: [{period: 600ms}, {period: 36500d}]")
	spoolTraffic(t, beat)
	beat.Start().AwaitDrained()
	stopClean(t, beat)
	for _, s.name = range []string{"statsdbeat_600ms-*", "statsdbeat_36500d-*"} {
		documents, bytes := s.stored()
		t.Logf("%s: %.0f documents, %.1f bytes each", s.name, documents, bytes/documents)
	}
}
