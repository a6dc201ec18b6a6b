// Package logstash is output.logstash, with libbeat's settings and a client of our own. libbeat's encodes and
// compresses a whole batch in one call, which keeps the readers from their sockets. This one yields.
//
// Its one lock is client.mu, which is held while an ACK is passed on.
package logstash

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/outputs/codec/json"
	"github.com/elastic/beats/v7/libbeat/outputs/logstash"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/transport"
	"github.com/elastic/elastic-agent-libs/transport/tlscommon"
	lumberjack "github.com/elastic/go-lumber/client/v2"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

const (
	defaultPort = 5044
	// firstSlowWindow is how many documents are sent at once to begin with, under slow_start.
	firstSlowWindow = 10
	// stallWarning is how long Logstash may keep a connection alive, and ACK nothing, before that is logged.
	stallWarning = 5 * time.Minute
)

// client sends batches over one Lumberjack connection.
type client struct {
	driver.Setup
	settings logstash.Config
	host     string
	conn     *transport.Client
	log      *logp.Logger
	// window is the most documents that one ACK covers.
	window atomic.Int64

	// These belong to the goroutine that calls Connect and Publish.
	codec       codec.Codec
	encoded     int
	connectedAt time.Time

	// mu keeps Close from ending the session during a send.
	mu sync.Mutex
	// session is nil while there is no connection.
	session *lumberjack.AsyncClient
}

// New makes a client for each host and worker, from libbeat's settings.
func New(s driver.Setup) (outputs.Group, error) {
	settings := logstash.DefaultConfig()
	if err := s.Config.Unpack(&settings); err != nil {
		return outputs.Group{}, err
	}
	settings.Index = strings.ToLower(cmp.Or(settings.Index, s.Info.IndexPrefix))
	log := s.Info.Logger.Named("logstash")
	tls, err := tlscommon.LoadTLSConfig(settings.TLS, log)
	if err != nil {
		return outputs.Group{}, err
	}

	route := transport.Config{Proxy: &settings.Proxy, TLS: tls, Timeout: settings.Timeout, Stats: s.Observer}
	clients, err := s.Connections(settings.LoadBalance, driver.Backoff(settings.Backoff), func(host string) (outputs.NetworkClient, error) {
		conn, err := transport.NewClient(route, "tcp", host, defaultPort, log)
		if err != nil {
			return nil, fmt.Errorf("output.logstash.hosts: %w", err)
		}
		encoder := json.New(s.Info.Version, json.Config{EscapeHTML: settings.EscapeHTML})
		return &client{Setup: s, settings: settings, host: host, conn: conn, log: log, codec: encoder}, nil
	})
	if err != nil {
		return outputs.Group{}, err
	}
	return outputs.Success(settings.Queue, settings.BulkMaxSize, settings.MaxRetries, nil, log, s.Info.Paths, clients...)
}

// Checks only connect, since Lumberjack has no login.
func Checks(s driver.Setup) ([]*driver.Check, error) {
	settings := logstash.DefaultConfig()
	if err := s.Config.Unpack(&settings); err != nil {
		return nil, err
	}
	return s.CheckEachHost(func(host string) (*driver.Check, error) {
		return s.TCPCheck(host, defaultPort, settings.TLS, transport.Config{Proxy: &settings.Proxy, Timeout: settings.Timeout})
	})
}

func (c *client) String() string { return "logstash(" + c.conn.String() + ")" }

func (c *client) Connect(ctx context.Context) error {
	if err := c.Health.Connected(c.host, c.ExplainConnection(c.conn.ConnectContext(ctx))); err != nil {
		return err
	}
	c.connectedAt = time.Now()
	c.window.Store(math.MaxInt32)
	if c.settings.SlowStart {
		c.window.Store(firstSlowWindow)
	}
	// One window is awaited, and the others wait behind it.
	waiting := max(c.settings.Pipelining-1, 0)
	session, err := lumberjack.NewAsyncClientWithConn(c.conn, waiting,
		lumberjack.JSONEncoder(c.encode), lumberjack.CompressionLevel(c.settings.CompressionLevel), lumberjack.Timeout(c.settings.Timeout))

	c.mu.Lock()
	defer c.mu.Unlock()
	c.session = session
	return err
}

