package output

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/elastic/beats/v7/libbeat/outputs"
	agenttesting "github.com/elastic/elastic-agent-libs/testing"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// gathering answers no request until it has had so many.
func gathering(t *testing.T, requests int64) func(http.ResponseWriter, []bulkItem) {
	t.Helper()
	var arrived atomic.Int64
	gathered := make(chan struct{})
	return func(w http.ResponseWriter, items []bulkItem) {
		if arrived.Add(1) == requests {
			close(gathered)
		}
		select {
		case <-gathered:
			createAll(w, items)
		case <-t.Context().Done():
		}
	}
}

func TestWithoutLoadBalancingAllWorkersUseOneHost(t *testing.T) {
	t.Parallel()
	reply := gathering(t, 3)
	servers := []*bulkServer{newBulkServer(t, reply), newBulkServer(t, reply)}
	r := start(t, servers[0].Config(),
		fmt.Sprintf("output.elasticsearch: {hosts: [%q, %q], loadbalance: false, worker: 3, bulk_max_size: 1}", servers[0].URL(), servers[1].URL()))
	r.send("a", "b", "c")
	r.awaitAllACKed()
	if len(servers[0].names()) == 0 {
		slices.Reverse(servers)
	}
	require.Empty(t, servers[1].names())

	// One worker fails, and the other two follow it.
	var requests atomic.Int64
	servers[0].Choose(func() harness.Fault {
		if requests.Add(1) == 1 {
			return http.StatusServiceUnavailable
		}
		return harness.NoFault
	})
	harness.Await(t, "a worker to move", func() bool {
		r.send("d")
		return r.logs.FilterMessageSnippet("established").Len() > 3
	})
	r.send("e", "f", "g")
	r.awaitAllACKed()
	require.Subset(t, servers[1].names(), []string{"e", "f", "g"})
}

func TestLogstashStartsEachWorker(t *testing.T) {
	t.Parallel()
	server := newLumberServer(t)
	r := start(t, server.config(), "output.logstash: {worker: 2, pipelining: 0, bulk_max_size: 1}")
	r.send("a", "b")
	first, second := server.next(), server.next()
	first.ACK()
	second.ACK()
	r.awaitAllACKed()
}

func TestEachOutputWarnsOfItsOwnSettings(t *testing.T) {
	t.Parallel()
	const kafka = "output.kafka: {hosts: [127.0.0.1], topic: t, "
	for output, want := range map[string]string{
		kafka + "worker: 1}":                       "",
		kafka + "worker: 2}":                       "output.kafka.worker has no effect",
		kafka + "workers: 2}":                      "output.kafka.worker has no effect",
		kafka + "required_acks: 0}":                "the broker confirms nothing",
		"output.redis: {datatype: channel}":        "while nobody subscribes",
		"output.redis: {worker: 2}":                "",
		"output.elasticsearch: {preset: balanced}": "holds documents back",
		"output.elasticsearch: {preset: custom}":   "",
		"output.discard.enabled: true":             "ACKs every document",
	} {
		warnings := strings.Join(Warnings(newRig(t, output).beat, config.Default()), "\n")
		require.Contains(t, warnings, want, output)
		require.Equal(t, want == "", warnings == "", output)
	}
}

func TestLibbeatsOwnTestOutputChecksOTLP(t *testing.T) {
	t.Parallel()
	server := harness.StartOTLPServer(t)
	b := newRig(t, server.Config()).beat
	group, err := outputs.Load(nil, b.Info, nil, config.OTLPOutput, b.Config.Output.Config())
	require.NoError(t, err)
	client, isTestable := group.Clients[0].(agenttesting.Testable)
	require.True(t, isTestable)
	var printed bytes.Buffer
	client.Test(agenttesting.NewConsoleDriverWithKiller(&printed, t.Fail))
	require.Contains(t, printed.String(), "talk to server... OK")
}
