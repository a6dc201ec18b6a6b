//go:build integration

package outputs

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const settings = "statsdbeat: {mode: raw, batch.max_wait: 20ms, shutdown_timeout: 200ms, spool: {after: 100ms, retry: 200ms}}"

// sender sends numbered lines.
type sender struct {
	*harness.Beat
	sent int
}

func (s *sender) send(count int) {
	s.SendLines(count, func(i int) string { return fmt.Sprintf("line:1|c|#n:%d", s.sent+i) })
	s.sent += count
}

// sendThroughFailures sends a batch at a time until the output has failed often enough to open Kafka's circuit breaker. None may be ACKed.
func (s *sender) sendThroughFailures(t *testing.T) {
	t.Helper()
	failures := func() int { return strings.Count(s.Log(), `"log.level":"error"`) }
	acked, before := s.Stat("batches.acked"), failures()
	harness.Await(t, "the output to fail", func() bool {
		sealed := s.Stat("batches.sealed")
		s.send(1)
		s.AwaitStat("batches.sealed", sealed+1)
		require.Equal(t, acked, s.Stat("batches.acked"), "a batch was ACKed that no server has")
		return failures() >= before+2 && s.Stat("backlog.oldest_age_seconds_gauge") >= 3
	})
}

// requireAllArrive also requires that a repeated line has the same _id.
func (s *sender) requireAllArrive(t *testing.T, server *server) {
	t.Helper()
	s.AwaitDrained()
	var documents harness.Documents
	harness.Await(t, "the server to answer", func() bool {
		documents = server.documents()
		return len(documents) > 0
	})
	ids := map[string]string{}
	for _, d := range documents {
		line, id := d.Text("labels.n"), d.Text("@metadata._id")
		require.NotEmpty(t, id)
		require.Contains(t, []string{"", id}, ids[line])
		ids[line] = id
	}
	require.Len(t, ids, s.sent)
	require.Zero(t, s.Stat("documents.dropped")+s.Stat("documents.set_aside"))
}

func TestOutagesAndRestartsLoseNothing(t *testing.T) {
	for name, create := range map[string]func(*testing.T) *server{"kafka": newKafka, "redis": newRedis, "lumberjack": newLumberjack} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := create(t)
			beat := &sender{Beat: harness.NewBeat(t, server.config, settings).Start()}

			t.Log("no server from the start, and a stop")
			beat.sendThroughFailures(t)
			beat.send(5000)
			beat.Stop()
			beat.Start()
			if server.up(); name == "kafka" {
				server.createTopic(topic)
			}
			beat.requireAllArrive(t, server)

			t.Log("the server is killed under a running Beat, and comes back")
			server.Kill()
			beat.sendThroughFailures(t)
			server.up()
			beat.send(5000)
			beat.requireAllArrive(t, server)

			t.Log("the server hangs, the Beat is killed, and then the server")
			server.Signal(syscall.SIGSTOP)
			spooled, sealed := beat.Stat("batches.spooled"), beat.Stat("batches.sealed")
			beat.send(5000)
			harness.Await(t, "all to be spooled", func() bool {
				return beat.Stat("backlog.documents_gauge") == 5000 && beat.Stat("batches.spooled")-spooled >= beat.Stat("batches.sealed")-sealed
			})
			beat.Kill()
			server.Kill()
			server.up()
			beat.Start()
			beat.requireAllArrive(t, server)
		})
	}
}

// awaitAside waits for exactly one document to be set aside and tried again, for a reason.
func awaitAside(t *testing.T, beat *harness.Beat, reason string) {
	t.Helper()
	beat.AwaitStat("documents.retried", 1)
	beat.AwaitDrained()
	require.Equal(t, 1, beat.Stat("documents.set_aside"))
	beat.AwaitLog(`metric \\"bad\\": .*` + reason)
}

func TestKafkaErrorsAndRefusals(t *testing.T) {
	t.Parallel()
	kafka := newKafka(t)
	kafka.up()

	t.Log("a topic without a leader is an outage")
	beat := &sender{Beat: harness.NewBeat(t, kafka.config, settings).Start()}
	beat.sendThroughFailures(t)
	kafka.createTopic(topic)
	beat.requireAllArrive(t, kafka)

	large := "good:1|c|#topic:statsd\nbad:1|c|#k:" + strings.Repeat("v", 5000) + "\ngood:1|c|#topic:statsd"
	for i, c := range [][2]string{{"output.kafka.max_message_bytes: 2000", "exceeds max_mes"}, {"output.kafka.topic: '%{[labels.topic]}'", "topic"}} {
		refused := harness.NewBeat(t, kafka.config, settings, c[0]).Start()
		refused.Send(large)
		awaitAside(t, refused, c[1])
		require.Len(t, kafka.documents().Named("good"), 2*(i+1), "neighbours are sent once")
	}

	t.Log("what the broker refuses is delivered once it allows it")
	kafka.limitMessages("1000")
	refused := harness.NewBeat(t, kafka.config, settings, "output.kafka.compression: none").Start()
	refused.Send("bad:1|c|#k:" + strings.Repeat("v", 5000))
	awaitAside(t, refused, "too large")
	kafka.limitMessages("100000")
	harness.Await(t, "the document to arrive", func() bool { return len(kafka.documents().Named("bad")) == 1 })
}

func TestRedisErrorsAndRefusals(t *testing.T) {
	t.Parallel()
	redis := newRedis(t)
	redis.up()
	setLimit := func(bytes string) {
		_, err := redis.callRedis("CONFIG", "SET", "maxmemory", bytes)
		require.NoError(t, err)
	}

	t.Log("a full server is an outage")
	setLimit("1")
	beat := &sender{Beat: harness.NewBeat(t, redis.config, settings).Start()}
	beat.sendThroughFailures(t)
	setLimit("0")
	beat.requireAllArrive(t, redis)

	refused := harness.NewBeat(t, redis.config, settings, `output.redis.codec.format.string: '{"good": "%{[labels.ok]}"}'`).Start()
	refused.Send("good:1|c|#ok:1\nbad:1|c\ngood:1|c|#ok:1")
	awaitAside(t, refused, "cannot be encoded")
	require.Len(t, redis.documents().Where("good", "1"), 2, "neighbours are sent once")
}
