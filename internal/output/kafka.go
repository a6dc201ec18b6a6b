package output

import (
	"context"
	"errors"
	"sync"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
)

// kafka hands libbeat's client each event as a batch of its own, so that each has an answer of its own.
// The producer gathers them again. The [kafkaWitness] tells what an answer means.
type kafka struct {
	outputs.NetworkClient
	setup
	witness *kafkaWitness
	// inUse is held during Publish, and for good after Close.
	inUse sync.Mutex
}

func newKafka(s setup) (outputs.Group, error) {
	witness := newKafkaWitness()
	inner := s
	inner.observer = uncountedEvents{s.observer}
	inner.info.Logger = witness.listenTo(s.info.Logger)
	return inner.wrappedOutput(func(client outputs.NetworkClient) (outputs.Client, error) {
		return &kafka{NetworkClient: client, setup: s, witness: witness}, nil
	})
}

// uncountedEvents leaves the counting of events to the wrapper, which knows what became of them.
type uncountedEvents struct{ outputs.Observer }

func (uncountedEvents) NewBatch(int)        {}
func (uncountedEvents) AckedEvents(int)     {}
func (uncountedEvents) RetryableErrors(int) {}
func (uncountedEvents) PermanentErrors(int) {}

func (k *kafka) Connect(ctx context.Context) error {
	return k.access.noteConnect(allHosts, k.NetworkClient.Connect(ctx))
}

func (k *kafka) Publish(ctx context.Context, batch publisher.Batch) error {
	if !k.inUse.TryLock() {
		batch.Cancelled()
		return nil
	}
	defer k.inUse.Unlock()
	events := batch.Events()
	k.observer.NewBatch(len(events))
	if len(events) == 0 {
		batch.ACK()
		return nil
	}
	whole := &kafkaBatch{output: k, batch: batch, open: len(events)}
	singles := make([]kafkaEvent, len(events))
	for i := range singles {
		if i%DocumentsPerTurn == 0 {
			k.Watcher.Yield()
		}
		singles[i] = kafkaEvent{whole: whole, event: events[i : i+1]}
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

	// mu guards the rest, until no event is open.
	mu                    sync.Mutex
	open, stored, refused int
	unsent                []publisher.Event
}

func (b *kafkaBatch) settle(event *publisher.Event, outcome kafkaOutcome) {
	b.mu.Lock()
	switch outcome {
	case stored:
		b.stored++
	case refused:
		b.refused++
	case notSent:
		b.unsent = append(b.unsent, *event)
	}
	// The last answer of a batch can be minutes away, so the Access hears of the first.
	switch {
	case outcome == stored && b.stored == 1:
		b.output.access.noteStored(1)
	case outcome == notSent && b.stored == 0 && len(b.unsent) == 1:
		_ = b.output.access.noteFailure(allHosts, errors.New(b.output.witness.failure()))
	}
	b.open--
	isLast := b.open == 0
	b.mu.Unlock()
	if isLast {
		b.answer()
	}
}

func (b *kafkaBatch) answer() {
	k := b.output
	k.observer.AckedEvents(b.stored)
	k.observer.PermanentErrors(b.refused)
	if len(b.unsent) == 0 {
		b.batch.ACK()
		return
	}
	k.info.Logger.Named("kafka").Errorf("%d documents were not sent, and are tried again. %s", len(b.unsent), k.witness.failure())
	k.observer.RetryableErrors(len(b.unsent))
	b.batch.RetryEvents(b.unsent)
}

// kafkaEvent is a batch of one.
type kafkaEvent struct {
	whole *kafkaBatch
	event []publisher.Event
}

func (e *kafkaEvent) Events() []publisher.Event { return e.event }

func (e *kafkaEvent) ACK() {
	k := e.whole.output
	outcome, reason := k.witness.outcome()
	if outcome == refused {
		k.refuse(&e.event[0].Content, reason)
	}
	e.whole.settle(&e.event[0], outcome)
}

// Any other answer means that the event is tried again.

func (e *kafkaEvent) Retry()                        { e.whole.settle(&e.event[0], notSent) }
func (e *kafkaEvent) RetryEvents([]publisher.Event) { e.Retry() }
func (e *kafkaEvent) Drop()                         { e.Retry() }
func (e *kafkaEvent) Cancelled()                    { e.Retry() }
func (e *kafkaEvent) SplitRetry() bool              { return false }
