// Package output takes the ledger's batches through libbeat, and says what became of each document.
//
// libbeat has one answer, the ACK, and gives it for documents that were stored, refused or never sent.
// [Replace] therefore swaps libbeat's pipeline for one whose outputs tell these apart. What was never
// sent is tried again, and what was refused is told to the [Watcher] before its ACK.
//
// Elasticsearch, Logstash, OTLP, the file and the console have clients of our own. Kafka and Redis keep
// libbeat's, behind a wrapper. The package uses only libbeat's exported API, and what it must know of the
// Kafka client beyond that is in kafka_internals.go.
//
// [Access] checks the output's hosts from the start, and tells an outage from credentials that are refused.
//
// One goroutine publishes, and each connection has another. Locks are taken in this order:
//
//  1. a client's own: kafka.inUse, logstashClient.mu or serverChecks.oneAtATime;
//  2. memoryQueue.mu, which is held while an ACK is passed on;
//  3. chunks.mu, batchMaker.mu, or any that the watcher takes.
//
// Only Access.mu is taken under kafkaBatch.mu, and none under Access.mu.
package output

import (
	"fmt"
	"sync/atomic"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/outputs"
	_ "github.com/elastic/beats/v7/libbeat/publisher/includes" // registers libbeat's outputs and codecs
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/monitoring"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

// DocumentsPerTurn take at most about half a millisecond to seal, publish or encode. The socket readers then get a turn.
const DocumentsPerTurn = 32

// Watcher is told what became of the documents. Only Yield may block.
type Watcher interface {
	// Ack counts the next documents that the output is done with, in the order of publishing.
	Ack(documents int)
	// Refuse names a document that the output will not take. It comes before the document's Ack.
	Refuse(ticket ledger.Ticket, reason string)
	// Gone says that the output will never take another document.
	Gone(cause error)
	// Yield lets the socket readers go first. It is called between the parts of long work.
	Yield()
}

// Streams is the index management of the Elasticsearch output.
type Streams interface {
	outputs.IndexManager
	// Prepare readies a new connection for documents, or says why they must wait.
	Prepare(conn *eslegclient.Connection) error
	// PrepareIndex is called before each request, for each of its indices. A refusal has that index's documents set aside.
	PrepareIndex(conn *eslegclient.Connection, index string) (refusal string, err error)
	// RequiresDataStream reports whether the server must refuse a document rather than create a plain index of this name.
	RequiresDataStream(index string) bool
}

// Options are what a pipeline is made from, beside the Beat.
type Options struct {
	// Root is the whole config.
	Root    *config.C
	Watcher Watcher
	// Processors are those that libbeat has built. If nil, they are reached through its pipeline.
	Processors processing.Supporter
	// Streams is nil for libbeat's default index management.
	Streams Streams
	// HasDelivered is set if an earlier pipeline of this process has.
	HasDelivered bool
}

// setup is all that an output is made from.
type setup struct {
	Options
	// name and config are the output's type and its section of the config.
	name     string
	config   *config.C
	info     beat.Info
	observer outputs.Observer
	// state is the registry behind the /state route.
	state *monitoring.Registry
	// rejected counts the points that an OTLP server dropped without naming them.
	rejected *atomic.Int64
	// access is nil for a client that does not deliver.
	access *Access
	// isForSetup is set for a check whose credentials need not be a writer's.
	isForSetup bool
}

// newOutput makes the output that the config names.
func (s setup) newOutput() (outputs.Group, error) {
	switch s.name {
	case "elasticsearch":
		return newElasticsearch(s)
	case "logstash":
		return newLogstash(s)
	case "kafka":
		return newKafka(s)
	case "redis":
		return newRedis(s)
	case "console":
		return newConsole(s)
	case "file":
		return newFile(s)
	case "otlp":
		return newOTLP(s)
	default:
		return s.libbeatOutput()
	}
}

// libbeatOutput makes libbeat's own output.
func (s setup) libbeatOutput() (outputs.Group, error) {
	return outputs.Load(s.Streams, s.info, s.observer, s.name, s.config)
}

// wrappedOutput makes libbeat's own output, and wraps each of its connections.
func (s setup) wrappedOutput(wrap func(outputs.NetworkClient) (outputs.Client, error)) (outputs.Group, error) {
	group, err := s.libbeatOutput()
	if err != nil {
		return outputs.Group{}, err
	}
	for i, client := range group.Clients {
		connection, isConnection := client.(outputs.NetworkClient)
		if !isConnection {
			return outputs.Group{}, fmt.Errorf("libbeat's %s client makes no connection", s.name)
		}
		group.Clients[i], err = wrap(connection)
		if err != nil {
			return outputs.Group{}, err
		}
	}
	return group, nil
}

// refuse tells the watcher of an event that the output will not take.
func (s setup) refuse(event *beat.Event, reason string) {
	switch private := event.Private.(type) {
	case ledger.Ticket:
		s.Watcher.Refuse(private, reason)
	case *encoded:
		s.Watcher.Refuse(private.ticket, reason)
	default:
		// libbeat's disk queue keeps no ticket, and has ACKed the event already.
		s.info.Logger.Named("output").Errorf("Dropped a document that the output refused, and that the spool no longer has: %q", reason)
	}
}
