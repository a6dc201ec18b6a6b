//go:build !race

package output

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/elastic/sarama"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// These tests pin what kafka/internals.go knows of libbeat's client. They run neither in parallel nor
// under the race detector: libbeat sets sarama's global logger for each output that it makes, and the mock broker reads it.

// mockKafka leads the topics "good" and "bad". Each document's topic is its name.
type mockKafka struct {
	*sarama.MockBroker
	t *testing.T
}

func newMockKafka(t *testing.T) mockKafka {
	t.Helper()
	k := mockKafka{sarama.NewMockBroker(t, 1), t}
	t.Cleanup(k.Close)
	k.answerBad(sarama.ErrNoError)
	return k
}

func (k mockKafka) answerBad(answer sarama.KError) {
	k.SetHandlerByMap(map[string]sarama.MockResponse{
		"MetadataRequest": sarama.NewMockMetadataResponse(k.t).SetBroker(k.Addr(), 1).SetLeader("good", 0, 1).SetLeader("bad", 0, 1).
			SetError("absent", sarama.ErrUnknownTopicOrPartition),
		"ProduceRequest": sarama.NewMockProduceResponse(k.t).SetError("bad", 0, answer),
	})
}

func (k mockKafka) config() string {
	return fmt.Sprintf(`output.kafka: {hosts: [%q], topic: "%%{[statsd.name]}", max_retries: 1, backoff: {init: 2ms, max: 4ms}, metadata.retry.max: 0}`, k.Addr())
}

func TestKafkaSuccessIsStored(t *testing.T) {
	r := start(t, newMockKafka(t).config(), oneBatchOf("100"))
	r.send(slices.Repeat([]string{"good"}, 100)...)
	harness.Await(t, "an answer", func() bool { return r.acked.Load() > 0 || r.counter("output.events.failed") > 0 })
	require.Zero(t, r.counter("output.events.failed"), "a success is no longer recognised")
	require.Empty(t, r.refusals())
	require.Equal(t, []int{100, 100}, []int{r.counter("output.events.total"), r.counter("output.events.acked")})
}

func TestKafkaRefusalNamesItsDocument(t *testing.T) {
	for name, c := range map[string]struct {
		answer           sarama.KError
		settings, reason string
	}{
		"invalid":        {answer: sarama.ErrInvalidMessage, reason: "topic bad: invalid message"},
		"too large":      {answer: sarama.ErrMessageSizeTooLarge, reason: "topic bad: too large message"},
		"not authorised": {answer: sarama.ErrTopicAuthorizationFailed, reason: "topic bad: authorisation error"},
		"over our limit": {
			settings: "{output.kafka.max_message_bytes: 2000, processors: [add_fields: {when.equals.statsd.name: bad, fields.x: " + strings.Repeat("x", 3000) + "}]}",
			reason:   "topic bad: message as it exceeds",
		},
		"no topic": {settings: "processors: [drop_fields: {when.equals.statsd.name: bad, fields: [statsd.name]}]", reason: "it has no topic"},
	} {
		t.Run(name, func(t *testing.T) {
			broker := newMockKafka(t)
			broker.answerBad(c.answer)
			r := start(t, broker.config(), oneBatchOf("3"), cmp.Or(c.settings, "{}"))
			r.send("good", "bad", "good")
			harness.Await(t, "an answer", func() bool { return r.acked.Load() > 0 || r.counter("output.events.failed") > 0 })
			require.Zero(t, r.counter("output.events.failed"), "a refusal is no longer recognised")
			require.Len(t, r.refusals(), 1)
			require.Contains(t, r.refusals()[ledger.Ticket(1)], c.reason)
			require.Equal(t, []int{2, 1}, []int{r.counter("output.events.acked"), r.counter("output.events.dropped")})
			r.requireNothingCalledDropped()
		})
	}
}

func TestKafkaErrorIsTriedAgain(t *testing.T) {
	broker := newMockKafka(t)
	broker.answerBad(sarama.ErrInvalidRequiredAcks)
	r := start(t, broker.config(), oneBatchOf("2"))
	r.send("good", "bad")
	r.awaitLog("are tried again. Kafka publish failed with")
	require.Zero(t, r.acked.Load())

	broker.answerBad(sarama.ErrNoError)
	r.awaitAllACKed()
	require.Empty(t, r.refusals())
	require.Equal(t, 2, r.counter("output.events.acked"), "the neighbour is sent once")
}

// Three failures open the breaker, so the fourth document meets it. libbeat ACKs that one.
func TestKafkaOpenBreakerIsNoSuccess(t *testing.T) {
	r := start(t, newMockKafka(t).config(), oneBatchOf("4"))
	r.send("absent", "absent", "absent", "absent")
	harness.Await(t, "an answer", func() bool { return r.counter("output.events.failed") > 0 })
	require.Equal(t, []int{4, 0}, []int{r.counter("output.events.failed"), r.counter("output.events.acked")})
	require.Empty(t, r.refusals())
}

func TestKafkaIsDownWhileItStoresNothing(t *testing.T) {
	broker := newMockKafka(t)
	broker.answerBad(sarama.ErrInvalidRequiredAcks)
	r := start(t, broker.config())
	r.send("bad")
	r.awaitDown()
	broker.answerBad(sarama.ErrNoError)
	r.requireRecovery()

	away := start(t, fmt.Sprintf("output.kafka: {hosts: [%q], topic: good}", harness.FreeAddress(t)))
	away.send("good")
	away.awaitDown()
}