// Close fails the windows that have no ACK yet, so that they are tried again.
func (c *client) Close() error {
	// This comes first, since it frees a send that holds the lock.
	err := c.conn.Close()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session != nil {
		err = errors.Join(err, c.session.Close())
		c.session = nil
	}
	return err
}

// Publish waits for the ACK of each window. With pipelining it does not wait for a batch's last.
func (c *client) Publish(ctx context.Context, batch publisher.Batch) error {
	rest := batch.Events()
	c.Observer.NewBatch(len(rest))
	for len(rest) > 0 {
		count := min(len(rest), int(c.window.Load()))
		if count == len(rest) && c.settings.Pipelining > 0 {
			return c.send(rest, func(err error) { c.answer(batch, rest, err) })
		}
		if err := c.sendAndWait(ctx, rest[:count]); err != nil {
			c.answer(batch, rest, err)
			return err
		}
		rest = rest[count:]
	}
	batch.ACK()
	return nil
}

// answer ACKs a batch or, after an error, has the rest of it tried again.
func (c *client) answer(batch publisher.Batch, rest []publisher.Event, err error) {
	if err == nil {
		batch.ACK()
		return
	}
	err = c.ExplainConnection(err)
	c.Health.Failed(c.host, err)
	c.log.Errorf("%d documents have no ACK from %s, and are tried again: %v", len(rest), c.conn.Host(), err)
	c.Observer.RetryableErrors(len(rest))
	batch.RetryEvents(rest)
}

func (c *client) sendAndWait(ctx context.Context, events []publisher.Event) error {
	if c.hasOutlivedTTL() {
		_ = c.Close() // nothing is in flight
		if err := c.Connect(ctx); err != nil {
			return err
		}
	}
	outcome := make(chan error, 1)
	if err := c.send(events, func(err error) { outcome <- err }); err != nil {
		return err
	}
	return <-outcome
}

// hasOutlivedTTL is never true with pipelining, as libbeat documents of the setting.
func (c *client) hasOutlivedTTL() bool {
	return c.settings.Pipelining == 0 && c.settings.TTL > 0 && time.Since(c.connectedAt) >= c.settings.TTL
}

// send writes one window. It has done called exactly once, even if it returns an error.
func (c *client) send(events []publisher.Event, done func(error)) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session == nil {
		done(net.ErrClosed)
		return net.ErrClosed
	}
	contents := make([]any, len(events))
	for i := range events {
		contents[i] = &events[i].Content
	}
	began := time.Now()
	stall := time.AfterFunc(stallWarning, func() {
		c.log.Errorf("%s has ACKed nothing for %v, though it is connected. Its pipeline may be stuck", c.conn.Host(), stallWarning)
	})
	return c.session.Send(func(_ uint32, err error) {
		stall.Stop()
		if err == nil {
			c.noteACK(len(events), time.Since(began))
		}
		done(err)
	}, contents)
}

// noteACK doubles a window that was full. An error ends the connection, and the next one starts small again.
func (c *client) noteACK(documents int, latency time.Duration) {
	c.Observer.AckedEvents(documents)
	c.Observer.ReportLatency(latency)
	c.window.CompareAndSwap(int64(documents), 2*int64(documents))
}

// encode is called for each document of a window, between the writes to its compressor.
func (c *client) encode(content any) ([]byte, error) {
	event, isEvent := content.(*beat.Event)
	if !isEvent {
		return nil, fmt.Errorf("a %T is no event", content)
	}
	c.encoded++
	if c.encoded%listener.DocumentsPerTurn == 0 {
		c.Watcher.Yield()
	}
	return c.codec.Encode(c.settings.Index, event)
}
