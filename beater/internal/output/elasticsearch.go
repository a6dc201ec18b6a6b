package output

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/outputs"
	libbeats "github.com/elastic/beats/v7/libbeat/outputs/elasticsearch"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

// ticketKey is in the metadata, which this output logs and does not send. The _id would not do: a processor may replace it.
const ticketKey = "statsdbeat_ticket"

// elasticsearch learns of a refused document from the line that libbeat logs about it.
type elasticsearch struct {
	outputs.Observer
	// dropped counts the documents that the client gave up, and explained those told to the watcher, which comes first.
	dropped, explained atomic.Int64
	// streamless counts those refused for want of a data stream.
	streamless atomic.Int64
}

func (e *elasticsearch) PermanentErrors(count int) {
	e.dropped.Add(int64(count))
	e.Observer.PermanentErrors(count)
}

func wrapElasticsearch(s setup) (outputs.Group, error) {
	streams, _ := s.indices.(dataStreams)
	if _, err := libbeats.RegisterConnectCallback(func(conn *eslegclient.Connection, _ *logp.Logger) error {
		useBulkBody(conn, streams)
		return nil
	}); err != nil {
		return outputs.Group{}, err
	}
	e := &elasticsearch{Observer: s.observer}
	s.observer, s.info.Logger = e, overhear(s.info.Logger, e.hear)
	group, err := s.loadWrapped(func(client outputs.NetworkClient) outputs.Client { return elasticsearchClient{client, e} })
	if newEncoder := group.EncoderFactory; newEncoder != nil {
		group.EncoderFactory = func() queue.Encoder[publisher.Event] {
			return &ticketEncoder{Encoder: newEncoder(), output: e, moulds: map[string]*eventMould{}}
		}
	}
	return group, err
}

// ticketEncoder keeps the ticket, which libbeat's encoder clears with the rest of the event.
type ticketEncoder struct {
	queue.Encoder[publisher.Event]
	output *elasticsearch
	joiner joiner
	// moulds is by stream.
	moulds map[string]*eventMould
}

func (t *ticketEncoder) EncodeEntry(event publisher.Event) (publisher.Event, int) {
	if event.Content.Meta == nil {
		event.Content.Meta = mapstr.M{}
	}
	own, isEncoded := event.Content.Private.(*Encoded)
	if isEncoded {
		event.Content.Private = own.Ticket
	}
	event.Content.Meta[ticketKey] = event.Content.Private
	if !isEncoded {
		return t.encodeByLibbeat(event)
	}
	if t.moulds[own.Stream] == nil {
		model, size := t.encodeByLibbeat(event)
		if size == 0 {
			return model, 0
		}
		t.moulds[own.Stream] = newEventMould(model.EncodedEvent)
	}
	whole := t.joiner.join(&event.Content, nil, own.Members)
	event.EncodedEvent = t.moulds[own.Stream].cast(own.ID, &event.Content, whole)
	event.Content = beat.Event{Private: event.Content.Private}
	return event, len(whole)
}

func (t *ticketEncoder) encodeByLibbeat(event publisher.Event) (publisher.Event, int) {
	encoded, size := t.Encoder.EncodeEntry(event)
	if encoded.Content.Private = event.Content.Private; size == 0 {
		t.output.explained.Add(1)
		refuse(&encoded, "libbeat could not encode it, or name its index or pipeline; the log has the error")
	}
	return encoded, size
}

var lacksDataStream = regexp.MustCompile(`^status 404 .* a data stream`)

func (e *elasticsearch) hear(message string) bool {
	if ticket, reason, found := readRefusal(message); found {
		e.explained.Add(1)
		if lacksDataStream.MatchString(reason) {
			e.streamless.Add(1)
		}
		refuseTicket(ticket, reason)
	}
	return true
}

var refusalEnd = regexp.MustCompile(`(?s)^' \(status=(\d+)\): (.*?)(?:, dropping event!)?$`)

