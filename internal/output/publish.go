package output

import (
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/common/acker"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// eventMaker turns records into events, in the form that the processors and the output need.
type eventMaker interface {
	// clientConfig is for the client that publishes the events.
	clientConfig(watcher Watcher) beat.ClientConfig
	// event has the ticket in its Private field, alone or in an [driver.Encoded].
	event(rec *record.Record, batchID string, ticket ledger.Ticket) beat.Event
}

// Publish queues all the documents of a batch, and waits while the queue is full. Only one goroutine may call it.
func (p *Pipeline) Publish(batch ledger.Flight) {
	if p.batches != nil {
		p.client.Publish(p.batches.event(batch))
		return
	}
	batchID := uuid.UUID(batch.ID).String()
	ticket := batch.FirstTicket
	for rec := range record.AllInPlace(batch.Records) { //nolint:errcheck // the ledger hands out only batches that decode
		p.client.Publish(p.events.event(rec, batchID, ticket))
		ticket++
		if ticket%listener.DocumentsPerTurn == 0 {
			p.watcher.Yield()
		}
	}
}

// mapMaker makes ordinary events, whose fields are maps.
type mapMaker struct {
	documents document.Builder
	version   string
}

func (m *mapMaker) clientConfig(watcher Watcher) beat.ClientConfig {
	return beat.ClientConfig{
		PublishMode: beat.GuaranteedSend,
		// This also counts the events that a processor drops, each in its turn.
		EventListener: acker.Counting(watcher.Ack),
		// Documents are built in normal form, which saves a deep copy.
		Processing: beat.ProcessingConfig{EventNormalization: new(false)},
	}
}

func (m *mapMaker) event(rec *record.Record, batchID string, ticket ledger.Ticket) beat.Event {
	meta := mapstr.M{events.FieldMetaID: document.ID(batchID, rec)}
	stream := document.Stream(rec, m.version)
	if stream != "" {
		meta[events.FieldMetaRawIndex] = stream
	}
	return beat.Event{Timestamp: document.Time(rec), Meta: meta, Fields: m.documents.Fields(rec, batchID), Private: ticket}
}
