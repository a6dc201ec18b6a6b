package output

import (
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	redigo "github.com/gomodule/redigo/redis"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// redisServer knows as much of Redis as libbeat's client asks.
type redisServer struct {
	net.Listener
	// failures is how many of the next pushes are answered with an error.
	failures atomic.Int64

	mu    sync.Mutex
	lists map[string][]string
}

func newRedisServer(t *testing.T) *redisServer {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	s := &redisServer{Listener: listener, lists: map[string][]string{}}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go s.serve(conn)
		}
	}()
	return s
}

func (s *redisServer) serve(conn net.Conn) {
	defer conn.Close()
	// A command has the form of a reply.
	commands := redigo.NewConn(conn, 0, 0)
	for {
		command, err := redigo.Strings(commands.Receive())
		if err != nil {
			return
		}
		_, _ = io.WriteString(conn, s.answer(command)+"\r\n")
	}
}

func (s *redisServer) answer(command []string) string {
	switch {
	case command[0] == "INFO":
		return "$19\r\nredis_version:7.0.0"
	case command[0] == "AUTH" && command[1] != "right":
		return "-WRONGPASS no"
	case command[0] != "RPUSH":
		return "+OK"
	case s.failures.Add(-1) >= 0:
		return "-OOM no memory"
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lists[command[1]] = append(s.lists[command[1]], command[2:]...)
	return ":1"
}

func (s *redisServer) list(key string) []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.lists[key])
}

func (s *redisServer) config() string {
	return fmt.Sprintf(`{redis_address: %q, output.redis: {hosts: ["${redis_address}"], backoff: {init: 2ms, max: 4ms}}}`, s.Addr())
}

func TestRedisYieldsAndSendsTheSameValueAgain(t *testing.T) {
	t.Parallel()
	const documents = 1024
	server := newRedisServer(t)
	server.failures.Store(1)
	r := start(t, server.config(), oneBatchOf("1024"))
	r.send(slices.Repeat([]string{"a"}, documents)...)
	r.awaitAllACKed()
	require.EqualValues(t, 3*documents/listener.DocumentsPerTurn, r.yields.Load(), "as they are published, and in each of two tries")

	values := server.list("statsdbeat")
	require.Len(t, values, documents)
	require.Contains(t, values[7], `"@metadata":{"beat":"statsdbeat","type":"_doc","version":"9.9.0","_id":"00000000-0000-0000-0000-000000000000-7"},`)
}

func TestRedisRefusesWhatItCannotEncode(t *testing.T) {
	t.Parallel()
	server := newRedisServer(t)
	r := start(t, server.config(), oneBatchOf("3"), `
output.redis: {key: "%{[labels.env]}", codec.format.string: "%{[statsd.name]} %{[statsd.value]}"}
processors:
  - drop_fields: {when.equals.statsd.name: valueless, fields: [statsd.value]}`)
	r.send("a", "valueless", "b")
	r.awaitAllACKed()
	require.Equal(t, []string{"a 1", "b 1"}, server.list("qa"))
	require.Len(t, r.refusals(), 1)
	require.Contains(t, r.refusals()[ledger.Ticket(1)], driver.CannotEncode)
	r.requireNothingCalledDropped()
}

func TestRedisPasswordIsCheckedAtStart(t *testing.T) {
	t.Parallel()
	server := newRedisServer(t)
	right := start(t, server.config(), "output.redis.password: right")
	right.Access().Start(t.Context())
	require.NoError(t, right.Access().RefusalFromStart(t.Context()))
	require.Equal(t, Accepted, right.Access().CheckNow(t.Context()))

	wrong := start(t, server.config(), fmt.Sprintf("output.redis: {hosts: ['redis://:wrong@%s'], backoff: {init: 1h, max: 1h}}", server.Addr()))
	require.Equal(t, Refused, wrong.Access().CheckNow(t.Context()))
	wrong.Access().Start(t.Context())
	require.EqualError(t, wrong.Access().RefusalFromStart(t.Context()), fmt.Sprintf("cannot use %s: WRONGPASS no. Check output.redis.password", server.Addr()))
}
