package output

import (
	"fmt"
	"net"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/elastic/go-lumber/lj"
	lumberjack "github.com/elastic/go-lumber/server/v2"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// lumberServer leaves it to the test to ACK each window.
type lumberServer struct {
	*lumberjack.Server
	net.Listener
	t           *testing.T
	connections atomic.Int64
}

func newLumberServer(t *testing.T) *lumberServer {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	s := &lumberServer{Listener: listener, t: t}
	s.Server, err = lumberjack.NewWithListener(countingListener{listener, &s.connections}, lumberjack.Keepalive(0))
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.Server.Close() })
	return s
}

type countingListener struct {
	net.Listener
	count *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	l.count.Add(1)
	return conn, err
}

func (s *lumberServer) config() string {
	return fmt.Sprintf("output.logstash: {hosts: [%q], backoff: {init: 2ms, max: 4ms}}", s.Addr())
}

func (s *lumberServer) next() (window *lj.Batch) {
	s.t.Helper()
	harness.Await(s.t, "a window", func() bool {
		select {
		case window = <-s.ReceiveChan():
		default:
		}
		return window != nil
	})
	return window
}

// ackAll takes so many documents, and returns the sizes of their windows.
func (s *lumberServer) ackAll(documents int) (sizes []int) {
	s.t.Helper()
	for documents > 0 {
		window := s.next()
		window.ACK()
		sizes = append(sizes, len(window.Events))
		documents -= len(window.Events)
	}
	return sizes
}

func TestLogstashYieldsWithinAWindowOfTheConfiguredSize(t *testing.T) {
	t.Parallel()
	const documents = 1024
	server := newLumberServer(t)
	r := start(t, server.config(), oneBatchOf("1024"))
	r.send(slices.Repeat([]string{"a"}, documents)...)
	require.Equal(t, []int{documents}, server.ackAll(documents))
	r.awaitAllACKed()
	require.EqualValues(t, 2*documents/listener.DocumentsPerTurn, r.yields.Load(), "as they are published, and as they are encoded")
	require.Equal(t, []int{documents, 0}, []int{r.counter("output.events.acked"), r.counter("output.events.active")})
}

func TestLogstashSlowStartGrowsItsWindow(t *testing.T) {
	t.Parallel()
	server := newLumberServer(t)
	r := start(t, server.config(), oneBatchOf("100"), "output.logstash.slow_start: true")
	r.send(slices.Repeat([]string{"a"}, 100)...)
	require.Equal(t, []int{10, 20, 40, 30}, server.ackAll(100))
	r.awaitAllACKed()
}

func TestLogstashPipeliningSendsAheadOfTheACKs(t *testing.T) {
	t.Parallel()
	server := newLumberServer(t)
	r := start(t, server.config(), "output.logstash: {bulk_max_size: 1, pipelining: 3}")
	r.send("a", "b", "c")
	harness.Await(t, "three windows to be in flight", func() bool { return r.counter("output.events.active") == 3 })
	require.Zero(t, r.acked.Load())
	server.ackAll(3)
	r.awaitAllACKed()
	require.EqualValues(t, 1, server.connections.Load())
}

func TestLogstashTTLConnectsAgain(t *testing.T) {
	t.Parallel()
	server := newLumberServer(t)
	r := start(t, server.config(), "output.logstash: {bulk_max_size: 1, pipelining: 0, ttl: 1ns}")
	r.send("a", "b", "c")
	server.ackAll(3)
	r.awaitAllACKed()
	require.GreaterOrEqual(t, server.connections.Load(), int64(3))
	require.Zero(t, r.counter("output.events.failed"))
}

func TestLogstashSendsAgainOnlyWhatHasNoACK(t *testing.T) {
	t.Parallel()
	for _, pipelining := range []string{"0", "2"} {
		server := newLumberServer(t)
		r := start(t, server.config(), oneBatchOf("15"), "output.logstash: {slow_start: true, timeout: 2s, pipelining: "+pipelining+"}")
		r.send(slices.Repeat([]string{"a"}, 15)...)
		server.next().ACK()
		ignored := server.next()
		again := server.next()
		require.Zero(t, r.acked.Load())
		require.Equal(t, ignored.Events, again.Events)
		again.ACK()
		r.awaitAllACKed()
		require.Equal(t, []int{15, 0}, []int{r.counter("output.events.acked"), r.counter("output.events.active")})
	}
}
