//go:build bench

// Emptybeat publishes the documents of a spool's first batch over and over, at a
// steady rate, and does nothing else. It is the cost of libbeat alone: it too
// sets an _id and skips normalisation.
package main

import (
	"os"
	"slices"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/cmd"
	"github.com/elastic/beats/v7/libbeat/cmd/instance"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

type emptyBeat struct {
	Spool string
	Rate  int
}

func main() {
	root := cmd.GenRootCmdWithSettings(func(_ *beat.Beat, section *config.C) (beat.Beater, error) {
		b := &emptyBeat{}
		return b, section.Unpack(b)
	}, instance.Settings{Name: "emptybeat", Version: "0.1.0"})
	if root.Execute() != nil {
		os.Exit(1)
	}
}

// Stop does nothing: the benchmark kills the process.
func (*emptyBeat) Stop() {}

func (e *emptyBeat) Run(b *beat.Beat) error {
	store, err := spool.Open(e.Spool, spool.Options{ReadOnly: true})
	if err != nil {
		return err
	}
	first, err := store.Next(spool.Pending, 0)
	if err != nil {
		return err
	}
	var records []record.Record
	for rec, err := range record.All(first.Records) {
		if err != nil {
			return err
		}
		kept := *rec
		kept.Tags = slices.Clone(rec.Tags)
		records = append(records, kept)
	}
	client, err := b.Publisher.ConnectWith(beat.ClientConfig{
		PublishMode: beat.GuaranteedSend, Processing: beat.ProcessingConfig{EventNormalization: new(false)},
	})
	if err != nil {
		return err
	}

	var builder document.Builder
	batchID, published := uuid.UUID(first.ID).String(), 0
	for range time.Tick(time.Duration(len(records)) * time.Second / time.Duration(e.Rate)) {
		for i := range records {
			client.Publish(beat.Event{
				Timestamp: document.Time(&records[i]), Meta: mapstr.M{"_id": document.ID(batchID, &records[i])}, Fields: builder.Fields(&records[i], batchID),
			})
			if published++; published%(5*e.Rate) == 0 {
				b.Info.Logger.Infof("published %d events", published)
			}
		}
	}
	return nil
}
