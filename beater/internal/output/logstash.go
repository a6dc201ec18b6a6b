package output

import (
	"context"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
)

// logstash only makes libbeat's client give way to the readers. Its ACKs need no mending.
type logstash struct{ outputs.NetworkClient }

func wrapLogstash(s setup) (outputs.Group, error) {
	return s.loadWrapped(func(client outputs.NetworkClient) outputs.Client { return logstash{client} })
}

func (l logstash) Publish(ctx context.Context, batch publisher.Batch) error {
	yieldWhileEncoded(batch.Events())
	return l.NetworkClient.Publish(ctx, batch)
}
