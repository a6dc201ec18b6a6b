package output

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func (r *rig) awaitDown() {
	r.tb.Helper()
	harness.Await(r.tb, "the output to count as down", r.Access().IsDown)
}

// requireRecovery waits for all that was sent, after which no output is down.
func (r *rig) requireRecovery() {
	r.tb.Helper()
	r.awaitAllACKed()
	require.False(r.tb, r.Access().IsDown())
}

func TestElasticsearchIsDownWhileItsBulksFail(t *testing.T) {
	t.Parallel()
	for _, fault := range []harness.Fault{http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusUnauthorized, harness.Reset} {
		server := newBulkServer(t, createAll)
		server.Inject(fault)
		r := start(t, server.Config())
		require.False(t, r.Access().IsDown(), "it is untried")
		r.send("a")
		r.awaitDown()
		r.Access().CheckNow(t.Context())
		require.True(t, r.Access().IsDown(), "a check that passes stores nothing")
		server.Inject(harness.NoFault)
		r.requireRecovery()
	}
}

func TestElasticsearchIsDownOnlyIfItThrottlesEveryDocument(t *testing.T) {
	t.Parallel()
	for names, isDown := range map[[2]string]bool{{"late", "late"}: true, {"late", "prompt"}: false} {
		server := newBulkServer(t, eachItem(func(item bulkItem) string {
			if item.name() == "late" {
				return failed(http.StatusTooManyRequests, "es_rejected_execution_exception", "busy")
			}
			return created
		}))
		// The first request is answered, and the second hangs.
		var requests atomic.Int64
		server.Choose(func() harness.Fault { return harness.Fault(min(requests.Add(1)-1, int64(harness.Hang))) })
		r := start(t, server.Config(), oneBatchOf("2"))
		r.send(names[:]...)
		server.AwaitHanging()
		require.Equal(t, isDown, r.Access().IsDown(), names)
	}
}

func TestOutputIsNotDownWhileOneHostMayWork(t *testing.T) {
	t.Parallel()
	slow := newBulkServer(t, createAll)
	slow.Inject(harness.Hang)
	r := start(t, slow.Config(), fmt.Sprintf("output.elasticsearch: {hosts: [%q, %q], worker: 2}", slow.URL(), harness.FreeAddress(t)))
	r.Access().Start(t.Context())
	r.send("a")
	slow.AwaitHanging()
	r.awaitLog("Cannot reach")
	require.False(t, r.Access().IsDown())
	slow.Down()
	r.awaitDown()
}

func TestFailedChecksAloneShowThatTheOutputIsDown(t *testing.T) {
	t.Parallel()
	hosts := fmt.Sprintf("[%q, %q]", harness.FreeAddress(t), harness.FreeAddress(t))
	for _, output := range []string{"output.elasticsearch.hosts: " + hosts, "output.logstash.hosts: " + hosts, "output.redis.hosts: " + hosts, harness.NewOTLPServer(t).Config()} {
		r := start(t, output)
		r.Access().Start(t.Context())
		r.awaitDown()
	}
}

func TestPassedCheckEndsAnOutage(t *testing.T) {
	t.Parallel()
	server := harness.NewElasticsearch(t)
	r := start(t, server.Config())
	require.Equal(t, Away, r.Access().CheckNow(t.Context()))
	require.True(t, r.Access().IsDown())
	server.Up()
	require.Equal(t, Accepted, r.Access().CheckNow(t.Context()))
	require.False(t, r.Access().IsDown())
}

func TestLogstashIsDownAfterAWindowWithNoACK(t *testing.T) {
	t.Parallel()
	server := newLumberServer(t)
	r := start(t, server.config(), "output.logstash: {timeout: 2s, pipelining: 0}")
	r.send("a")
	server.next()
	again := server.next()
	require.True(t, r.Access().IsDown())
	again.ACK()
	r.requireRecovery()
}

func TestRedisIsDownBeforeItsBackoff(t *testing.T) {
	t.Parallel()
	const longBackoff = "output.redis.backoff: {init: 1h, max: 1h}"
	full := newRedisServer(t)
	full.failures.Store(1)
	for _, output := range []string{full.config(), fmt.Sprintf("output.redis.hosts: [%q]", harness.FreeAddress(t))} {
		r := start(t, output, longBackoff)
		r.send("a")
		r.awaitDown()
	}
}

func TestOTLPIsDownWhileItsRequestsFail(t *testing.T) {
	t.Parallel()
	server := harness.StartOTLPServer(t)
	server.Inject(http.StatusServiceUnavailable)
	r := start(t, server.Config())
	r.sendAgain(onePoint())
	r.awaitDown()
	server.Inject(harness.NoFault)
	r.requireRecovery()
}

func TestFileIsDownWhileItsWritesFail(t *testing.T) {
	t.Parallel()
	folder := filepath.Join(t.TempDir(), "folder")
	r := start(t, fmt.Sprintf("output.file.path: %q", folder))
	harness.WriteFile(t, folder, "a file is in the folder's place")
	r.send("a")
	r.awaitDown()
	require.NoError(t, os.Remove(folder))
	r.requireRecovery()
}

// The queue is still full as the pipeline ends. The Beat and the Access are what a standby keeps.
func TestNothingKeepsADisconnectedPipelineInMemory(t *testing.T) {
	t.Parallel()
	hosts := fmt.Sprintf("[%q]", harness.FreeAddress(t))
	for _, output := range []string{"output.elasticsearch.hosts: " + hosts, "output.logstash.hosts: " + hosts, "output.redis.hosts: " + hosts} {
		r := newRig(t, rigDefaults, output)
		var err error
		r.Pipeline, err = Replace(r.beat, Options{Root: r.root, Watcher: r})
		require.NoError(t, err)
		r.send(slices.Repeat([]string{"a"}, 100)...)
		r.awaitDown()
		r.Disconnect()

		beat, access, watcher := r.beat, r.Access(), weak.Make(r)
		harness.Await(t, "the watcher to be freed", func() bool {
			runtime.GC()
			return watcher.Value() == nil
		})
		require.Equal(t, Away, access.CheckNow(t.Context()))
		runtime.KeepAlive(beat)
	}
}

func onePoint() ledger.Flight {
	identity := record.Identity{Type: parser.Gauge, Name: "a"}
	measurement := record.Measurement{Fields: record.HasValue | record.IsPoint, Time: 1_700_000_000_000, Point: &record.Point{}}
	var batch ledger.Flight
	batch.Records = record.Append(nil, string(identity.Append(nil)), &measurement)
	batch.Documents = 1
	return batch
}
