package elasticsearch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs/elasticsearch"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	// replyFilter has the server leave out all that the client does not read.
	replyFilter = "errors,items.*.error,items.*.status,items.*.failure_store"
	// deadLetterLogInterval is the least time between two warnings of dead letters.
	deadLetterLogInterval = 10 * time.Second
)

// bulkClient sends batches over one connection, and reads what the server says of each document.
// An error from Publish makes libbeat back off and connect again.
type bulkClient struct {
	*server
	body bulkBody
	log  *logp.Logger
	// deadLetterIndex is empty if refused documents are to be set aside.
	deadLetterIndex string
	deadLetterLog   throttle.Throttle
}

func newBulkClient(s *server, deadLetterIndex string) *bulkClient {
	return &bulkClient{
		server:          s,
		body:            bulkBody{streams: s.Streams, yield: s.Watcher.Yield},
		log:             s.Info.Logger.Named("elasticsearch"),
		deadLetterIndex: deadLetterIndex,
		deadLetterLog:   throttle.Throttle{Interval: deadLetterLogInterval},
	}
}

func (c *bulkClient) Connect(ctx context.Context) error {
	return c.Health.Connected(c.host, c.explain(c.conn.Connect(ctx)))
}

func (c *bulkClient) Close() error   { return c.conn.Close() }
func (c *bulkClient) String() string { return "elasticsearch(" + c.conn.URL + ")" }

func (c *bulkClient) Publish(ctx context.Context, batch publisher.Batch) error {
	c.Observer.NewBatch(len(batch.Events()))
	refusals, err := c.prepareIndices(batch.Events())
	if err != nil {
		c.Observer.RetryableErrors(len(batch.Events()))
		batch.Retry()
		err = c.explain(err)
		c.Health.Failed(c.host, err)
		return err
	}
	events := c.sendable(batch.Events(), refusals)
	again, err := c.send(ctx, events)
	// A server that takes part of a batch is only slow.
	if len(again) == len(events) {
		c.Health.Failed(c.host, err)
	}
	if len(again) > 0 {
		batch.RetryEvents(again)
	} else {
		batch.ACK()
	}
	return err
}

// prepareIndices returns, for each index of the events, why it takes no documents, or nothing.
func (c *bulkClient) prepareIndices(events []publisher.Event) (refusals map[string]string, err error) {
	refusals = map[string]string{}
	for i := range events {
		index := itemOf(&events[i]).target.index
		if _, isPrepared := refusals[index]; isPrepared {
			continue
		}
		refusals[index], err = c.Streams.PrepareIndex(c.conn, index)
		if err != nil {
			return nil, fmt.Errorf("cannot prepare the index %s: %w", index, err)
		}
	}
	return refusals, nil
}

// sendable refuses the events that have no JSON or no target, and moves the others up in their place.
func (c *bulkClient) sendable(events []publisher.Event, refusals map[string]string) []publisher.Event {
	kept := events[:0]
	for i := range events {
		target := itemOf(&events[i]).target
		refusal := cmp.Or(target.refusal, refusals[target.index])
		if refusal == "" {
			kept = append(kept, events[i])
			continue
		}
		c.Refuse(&events[i].Content, refusal)
		c.Observer.PermanentErrors(1)
	}
	return kept
}

// send makes one request, or several if that is too large. It returns the events that must be tried again.
func (c *bulkClient) send(ctx context.Context, events []publisher.Event) ([]publisher.Event, error) {
	if len(events) == 0 {
		return nil, nil
	}
	status, reply, err := c.request(ctx, events)
	_, isReplyTooLarge := errors.AsType[*http.MaxBytesError](err)
	isTooLarge := status == http.StatusRequestEntityTooLarge
	switch {
	case (isTooLarge || isReplyTooLarge) && len(events) > 1:
		return c.sendHalves(ctx, events)
	case isTooLarge:
		c.Refuse(&events[0].Content, "status 413: the document is larger than the server takes")
		c.Observer.PermanentErrors(1)
		return nil, nil
	case isReplyTooLarge:
		return c.retryAll(events, fmt.Errorf("the reply to one document is longer than %d MiB", maxReplyBytes>>20))
	case err != nil:
		return c.retryAll(events, c.explain(err))
	case status != http.StatusOK:
		return c.retryAll(events, fmt.Errorf("the reply has status %d, not 200", status))
	case isAllCreated(reply, len(events)) && !slices.ContainsFunc(events, isDeadLetter):
		c.Observer.AckedEvents(len(events))
		return nil, nil
	}
	answers, err := readAnswers(reply, len(events))
	if err != nil {
		return c.retryAll(events, fmt.Errorf("the reply cannot be read: %w", err))
	}
	c.Health.Failed(c.host, refusalOfAll(answers)) // the documents are set aside, and the connection goes on
	return c.settle(events, answers)
}

