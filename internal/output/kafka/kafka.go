// Package kafka is output.kafka: libbeat's client, behind a wrapper that learns what each of its ACKs means.
// What we must know of that client beyond its exported API is in internals.go.
//
// client.inUse is taken before wholeBatch.mu, and under that only the lock of [driver.Health].
package kafka

import (
	"context"
	"errors"
	"sync"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/kafka"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/transport"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

const defaultPort = 9092

// client hands libbeat's client each event as a batch of its own, so that each has an answer of its own.
// The producer gathers them again. The [ackReader] tells what an answer means.
type client struct {
	outputs.NetworkClient
	driver.Setup
	acks *ackReader
	// inUse is held during Publish, and for good after Close.
	inUse sync.Mutex
}

// New wraps libbeat's client.
func New(s driver.Setup) (outputs.Group, error) {
	acks := newACKReader()
	inner := s
	inner.Observer = uncountedEvents{s.Observer}
	inner.Info.Logger = acks.listenTo(s.Info.Logger)
	group, err := inner.LibbeatOutput()
	if err != nil {
		return outputs.Group{}, err
	}
	for i, own := range group.Clients {
		connection, isConnection := own.(outputs.NetworkClient)
		if !isConnection {
			return outputs.Group{}, errors.New("libbeat's kafka client makes no connection")
		}
		group.Clients[i] = &client{NetworkClient: connection, Setup: s, acks: acks}
	}
	return group, nil
}

// Checks do not log in, since libbeat keeps its SASL settings private.
func Checks(s driver.Setup) ([]*driver.Check, error) {
	settings, err := kafka.ReadConfig(s.Config)
	if err != nil {
		return nil, err
	}
	return s.CheckEachHost(func(host string) (*driver.Check, error) {
		return s.TCPCheck(host, defaultPort, settings.TLS, transport.Config{Timeout: settings.Timeout})
	})
}

// Warnings are about an ACK that confirms nothing, and workers that are never started.
func Warnings(section *config.C) (warnings []string) {
	if acks, _ := section.String("required_acks", -1); acks == "0" {
		warnings = append(warnings, "With output.kafka.required_acks: 0 the broker confirms nothing, so documents can be lost uncounted. Use 1, or -1 for all replicas")
	}
	var hosts outputs.HostWorkerCfg
	if section.Unpack(&hosts) == nil && hosts.NumWorkers() > 1 {
		warnings = append(warnings, "output.kafka.worker has no effect: one producer sends to all the brokers at once. Remove it")
	}
	return warnings
}

// uncountedEvents leaves the counting of events to the wrapper, which knows what became of them.
type uncountedEvents struct{ outputs.Observer }

func (uncountedEvents) NewBatch(int)        {}
func (uncountedEvents) AckedEvents(int)     {}
func (uncountedEvents) RetryableErrors(int) {}
func (uncountedEvents) PermanentErrors(int) {}

func (c *client) Connect(ctx context.Context) error {
	return c.Health.Connected(driver.AllHosts, c.NetworkClient.Connect(ctx))
}

func (c *client) Publish(ctx context.Context, batch publisher.Batch) error {
	if !c.inUse.TryLock() {
		batch.Cancelled()
		return nil
	}
	defer c.inUse.Unlock()
	events := batch.Events()
	c.Observer.NewBatch(len(events))
	if len(events) == 0 {
		batch.ACK()
		return nil
	}
	whole := &wholeBatch{output: c, batch: batch, open: len(events)}
	singles := make([]singleEvent, len(events))
	for i := range singles {
		if i%listener.DocumentsPerTurn == 0 {
			c.Watcher.Yield()
		}
		singles[i] = singleEvent{whole: whole, event: events[i : i+1]}
		if err := c.NetworkClient.Publish(ctx, &singles[i]); err != nil {
			singles[i].Retry()
		}
	}
	return nil
}

// Close leaves a client that is in use to the end of the process, which is near: closing it would crash the next Publish.
func (c *client) Close() error {
	if !c.inUse.TryLock() {
		return nil
	}
	return c.NetworkClient.Close()
}

// wholeBatch answers for a batch once all its events have their answers.
type wholeBatch struct {
	output *client
	batch  publisher.Batch

	// mu guards the rest, until no event is open.
	mu                    sync.Mutex
	open, stored, refused int
	unsent                []publisher.Event
}

func (b *wholeBatch) settle(event *publisher.Event, outcome ackMeaning) {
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
		b.output.Health.Stored()
	case outcome == notSent && b.stored == 0 && len(b.unsent) == 1:
		b.output.Health.Failed(driver.AllHosts, errors.New(b.output.acks.failure()))
	}
	b.open--
	isLast := b.open == 0
	b.mu.Unlock()
	if isLast {
		b.answer()
	}
}

func (b *wholeBatch) answer() {
	c := b.output
	c.Observer.AckedEvents(b.stored)
	c.Observer.PermanentErrors(b.refused)
	if len(b.unsent) == 0 {
		b.batch.ACK()
		return
	}
	c.Info.Logger.Named("kafka").Errorf("%d documents were not sent, and are tried again. %s", len(b.unsent), c.acks.failure())
	c.Observer.RetryableErrors(len(b.unsent))
	b.batch.RetryEvents(b.unsent)
}

// singleEvent is a batch of one.
type singleEvent struct {
	whole *wholeBatch
	event []publisher.Event
}

func (e *singleEvent) Events() []publisher.Event { return e.event }

func (e *singleEvent) ACK() {
	c := e.whole.output
	outcome, reason := c.acks.outcome()
	if outcome == refused {
		c.Refuse(&e.event[0].Content, reason)
	}
	e.whole.settle(&e.event[0], outcome)
}

// Any other answer means that the event is tried again.

func (e *singleEvent) Retry()                        { e.whole.settle(&e.event[0], notSent) }
func (e *singleEvent) RetryEvents([]publisher.Event) { e.Retry() }
func (e *singleEvent) Drop()                         { e.Retry() }
func (e *singleEvent) Cancelled()                    { e.Retry() }
func (e *singleEvent) SplitRetry() bool              { return false }
