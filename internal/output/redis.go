package output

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
)

// redisValueKey holds the encoded document, in the metadata of the copy of an event that libbeat's client gets.
const redisValueKey = "redis_value"

// redis is the connection to one host. It encodes a batch before libbeat's client sees it. That client would encode it all
// in one go, with no turn for the socket readers, and would drop what it cannot encode. What the server refuses, it tries again.
type redis struct {
	setup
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
	Codec       codec.Config `config:"codec"`
	Index       string       `config:"index"`
	LoadBalance bool         `config:"loadbalance"`
	Backoff     struct {
		Init time.Duration `config:"init"`
		Max  time.Duration `config:"max"`
	} `config:"backoff"`
}

func newRedis(s setup) (outputs.Group, error) {
	settings := redisSettings{Index: s.info.Beat, LoadBalance: true}
	settings.Backoff.Init = time.Second
	settings.Backoff.Max = time.Minute
	if err := s.config.Unpack(&settings); err != nil {
		return outputs.Group{}, err
	}
	hosts, err := outputs.ReadHostList(s.config)
	if err != nil {
		return outputs.Group{}, err
	}
	// libbeat checks the settings, and chooses the queue and the batch size.
	group, err := s.libbeatOutput()
	if err != nil {
		return outputs.Group{}, err
	}
	var clients []outputs.NetworkClient
	for _, host := range hosts {
		client, err := newRedisConnection(s, settings, host)
		if err != nil {
			return outputs.Group{}, err
		}
		clients = append(clients, outputs.WithBackoff(client, settings.Backoff.Init, settings.Backoff.Max))
	}
	if !settings.LoadBalance {
		clients = []outputs.NetworkClient{outputs.NewFailoverClient(clients)}
	}
	group.Clients = outputs.NetworkClients(clients)
	return group, nil
}

func newRedisConnection(s setup, settings redisSettings, host string) (*redis, error) {
	newClient, err := s.redisClientFactory(host)
	if err != nil {
		return nil, err
	}
	unused, err := newClient()
	if err != nil {
		return nil, err
	}
	r := &redis{setup: s, host: host, description: unused.String(), beatName: strings.ToLower(settings.Index), newClient: newClient}
	r.codec, err = codec.CreateEncoder(s.info, settings.Codec)
	return r, err
}

// redisClientFactory makes libbeat's client for one host, with no backoff to speak of: it would pause before it returns an error.
func (s setup) redisClientFactory(host string) (func() (outputs.NetworkClient, error), error) {
	var err error
	s.config, err = sectionWithValueCodec(s.Root)
	if err != nil {
		return nil, err
	}
	for _, key := range []string{"hosts", "worker", "workers"} {
		_, _ = s.config.Remove(key, -1) // there may be none
	}
	err = errors.Join(s.config.SetString("hosts", 0, host), s.config.SetString("backoff.init", -1, "1ms"), s.config.SetString("backoff.max", -1, "1ms"))
	return func() (outputs.NetworkClient, error) {
		group, err := s.libbeatOutput()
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

func (r *redis) String() string { return r.description }

func (r *redis) Connect(ctx context.Context) error {
	client, err := r.newClient()
	if err != nil {
		return err
	}
	r.client.Store(&client)
	err = r.access.noteConnect(r.host, r.explainRedis(client.Connect(ctx)))
	if err != nil {
		_ = r.Close()
	}
	return err
}

func (r *redis) Close() error {
	if client := r.client.Swap(nil); client != nil {
		return (*client).Close()
	}
	return nil
}

// sectionWithValueCodec is a copy of the output's section, with a codec that writes only what is under [redisValueKey].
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
	return section, section.SetString("codec.format.string", -1, "%{[@metadata."+redisValueKey+"]}")
}

func (r *redis) Publish(ctx context.Context, batch publisher.Batch) error {
	client := r.client.Load()
	if client == nil {
		batch.Cancelled()
		return nil
	}
	events := batch.Events()
	ready := make([]publisher.Event, 0, len(events))
	for i := range events {
		if i%DocumentsPerTurn == 0 {
			r.Watcher.Yield()
		}
		value, err := r.codec.Encode(r.beatName, &events[i].Content)
		if err != nil {
			r.refuse(&events[i].Content, cannotEncode+err.Error())
			continue
		}
		ready = append(ready, withValue(&events[i], string(value)))
	}
	refused := len(events) - len(ready)
	if refused > 0 {
		r.observer.NewBatch(refused)
		r.observer.PermanentErrors(refused)
	}
	shown := &redisBatch{Batch: batch, ready: ready}
	err := (*client).Publish(ctx, shown)
	// A server that takes part of a batch is not down.
	if shown.retried == len(ready) {
		_ = r.access.noteFailure(r.host, err)
	}
	return err
}

// withValue copies an event for libbeat's client. The copy keeps all that a key may name, and points to the original.
func withValue(original *publisher.Event, value string) publisher.Event {
	copied := *original
	copied.Content.Meta = mapstr.M{}
	maps.Copy(copied.Content.Meta, original.Content.Meta)
	copied.Content.Meta[redisValueKey] = value
	copied.Content.Private = original
	return copied
}

// redisBatch shows only the events that were encoded. The others are ACKed with them.
type redisBatch struct {
	publisher.Batch
	ready   []publisher.Event
	retried int
}

func (b *redisBatch) Events() []publisher.Event { return b.ready }

// RetryEvents tries the originals again, which have their tickets.
func (b *redisBatch) RetryEvents(events []publisher.Event) {
	for i := range events {
		if original, found := events[i].Content.Private.(*publisher.Event); found {
			events[i] = *original
		}
	}
	b.retried = len(events)
	b.Batch.RetryEvents(events)
}
