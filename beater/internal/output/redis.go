package output

import (
	"context"
	"slices"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/publisher"
)

// redis takes out the events that cannot be encoded, at the price of encoding each twice. libbeat's client
// drops such an event without saying which, and the next one with it. What the server refuses, it tries again.
type redis struct {
	outputs.NetworkClient
	observer outputs.Observer
	codec    codec.Codec
	index    string
}

func wrapRedis(s setup) (outputs.Group, error) {
	var settings struct {
		Codec codec.Config `config:"codec"`
	}
	if err := s.config.Unpack(&settings); err != nil {
		return outputs.Group{}, err
	}
	return s.loadWrapped(func(client outputs.NetworkClient) outputs.Client {
		encoder, _ := codec.CreateEncoder(s.info, settings.Codec) // libbeat has just made the same one
		return &redis{client, s.observer, encoder, s.info.Beat}
	})
}

func (r *redis) Publish(ctx context.Context, batch publisher.Batch) error {
	yieldWhileEncoded(batch.Events())
	events := slices.DeleteFunc(slices.Clone(batch.Events()), func(event publisher.Event) bool {
		_, err := r.codec.Encode(r.index, &event.Content)
		if err != nil {
			refuse(&event, cannotEncode+err.Error())
		}
		return err != nil
	})
	if refused := len(batch.Events()) - len(events); refused > 0 {
		r.observer.NewBatch(refused)
		r.observer.PermanentErrors(refused)
	}
	return r.NetworkClient.Publish(ctx, narrowedBatch{batch, events})
}

// narrowedBatch shows only some of a batch's events. The others are ACKed with them.
type narrowedBatch struct {
	publisher.Batch
	events []publisher.Event
}

func (b narrowedBatch) Events() []publisher.Event { return b.events }
