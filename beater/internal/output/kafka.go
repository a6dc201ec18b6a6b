package output

import (
	"context"
	"regexp"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/logp"
)

// kafka hands libbeat's client each event as a batch of its own, which the producer gathers again.
//
// That client ACKs a batch that the broker has, one that it refused, and one
// that met the producer's open circuit breaker and was never sent. For the last,
// no counter moves and nothing is logged. The only sign is which of the client's
// goroutines makes the call, so an ACK is believed only from the one that reads successes.
type kafka struct {
	outputs.NetworkClient
	observer outputs.Observer
	log      *logp.Logger
	// inUse is held during Publish, and for good after Close.
	inUse sync.Mutex
	// The client logs why it drops an event just before it ACKs it: on the goroutine that reads errors, or in Publish.
	brokerRefusal, ownRefusal atomic.Pointer[string]
	lastFailure               atomic.Pointer[string]
}

func wrapKafka(s setup) (outputs.Group, error) {
	k := &kafka{observer: s.observer, log: s.info.Logger.Named("kafka")}
	s.observer, s.info.Logger = uncountedEvents{s.observer}, overhear(s.info.Logger, k.hear)
	return s.loadWrapped(func(client outputs.NetworkClient) outputs.Client {
		k.NetworkClient = client // the output has one
		return k
	})
}

// uncountedEvents leaves the counting to the wrapper, which knows better.
type uncountedEvents struct{ outputs.Observer }

func (uncountedEvents) NewBatch(int)        {}
func (uncountedEvents) AckedEvents(int)     {}
func (uncountedEvents) RetryableErrors(int) {}
func (uncountedEvents) PermanentErrors(int) {}

var brokerRefusal = regexp.MustCompile(`(?s)^Kafka \(topic=.*\): (dropping |authorisation error)`)

// hear keeps lines that come once for each event out of the log. The ledger and settle report them together.
func (k *kafka) hear(message string) (write bool) {
	switch {
	case brokerRefusal.MatchString(message):
		k.brokerRefusal.Store(&message)
	case strings.HasPrefix(message, "Dropping event: "):
		k.ownRefusal.Store(&message)
	case strings.HasPrefix(message, "Kafka publish failed with: "):
		k.lastFailure.Store(&message)
	default:
		return message != "output closing, dropping event"
	}
	return false
}

func (k *kafka) Publish(ctx context.Context, batch publisher.Batch) error {
	if !k.inUse.TryLock() {
		batch.Cancelled()
		return nil
	}
	defer k.inUse.Unlock()
	events := batch.Events()
	k.observer.NewBatch(len(events))
	whole := &kafkaBatch{output: k, batch: batch, events: len(events), open: len(events)}
	if len(events) == 0 {
		batch.ACK()
	}
	singles := make([]kafkaEvent, len(events))
	for i := range singles {
		if i%DocumentsPerTurn == 0 {
			yield()
		}
		singles[i] = kafkaEvent{whole, events[i : i+1]}
		if err := k.NetworkClient.Publish(ctx, &singles[i]); err != nil {
			singles[i].Retry()
		}
	}
	return nil
}

// Close leaves a client that is in use to the end of the process, which is near: closing it would crash the next Publish.
func (k *kafka) Close() error {
	if !k.inUse.TryLock() {
		return nil
	}
	return k.NetworkClient.Close()
}

// kafkaBatch answers for a batch once all its events have their answers.
type kafkaBatch struct {
	output *kafka
	batch  publisher.Batch
	events int

	mu            sync.Mutex
	open, refused int
	failed        []publisher.Event
}

func (b *kafkaBatch) settle(failed []publisher.Event, refused int) {
	b.mu.Lock()
	b.failed, b.refused = append(b.failed, failed...), b.refused+refused
	b.open--
	isLast := b.open == 0
	b.mu.Unlock()
	if !isLast {
		return
	}
	k := b.output
	k.observer.AckedEvents(b.events - len(b.failed) - b.refused)
	k.observer.PermanentErrors(b.refused)
	if len(b.failed) == 0 {
		b.batch.ACK()
		return
	}
	cause := "Kafka's producer is pausing after errors"
	if failure := k.lastFailure.Load(); failure != nil {
		cause = *failure
	}
	k.log.Errorf("%d documents were not sent, and are tried again. %s", len(b.failed), cause)
	k.observer.RetryableErrors(len(b.failed))
	b.batch.RetryEvents(b.failed)
}

// kafkaEvent is a batch of one.
type kafkaEvent struct {
	whole *kafkaBatch
	event []publisher.Event
}

func (e *kafkaEvent) Events() []publisher.Event { return e.event }

func (e *kafkaEvent) ACK() {
	refusal := &e.whole.output.ownRefusal
	switch clientMethodOnStack() {
	case "successWorker":
		e.whole.settle(nil, 0)
		return
	case "errorWorker":
		refusal = &e.whole.output.brokerRefusal
	}
	if reason := refusal.Swap(nil); reason != nil {
		refuse(&e.event[0], *reason)
		e.whole.settle(nil, 1)
		return
	}
	e.Retry()
}

func (e *kafkaEvent) Retry()                               { e.whole.settle(e.event, 0) }
func (e *kafkaEvent) RetryEvents(events []publisher.Event) { e.whole.settle(events, 0) }
func (e *kafkaEvent) Drop()                                { e.Retry() }
func (e *kafkaEvent) Cancelled()                           { e.Retry() }
func (e *kafkaEvent) SplitRetry() bool                     { return false }

// clientMethodOnStack names the nearest method of libbeat's Kafka client among the callers.
func clientMethodOnStack() string {
	var callers [6]uintptr
	frames := runtime.CallersFrames(callers[:runtime.Callers(3, callers[:])])
	for {
		frame, more := frames.Next()
		if _, method, found := strings.Cut(frame.Function, "/outputs/kafka.(*client)."); found || !more {
			return method
		}
	}
}