// readRefusal reads "… event 'DOCUMENT, Meta: METADATA' (status=N): ERROR". It steps over
// the document as JSON, so that nothing a sender wrote can pose as the metadata.
func readRefusal(message string) (ticket ledger.Ticket, reason string, found bool) {
	rest, found := strings.CutPrefix(message, "Cannot index event '")
	if found && !strings.HasSuffix(message, ", dropping event!") {
		return 0, "", false // it goes to the dead letter index
	}
	if !found {
		if rest, found = strings.CutPrefix(message, "Can't deliver to dead letter index event '"); !found {
			return 0, "", false
		}
	}
	_, rest = cutJSON(rest)
	metadata, rest := cutJSON(strings.TrimPrefix(strings.TrimSpace(rest), ", Meta: "))
	var tickets struct {
		Ticket *ledger.Ticket `json:"statsdbeat_ticket"`
	}
	end := refusalEnd.FindStringSubmatch(rest)
	if json.Unmarshal(metadata, &tickets) != nil || tickets.Ticket == nil || end == nil {
		return 0, "", false
	}
	return *tickets.Ticket, strings.TrimSpace("status " + end[1] + " " + describeError(end[2])), true
}

func cutJSON(text string) (value json.RawMessage, rest string) {
	decoder := json.NewDecoder(strings.NewReader(text))
	if decoder.Decode(&value) != nil {
		return nil, ""
	}
	return value, text[decoder.InputOffset():]
}

type serverError struct {
	Type     string       `json:"type"`
	Reason   string       `json:"reason"`
	CausedBy *serverError `json:"caused_by"`
}

func describeError(text string) string {
	var top serverError
	if json.Unmarshal([]byte(text), &top) != nil || top.Reason == "" {
		return text
	}
	described := top.Type + ": " + top.Reason
	for cause := top.CausedBy; cause != nil; cause = cause.CausedBy {
		if !strings.Contains(described, cause.Reason) {
			described += ": " + cause.Reason
		}
	}
	return described
}

// errNoDataStream makes libbeat connect again, which loads the templates or waits for them.
var errNoDataStream = errors.New("a data stream is gone, or a plain index has its name; delete such an index, or reindex it under another name")

type elasticsearchClient struct {
	outputs.NetworkClient
	output *elasticsearch
}

func (c elasticsearchClient) Publish(ctx context.Context, batch publisher.Batch) error {
	// The tickets are copied because the client reorders the events in place.
	watched := elasticsearchBatch{batch, c.output, make([]ledger.Ticket, 0, len(batch.Events()))}
	for i := range batch.Events() {
		if ticket, found := batch.Events()[i].Content.Private.(ledger.Ticket); found {
			watched.tickets = append(watched.tickets, ticket)
		}
	}
	before := c.output.streamless.Load()
	err := c.NetworkClient.Publish(ctx, watched)
	if err == nil && c.output.streamless.Load() != before {
		return errNoDataStream
	}
	return err
}

type elasticsearchBatch struct {
	publisher.Batch
	output  *elasticsearch
	tickets []ledger.Ticket
}

func (b elasticsearchBatch) refuseAll(dropped int64, reason string) {
	b.output.explained.Add(dropped)
	for _, ticket := range b.tickets {
		refuseTicket(ticket, reason)
	}
}

// coverUnexplained is for a drop that was not logged as expected: a repeated _id is harmless, and a lost document is not.
func (b elasticsearchBatch) coverUnexplained() {
	if unexplained := b.output.dropped.Load() - b.output.explained.Load(); unexplained > 0 {
		b.refuseAll(unexplained, fmt.Sprintf("libbeat dropped %d documents of its request, and did not say which", unexplained))
	}
}

func (b elasticsearchBatch) ACK() {
	b.coverUnexplained()
	b.Batch.ACK()
}

func (b elasticsearchBatch) RetryEvents(events []publisher.Event) {
	b.coverUnexplained()
	b.Batch.RetryEvents(events)
}

// Drop is the client's answer to a 413 for a request that cannot be split.
func (b elasticsearchBatch) Drop() {
	b.refuseAll(int64(len(b.Events())), "status 413: the document is larger than the server takes")
	b.Batch.Drop()
}
