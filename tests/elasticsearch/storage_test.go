//go:build integration && storage

package elasticsearch

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net"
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

// spoolTraffic leaves the documents in the Beats' spools, so that the server does not compete for the cores.
// The lines come round again after so many windows.
func spoolTraffic(t *testing.T, repeatAfter int, beats ...*harness.Beat) {
	var conns []net.Conn
	for _, beat := range beats {
		beat.Start("-E", "statsdbeat.shutdown_timeout=0", "-E", "output.elasticsearch.hosts=["+harness.FreeAddress(t)+"]")
		conns = append(conns, harness.Dial(t, beat.Addresses[0]))
	}
	for window := range storedWindows {
		lines := windowOfLines(rand.New(rand.NewPCG(1, uint64(window%repeatAfter))))
		time.Sleep(time.Until(time.Now().Truncate(storedPeriod).Add(storedPeriod + storedPeriod/20)))
		for _, conn := range conns {
			_, err := conn.Write(lines)
			require.NoError(t, err)
		}
	}
	for _, beat := range beats {
		beat.AwaitStat("lines.accepted", storedWindows*storedSeries*linesPerWindow)
		beat.Stop()
	}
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

// index drains a Beat's spool, and returns the bytes of a document.
func (s *stream) index(name string, beat *harness.Beat) float64 {
	began := s.serverCPU()
	beat.Start().AwaitDrained()
	stopClean(s.t, beat)
	s.call("POST", "/{}/_refresh", "")
	cpu := s.serverCPU() - began
	documents, bytes := s.stored()
	s.t.Logf("%s: %.0f documents, %.1f bytes and %.0f µs of the server's CPU each", name, documents, bytes/documents, 1000*cpu/documents)
	return bytes / documents
}

// TestStorage is a benchmark: run it with "go tool mage storage".
func TestStorage(t *testing.T) {
	const settings = `statsdbeat: {listen: ["tcp://127.0.0.1:0"], period: 100ms, gauges.repeat: false}`
	c := newCluster(t)
	// The other benchmarks send a million lines round and round.
	for _, repeatAfter := range []int{1_000_000 / (storedSeries * linesPerWindow), storedWindows} {
		before, now := c.newStream(t), c.newStream(t)
		old, own := harness.NewBeat(t, before.output, settings), harness.NewBeat(t, now.output, settings)
		old.Program = harness.FirstReleaseBinary(t)
		spoolTraffic(t, repeatAfter, old, own)
		baseline := before.index("0.1.0", old)
		t.Logf("with %d different windows, the ratio of bytes is %.3f", repeatAfter, now.index("this release", own)/baseline)
	}

	s := c.newStream(t)
	beat := harness.NewBeat(t, s.output, settings, "statsdbeat.rollups: [{period: 600ms}, {period: 36500d}]", `processors: [{drop_event.when.not.has_fields: [statsd.rollup]}]`)
	spoolTraffic(t, storedWindows, beat)
	beat.Start().AwaitDrained()
	stopClean(t, beat)
	for _, s.name = range []string{"statsdbeat_600ms-*", "statsdbeat_36500d-*"} {
		documents, bytes := s.stored()
		t.Logf("%s: %.0f documents, %.1f bytes each", s.name, documents, bytes/documents)
	}
}
