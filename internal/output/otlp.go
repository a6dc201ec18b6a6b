package output

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/testing"
	"github.com/elastic/elastic-agent-libs/transport/httpcommon"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/otlp"
)

// libbeat must know the name, for the pipeline that it makes before ours.
func init() {
	outputs.RegisterType(config.OTLPOutput, func(_ outputs.IndexManager, info beat.Info, observer outputs.Observer, section *agentconfig.C) (outputs.Group, error) {
		return newOTLP(setup{Options: Options{Watcher: noWatcher{}}, config: section, info: info, observer: observer, rejected: new(atomic.Int64)})
	})
}

// noWatcher is for a client that libbeat makes, to which nothing is published.
type noWatcher struct{}

func (noWatcher) Ack(int)                      {}
func (noWatcher) Refuse(ledger.Ticket, string) {}
func (noWatcher) Gone(error)                   {}
func (noWatcher) Yield()                       {}

// Resource is the attributes that output.otlp adds to all of a Beat's points.
func Resource(settings *config.OTLP, info beat.Info) map[string]string {
	return settings.Resource(info.ID.String(), info.Name)
}

// otlpClient gets each of the ledger's batches as one event, so that a replay makes the same requests.
//
// It has no Connect, and tries a request again by itself. After a failure libbeat would wait by its own
// rule and not by Retry-After, and could send a later batch first.
type otlpClient struct {
	setup
	sender    *otlp.Sender
	closeIdle func()
	// firstTicket is that of the batch in hand.
	firstTicket ledger.Ticket
}

func newOTLP(s setup) (outputs.Group, error) {
	client, err := newOTLPClient(s)
	if err != nil {
		return outputs.Group{}, err
	}
	return outputs.Group{Clients: []outputs.Client{client}, BatchSize: 1}, nil
}

func newOTLPClient(s setup) (*otlpClient, error) {
	settings, err := config.LoadOTLP(s.config)
	if err != nil {
		return nil, err
	}
	transport := httpcommon.DefaultHTTPTransportSettings()
	if err := s.config.Unpack(&transport); err != nil {
		return nil, err
	}
	log := s.info.Logger.Named(config.OTLPOutput)
	httpClient, err := transport.Client(
		httpcommon.WithLogger(log),
		httpcommon.WithIOStats(s.observer),
		httpcommon.WithKeepaliveSettings{IdleConnTimeout: transport.IdleConnTimeout},
	)
	if err != nil {
		return nil, err
	}
	client := &otlpClient{setup: s, closeIdle: httpClient.CloseIdleConnections}
	client.sender = otlp.NewSender(otlp.Options{
		Settings:  settings,
		Resource:  Resource(settings, s.info),
		Client:    httpClient,
		UserAgent: s.info.Beat + "/" + s.info.Version,
		Clock:     clock.System{},
		Log:       senderLog{log},
		Observer:  (*otlpObserver)(client),
		Failed:    func(cause error) { _ = s.access.noteFailure(allHosts, s.explainOTLP(cause)) },
	})
	return client, nil
}

func (s setup) otlpChecks() ([]*hostCheck, error) {
	client, err := newOTLPClient(s)
	if err != nil {
		return nil, err
	}
	check := newHostCheck(client.sender.String(), func(ctx context.Context) error {
		defer client.closeIdle()
		err := s.explainOTLP(client.sender.Check(ctx))
		if verdictOn(err) == Away && otlp.RefusesOnlyContent(err) {
			return nil
		}
		return err
	})
	return []*hostCheck{check}, nil
}

func (s setup) explainOTLP(err error) error {
	if refusesCredentials(otlp.StatusOf(err)) {
		return refusalError{err}
	}
	return s.explainConnection(err)
}

func (c *otlpClient) String() string { return "otlp(" + c.sender.String() + ")" }

func (c *otlpClient) Close() error {
	c.closeIdle()
	return nil
}

// Publish returns only once each point is stored or refused, or the pipeline is closed.
func (c *otlpClient) Publish(ctx context.Context, batch publisher.Batch) error {
	for _, event := range batch.Events() {
		points, isBatch := event.Content.Private.(*ledger.Flight)
		if !isBatch {
			c.refuse(&event.Content, "it is a document, and output.otlp sends only points")
			continue
		}
		c.firstTicket = points.FirstTicket
		c.observer.NewBatch(points.Documents)
		if err := c.sender.Send(ctx, points.Records); err != nil {
			return err
		}
	}
	batch.ACK()
	return nil
}

// Test is for libbeat's "test output", under another root command. It sends a request without points, which stores nothing.
func (c *otlpClient) Test(driver testing.Driver) {
	driver.Run("otlp: "+c.sender.String(), func(driver testing.Driver) {
		driver.Fatal("send an empty request", c.explainOTLP(c.sender.Check(context.Background())))
	})
}

// checkQueueForOTLP refuses a queue that would lose the batch in an event's Private field.
func checkQueueForOTLP(queue agentconfig.Namespace) error {
	if isInMemory(queue) {
		return nil
	}
	return fmt.Errorf("queue.%s cannot hold the points of output.otlp; remove it, since the spool does its work", queue.Name())
}

// otlpObserver passes what became of the points to libbeat's counters, and refusals to the watcher too.
type otlpObserver otlpClient

func (o *otlpObserver) Stored(points int)              { o.observer.AckedEvents(points) }
func (o *otlpObserver) Duplicates(points int)          { o.observer.DuplicateEvents(points) }
func (o *otlpObserver) Throttled(points int)           { o.observer.ErrTooMany(points) }
func (o *otlpObserver) Split()                         { o.observer.BatchSplit() }
func (o *otlpObserver) Answered(latency time.Duration) { o.observer.ReportLatency(latency) }
func (o *otlpObserver) Yield()                         { o.Watcher.Yield() }

func (o *otlpObserver) Rejected(points int) {
	o.observer.PermanentErrors(points)
	o.rejected.Add(int64(points))
}

func (o *otlpObserver) Refused(index int, reason string) {
	o.observer.PermanentErrors(1)
	o.Watcher.Refuse(o.firstTicket+ledger.Ticket(index), reason) //nolint:gosec // an index
}

// Retried counts the next try as a new batch, as libbeat's clients do.
func (o *otlpObserver) Retried(points int) {
	o.observer.RetryableErrors(points)
	o.observer.NewBatch(points)
}

type senderLog struct{ log *logp.Logger }

func (l senderLog) Info(message string)  { l.log.Info(message) }
func (l senderLog) Error(message string) { l.log.Error(message) }
