// Package redis is output.redis: libbeat's client, given values that are encoded already. That client would encode a batch
// in one go, with no turn for the socket readers, and would drop what it cannot encode. What the server refuses, it tries again.
//
// The package has no locks.
package redis

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// valueKey holds the encoded document, in the metadata of the copy of an event that libbeat's client gets.
const valueKey = "redis_value"

// connection sends to one host.
type connection struct {
	driver.Setup
	host        string
	description string
	codec       codec.Codec
	// beatName is for the codec's "@metadata.beat".
	beatName string
	// newClient makes libbeat's client, which can be closed only once. So each connection has another.
	newClient func() (outputs.NetworkClient, error)
	// client is nil while there is no connection.
	client atomic.Pointer[outputs.NetworkClient]
}

// redisSettings are those of "output.redis" that are not left to libbeat's client. libbeat does not export them.
type redisSettings struct {
	Codec       codec.Config   `config:"codec"`
	Index       string         `config:"index"`
	LoadBalance bool           `config:"loadbalance"`
	Backoff     driver.Backoff `config:"backoff"`
}

// New makes a client for each host and worker.
func New(s driver.Setup) (outputs.Group, error) {
	settings := redisSettings{Index: s.Info.Beat, LoadBalance: true, Backoff: driver.Backoff{Init: time.Second, Max: time.Minute}}
	if err := s.Config.Unpack(&settings); err != nil {
		return outputs.Group{}, err
	}
	// libbeat checks the settings, and chooses the queue and the batch size.
	group, err := s.LibbeatOutput()
	if err != nil {
		return outputs.Group{}, err
	}
	group.Clients, err = s.Connections(settings.LoadBalance, settings.Backoff, func(host string) (outputs.NetworkClient, error) {
		return newConnection(s, settings, host)
	})
	return group, err
}

// Warnings is about a channel, whose ACK says less than that anybody has the document.
func Warnings(section *config.C) []string {
	if datatype, _ := section.String("datatype", -1); datatype != "channel" {
		return nil
	}
	return []string{"With output.redis.datatype: channel, documents published while nobody subscribes are lost uncounted. Use a list"}
}

func newConnection(s driver.Setup, settings redisSettings, host string) (*connection, error) {
	newClient, err := clientFactory(s, host)
	if err != nil {
		return nil, err
	}
	unused, err := newClient()
	if err != nil {
		return nil, err
	}
	c := &connection{Setup: s, host: host, description: unused.String(), beatName: strings.ToLower(settings.Index), newClient: newClient}
	c.codec, err = codec.CreateEncoder(s.Info, settings.Codec)
	return c, err
}

// clientFactory makes libbeat's client for one host, with no backoff to speak of: it would pause before it returns an error.
func clientFactory(s driver.Setup, host string) (func() (outputs.NetworkClient, error), error) {
	var err error
	s.Config, err = sectionWithValueCodec(s.Root)
	if err != nil {
		return nil, err
	}
	for _, key := range []string{"hosts", "worker", "workers"} {
		_, _ = s.Config.Remove(key, -1) // there may be none
	}
	err = errors.Join(s.Config.SetString("hosts", 0, host), s.Config.SetString("backoff.init", -1, "1ms"), s.Config.SetString("backoff.max", -1, "1ms"))
	return func() (outputs.NetworkClient, error) {
		group, err := s.LibbeatOutput()
		if err != nil {
			return nil, err
		}
		client, isConnection := group.Clients[0].(outputs.NetworkClient)
		if !isConnection {
			return nil, errors.New("libbeat's redis client makes no connection")
		}
		return client, nil
	}, err
}

func (c *connection) String() string { return c.description }

func (c *connection) Connect(ctx context.Context) error {
	client, err := c.newClient()
	if err != nil {
		return err
	}
	c.client.Store(&client)
	err = c.Health.Connected(c.host, explain(c.Setup, client.Connect(ctx)))
	if err != nil {
		_ = c.Close()
	}
	return err
}

func (c *connection) Close() error {
	if client := c.client.Swap(nil); client != nil {
		return (*client).Close()
	}
	return nil
}

// sectionWithValueCodec is a copy of the output's section, with a codec that writes only what is under [valueKey].
func sectionWithValueCodec(root *config.C) (*config.C, error) {
	// The copy is of the whole config, to which a value may refer.
	copied, err := config.MergeConfigs(root)
	if err != nil {
		return nil, err
	}
	section, err := copied.Child("output.redis", -1)
	if err != nil {
		return nil, err
	}
	_, _ = section.Remove("codec", -1) // there may be none
	return section, section.SetString("codec.format.string", -1, "%{[@metadata."+valueKey+"]}")
}

func (c *connection) Publish(ctx context.Context, batch publisher.Batch) error {
	client := c.client.Load()
	if client == nil {
		batch.Cancelled()
		return nil
	}
	events := batch.Events()
	ready := make([]publisher.Event, 0, len(events))
	for i := range events {
		if i%listener.DocumentsPerTurn == 0 {
			c.Watcher.Yield()
		}
		value, err := c.codec.Encode(c.beatName, &events[i].Content)
		if err != nil {
			c.Refuse(&events[i].Content, driver.CannotEncode+err.Error())
			continue
		}
		ready = append(ready, withValue(&events[i], string(value)))
	}
	refused := len(events) - len(ready)
	if refused > 0 {
		c.Observer.NewBatch(refused)
		c.Observer.PermanentErrors(refused)
	}
	shown := &encodedBatch{Batch: batch, ready: ready}
	err := (*client).Publish(ctx, shown)
	// A server that takes part of a batch is not down.
	if shown.retried == len(ready) {
		c.Health.Failed(c.host, err)
	}
	return err
}

// withValue copies an event for libbeat's client. The copy keeps all that a key may name, and points to the original.
func withValue(original *publisher.Event, value string) publisher.Event {
	copied := *original
	copied.Content.Meta = mapstr.M{}
	maps.Copy(copied.Content.Meta, original.Content.Meta)
	copied.Content.Meta[valueKey] = value
	copied.Content.Private = original
	return copied
}

// encodedBatch shows only the events that were encoded. The others are ACKed with them.
type encodedBatch struct {
	publisher.Batch
	ready   []publisher.Event
	retried int
}

func (b *encodedBatch) Events() []publisher.Event { return b.ready }

// RetryEvents tries the originals again, which have their tickets.
func (b *encodedBatch) RetryEvents(events []publisher.Event) {
	for i := range events {
		if original, found := events[i].Content.Private.(*publisher.Event); found {
			events[i] = *original
		}
	}
	b.retried = len(events)
	b.Batch.RetryEvents(events)
}