func (c *bulkClient) request(ctx context.Context, events []publisher.Event) (status int, reply []byte, err error) {
	c.body.server = c.conn.GetVersion()
	c.body.events = events
	header := http.Header{}
	header.Set(elasticsearch.HeaderEventCount, strconv.Itoa(len(events)))
	began := time.Now()
	status, reply, err = c.conn.Bulk(ctx, "", "", header, map[string]string{"filter_path": replyFilter}, []any{&c.body})
	c.body.events = nil
	if err == nil {
		c.Observer.ReportLatency(time.Since(began))
	}
	return status, reply, err
}

func (c *bulkClient) retryAll(events []publisher.Event, cause error) ([]publisher.Event, error) {
	c.Observer.RetryableErrors(len(events))
	return events, fmt.Errorf("a bulk request of %d documents is tried again: %w", len(events), cause)
}

// sendHalves does without the batch's SplitRetry, which never ACKs a half that shrinks in a retry and is then split again.
func (c *bulkClient) sendHalves(ctx context.Context, events []publisher.Event) ([]publisher.Event, error) {
	c.Observer.BatchSplit()
	c.Observer.RetryableErrors(len(events))
	first := events[:len(events)/2]
	second := events[len(events)/2:]

	c.Observer.NewBatch(len(first))
	first, err := c.send(ctx, first)
	if err == nil {
		c.Observer.NewBatch(len(second))
		second, err = c.send(ctx, second)
	}
	return slices.Concat(first, second), err
}

// settle acts on each document's answer, and returns the events that must be tried again.
func (c *bulkClient) settle(events []publisher.Event, answers []itemAnswer) ([]publisher.Event, error) {
	var again []publisher.Event
	for i, answer := range answers {
		if !c.settleOne(&events[i], answer) {
			again = append(again, events[i])
		}
	}
	c.Observer.RetryableErrors(len(again))
	return again, causeToBackOff(answers)
}

// settleOne reports whether the output is done with the document.
func (c *bulkClient) settleOne(event *publisher.Event, answer itemAnswer) (isDone bool) {
	if answer.FailureStore == "used" {
		c.Observer.FailureStoreEvents(1)
	}
	switch {
	case answer.Status < http.StatusMultipleChoices && isDeadLetter(*event):
		c.Observer.DeadLetterEvents(1)
	case answer.Status < http.StatusMultipleChoices:
		c.Observer.AckedEvents(1)
	case answer.Status == http.StatusConflict:
		c.Observer.DuplicateEvents(1)
	case answer.Status == http.StatusTooManyRequests:
		c.Observer.ErrTooMany(1)
		return false
	case answer.Status >= http.StatusInternalServerError:
		return false
	default:
		return c.settleRefused(event, answer)
	}
	return true
}

// settleRefused has a document set aside, or turns it into a dead letter that is yet to be sent.
func (c *bulkClient) settleRefused(event *publisher.Event, answer itemAnswer) (isDone bool) {
	doc := itemOf(event)
	reason := answer.reason()
	// This goes to the log of logging.event_data, the only one that may hold documents.
	c.log.Warnw(fmt.Sprintf("%s refused a document with %s: %s", doc.target.index, reason, doc.line), logp.TypeKey, logp.EventType)

	if c.deadLetterIndex != "" && !doc.target.isDeadLetter && !answer.lacksTarget() {
		letter, err := asDeadLetter(doc, event.Content.Timestamp, c.deadLetterIndex, answer)
		if err == nil {
			event.EncodedEvent = letter
			if c.deadLetterLog.Allow() {
				c.log.Warnf("Sending refused documents to the dead letter index %s. Each has its reason in error.message", c.deadLetterIndex)
			}
			return false
		}
	}
	c.Refuse(&event.Content, reason)
	c.Observer.PermanentErrors(1)
	return true
}

func isDeadLetter(event publisher.Event) bool { return itemOf(&event).target.isDeadLetter }

// causeToBackOff is nil if the next request can follow at once.
func causeToBackOff(answers []itemAnswer) error {
	isThrottled := func(a itemAnswer) bool { return a.Status == http.StatusTooManyRequests }
	isNoServerError := func(a itemAnswer) bool { return a.Status < http.StatusInternalServerError }
	switch {
	case slices.ContainsFunc(answers, isThrottled):
		return errors.New("the server answers 429 Too Many Requests, so documents are tried again after a pause")
	case slices.ContainsFunc(answers, itemAnswer.lacksDataStream):
		// The next connection loads the templates, or waits for them.
		return errors.New("a data stream is gone, or a plain index has its name; delete such an index, or reindex it under another name")
	case !slices.ContainsFunc(answers, isNoServerError):
		return fmt.Errorf("the server stored no document of a request, so they are tried again after a pause: %q", answers[0].reason())
	default:
		return nil
	}
}
