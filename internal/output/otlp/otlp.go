// Package otlp is output.otlp. It joins libbeat's pipeline, transport and counters to the sender in internal/otlp, which knows the protocol.
//
// The package has no locks.
package otlp

import (
	"context"
	"fmt"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue/memqueue"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/transport/httpcommon"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/otlp"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// Resource is the attributes that output.otlp adds to all of a Beat's points.
func Resource(settings *config.OTLP, info beat.Info) map[string]string {
	return settings.Resource(info.ID.String(), info.Name)
}

// batchClient gets each of the ledger's batches as one event, so that a replay makes the same requests.
//
// It has no Connect, and tries a request again by itself. After a failure libbeat would wait by its own
// rule and not by Retry-After, and could send a later batch first.
type batchClient struct {
	driver.Setup
	sender    *otlp.Sender
	closeIdle func()
	// firstTicket is that of the batch in hand.
	firstTicket ledger.Ticket
}

// New makes the one client.
func New(s driver.Setup) (outputs.Group, error) {
	client, err := newClient(s)
	if err != nil {
		return outputs.Group{}, err
	}
	return outputs.Group{Clients: []outputs.Client{client}, BatchSize: 1}, nil
}

func newClient(s driver.Setup) (*batchClient, error) {
	settings, err := config.LoadOTLP(s.Config)
	if err != nil {
		return nil, err
	}
	transport := httpcommon.DefaultHTTPTransportSettings()
	if err := s.Config.Unpack(&transport); err != nil {
		return nil, err
	}
	log := s.Info.Logger.Named(config.OTLPOutput)
	httpClient, err := transport.Client(
		httpcommon.WithLogger(log),
		httpcommon.WithIOStats(s.Observer),
		httpcommon.WithKeepaliveSettings{IdleConnTimeout: transport.IdleConnTimeout},
	)
	if err != nil {
		return nil, err
	}
	client := &batchClient{Setup: s, closeIdle: httpClient.CloseIdleConnections}
	client.sender = otlp.NewSender(otlp.Options{
		Settings:  settings,
		Resource:  Resource(settings, s.Info),
		Client:    httpClient,
		UserAgent: s.Info.Beat + "/" + s.Info.Version,
		Clock:     clock.System{},
		Log:       senderLog{log},
		Observer:  (*observer)(client),
		Failed:    func(cause error) { s.Health.Failed(driver.AllHosts, explain(s, cause)) },
	})
	return client, nil
}

// Checks has one check, which sends a request without points.
func Checks(s driver.Setup) ([]*driver.Check, error) {
	client, err := newClient(s)
	if err != nil {
		return nil, err
	}
	check := &driver.Check{Host: driver.AllHosts, Name: client.sender.String(), Connect: func(ctx context.Context) error {
		defer client.closeIdle()
		err := explain(s, client.sender.Check(ctx))
		if !driver.IsRefusal(err) && otlp.RefusesOnlyContent(err) {
			return nil
		}
		return err
	}}
	return []*driver.Check{check}, nil
}

func explain(s driver.Setup, err error) error {
	if driver.RefusesCredentials(otlp.StatusOf(err)) {
		return driver.Refusal(err)
	}
	return s.ExplainConnection(err)
}

func (c *batchClient) String() string { return "otlp(" + c.sender.String() + ")" }

func (c *batchClient) Close() error {
	c.closeIdle()
	return nil
}

// Publish returns only once each point is stored or refused, or the pipeline is closed.
func (c *batchClient) Publish(ctx context.Context, batch publisher.Batch) error {
	for _, event := range batch.Events() {
		points, isBatch := event.Content.Private.(*ledger.Flight)
		if !isBatch {
			c.Refuse(&event.Content, "it is a document, and output.otlp sends only points")
			continue
		}
		c.firstTicket = points.FirstTicket
		c.Observer.NewBatch(points.Documents)
		if err := c.sender.Send(ctx, points.Records); err != nil {
			return err
		}
	}
	batch.ACK()
	return nil
}

// Form is always points.
func Form(*agentconfig.C) driver.Form { return driver.Points }

// CheckQueue refuses a queue that would lose the batch in an event's Private field.
func CheckQueue(queueType string) error {
	if queueType == memqueue.QueueType {
		return nil
	}
	return fmt.Errorf("queue.%s cannot hold the points of output.otlp; remove it, since the spool does its work", queueType)
}

// observer passes what became of the points to libbeat's counters, and refusals to the watcher too.
type observer batchClient

func (o *observer) Stored(points int)              { o.Observer.AckedEvents(points) }
func (o *observer) Duplicates(points int)          { o.Observer.DuplicateEvents(points) }
func (o *observer) Throttled(points int)           { o.Observer.ErrTooMany(points) }
func (o *observer) Split()                         { o.Observer.BatchSplit() }
func (o *observer) Answered(latency time.Duration) { o.Observer.ReportLatency(latency) }
func (o *observer) Yield()                         { o.Watcher.Yield() }

func (o *observer) Rejected(points int) {
	o.Observer.PermanentErrors(points)
	o.Setup.Rejected.Add(int64(points))
}

func (o *observer) Refused(index int, reason string) {
	o.Observer.PermanentErrors(1)
	o.Watcher.Refuse(o.firstTicket+ledger.Ticket(index), reason) //nolint:gosec // an index
}

// Retried counts the next try as a new batch, as libbeat's clients do.
func (o *observer) Retried(points int) {
	o.Observer.RetryableErrors(points)
	o.Observer.NewBatch(points)
}

type senderLog struct{ log *logp.Logger }

func (l senderLog) Info(message string)  { l.log.Info(message) }
func (l senderLog) Error(message string) { l.log.Error(message) }
