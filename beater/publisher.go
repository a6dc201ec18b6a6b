package beater

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/common/acker"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/beater/internal/output"
	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// disconnectLimit bounds the wait for an output that is stuck in a write. By then all is in the spool.
const disconnectLimit = 2 * time.Second

// publisher takes the ledger's batches through libbeat, and brings the answers back.
type publisher struct {
	pipeline      beat.Pipeline
	client        beat.Client
	ledger        *ledger.Ledger
	documents     document.Builder
	version       string
	disconnecting sync.Once

	// encoded is nil where documents must be maps. It and common, the fields that libbeat adds, serve for every event.
	encoded   *output.Encoded
	common    mapstr.M
	needsMeta bool
}

type outputWatcher struct {
	*ledger.Ledger
	gone  func(error)
	yield func()
}

func (w outputWatcher) Gone(cause error) { w.gone(cause) }
func (w outputWatcher) Yield()           { w.yield() }

func connect(b *beat.Beat, watcher outputWatcher, takesEncoded bool) (*publisher, error) {
	output.Watch(watcher)
	l := watcher.Ledger
	listener, err := withIngestPipeline(b, acker.Counting(l.Ack))
	if err != nil {
		return nil, err
	}
	client, err := b.Publisher.ConnectWith(beat.ClientConfig{
		PublishMode:   beat.GuaranteedSend,
		EventListener: listener,
		// Documents are built in normal form, so the deep copy is saved.
		Processing: beat.ProcessingConfig{EventNormalization: new(false)},
	})
	if err != nil {
		return nil, fmt.Errorf("cannot connect to the publishing pipeline: %w", err)
	}
	p := &publisher{pipeline: b.Publisher, client: client, ledger: l, version: b.Info.Version, needsMeta: true}
	if takesEncoded {
		p.encoded, p.common, p.needsMeta = &output.Encoded{}, mapstr.M{}, b.Config.Output.Name() == "elasticsearch"
	}
	return p, nil
}

func (p *publisher) publish(ctx context.Context, yield func()) {
	for {
		next, err := p.ledger.Next(ctx)
		if err != nil {
			return
		}
		p.publishBatch(next, yield)
	}
}

func (p *publisher) publishBatch(next ledger.Flight, yield func()) {
	batchID := uuid.UUID(next.ID).String()
	ticket := next.FirstTicket
	for rec := range record.All(next.Records) { //nolint:errcheck // the ledger hands out only batches that decode
		p.client.Publish(p.event(rec, batchID, ticket))
		if ticket++; ticket%output.DocumentsPerTurn == 0 {
			yield()
		}
	}
}

func (p *publisher) event(rec *record.Record, batchID string, ticket ledger.Ticket) beat.Event {
	id, stream := document.ID(batchID, rec), document.Stream(rec, p.version)
	event := beat.Event{Timestamp: document.Time(rec)}
	if p.needsMeta {
		if event.Meta = (mapstr.M{events.FieldMetaID: id}); stream != "" {
			event.Meta[events.FieldMetaRawIndex] = stream
		}
	}
	if p.encoded == nil {
		event.Fields, event.Private = p.documents.Fields(rec, batchID), ticket
		return event
	}
	*p.encoded = output.Encoded{Ticket: ticket, ID: id, Stream: stream, Members: p.documents.JSON(rec, batchID)}
	clear(p.common) // libbeat sets its fields faster than it merges them
	event.Fields, event.Private = p.common, p.encoded
	return event
}

func (p *publisher) disconnect() {
	p.disconnecting.Do(func() {
		done := make(chan struct{})
		go func() {
			defer close(done)
			// In this order: only Disconnect frees a Publish that holds the client's lock.
			_ = p.pipeline.Disconnect(context.Background())
			_ = p.client.Close()
		}()
		waitAtMost(disconnectLimit, done)
	})
}
