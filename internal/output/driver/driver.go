// Package driver has what the outputs share: what a client is made from, whom it reports to, and how it connects.
// Each output is a package beside this one, and has a row in the table of package output.
//
// A client ACKs only what is stored, or was passed to [Setup.Refuse]. It tells [Health] of each attempt that fails.
//
// The package has no locks.
package driver

import (
	"sync/atomic"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/monitoring"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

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

// AllHosts is the host of a client or a check that stands for the whole output.
const AllHosts = ""

// Health is told how the attempts on each host end. A host is named as in the config. No method blocks.
type Health interface {
	// Connected takes the result of a connect, and returns it.
	Connected(host string, err error) error
	// Failed takes the error, if any, of a send that stored nothing.
	Failed(host string, err error)
	// Stored says that a document was stored. A client that counts it at once in its Observer need not call this.
	Stored()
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

// Setup is all that an output is made from.
type Setup struct {
	// Name and Config are the output's type and its section of Root, the whole config.
	Name         string
	Config, Root *config.C
	Info         beat.Info
	Streams      Streams

	Watcher  Watcher
	Health   Health
	Observer outputs.Observer
	// State is the registry behind the /state route.
	State *monitoring.Registry
	// Rejected counts the points that a server dropped without naming them.
	Rejected *atomic.Int64

	// IsForSetup is set for the checks of the "setup" command, whose credentials need not be a writer's.
	IsForSetup bool
}

// LibbeatOutput makes libbeat's own output.
func (s Setup) LibbeatOutput() (outputs.Group, error) {
	return outputs.Load(s.Streams, s.Info, s.Observer, s.Name, s.Config)
}

// Refuse tells the watcher of an event that the output will not take.
func (s Setup) Refuse(event *beat.Event, reason string) {
	switch private := event.Private.(type) {
	case ledger.Ticket:
		s.Watcher.Refuse(private, reason)
	case *Encoded:
		s.Watcher.Refuse(private.Ticket, reason)
	default:
		// libbeat's disk queue keeps no ticket, and has ACKed the event already.
		s.Info.Logger.Named("output").Errorf("Dropped a document that the output refused, and that the spool no longer has: %q", reason)
	}
}
