package beater

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/common/acker"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/spool"
)

// disconnectLimit bounds the wait for an output that is stuck in a write. By then all is in the spool.
const disconnectLimit = 2 * time.Second

// output publishes the ledger's batches through libbeat, and brings the ACKs back.
type output struct {
	pipeline  beat.Pipeline
	client    beat.Client
	ledger    *batch.Ledger
	documents document.Builder
}

func connect(b *beat.Beat, ledger *batch.Ledger, log *logp.Logger) (*output, error) {
	warnOfSlowFlush(b, log)
	// libbeat ACKs the documents that the output refuses, but counts them as dropped first.
	refused := libbeatCounter(b, "output.events.dropped")
	var refusedBefore atomic.Int64
	listener, err := withIngestPipeline(b, acker.Counting(func(documents int) {
		now := refused()
		ledger.Ack(documents, refusedBefore.Swap(now) != now)
	}))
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
	return &output{pipeline: b.Publisher, client: client, ledger: ledger}, nil
}

func warnOfSlowFlush(b *beat.Beat, log *logp.Logger) {
	if preset, _ := b.Config.Output.Config().String("preset", -1); preset != "" && preset != "custom" {
		log.Warnf("The output's preset %q holds documents back for a second or more, so batches will pass spool.after "+
			"and cost disk writes. Remove it, and set worker and bulk_max_size instead", preset)
	}
}

func (o *output) publish(ctx context.Context, yield func()) {
	for {
		next, err := o.ledger.Next(ctx)
		if err != nil {
			return
		}
		o.publishBatch(next, yield)
	}
}

func (o *output) publishBatch(next spool.Batch, yield func()) {
	batchID := uuid.UUID(next.ID).String()
	position := 0
	for record := range batch.Records(next.Records) { //nolint:errcheck // the ledger hands out only batches that decode
		o.client.Publish(beat.Event{
			Timestamp: document.Time(record),
			Meta:      mapstr.M{events.FieldMetaID: document.ID(batchID, position)},
			Fields:    o.documents.Fields(record, batchID),
		})
		if position++; position%documentsPerTurn == 0 {
			yield()
		}
	}
}

func (o *output) disconnect() {
	done := make(chan struct{})
	go func() {
		defer close(done)
		// In this order: only Disconnect frees a Publish that holds the client's lock.
		_ = o.pipeline.Disconnect(context.Background())
		_ = o.client.Close()
	}()
	select {
	case <-done:
	case <-time.After(disconnectLimit):
	}
}
