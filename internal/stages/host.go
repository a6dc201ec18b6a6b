package stages

import (
	"context"
	"os"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/control"
	"github.com/statsdbeat/statsdbeat/internal/endpoint"
	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// This file is all that the stages need of libbeat. Package beater has the other side.

// Options are what the stages must know beside the Beat's own settings.
type Options struct {
	// DataFolder is path.data.
	DataFolder string
	// AwaitsPredecessor is the flag --await-predecessor.
	AwaitsPredecessor bool
	// WhyNoSpool is empty unless a backlog would be ACKed without reaching the output that it is for.
	WhyNoSpool string
	// Resource describes this Beat in the points of output.otlp.
	Resource map[string]string
	// Control says how the Beat was started. The stages add their answers.
	Control control.Options
}

// Host makes the parts that are libbeat's.
type Host interface {
	// NewOutput puts a new pipeline in the place of the last. The Access outlasts it.
	NewOutput(watcher OutputWatcher) (Output, Access, error)
	// OpenEndpoint binds the HTTP endpoint, or takes it from a predecessor's sockets. It is nil if there is none to serve.
	OpenEndpoint(routes status.Source, inherited []*os.File) (*endpoint.Endpoint, error)
	// ReadConfig reads the config again.
	ReadConfig() (config.Config, error)
}

// Output takes batches through libbeat.
type Output interface {
	// CannotTake says why a batch is of the wrong kind for this output, or is empty.
	CannotTake(batch ledger.Flight) string
	// Publish waits while the queue is full.
	Publish(batch ledger.Flight)
	Counters() status.Output
	Disconnect()
}

// Access knows how the Beat stands with its output.
type Access interface {
	// Start connects at once, so that a wrong host, key or certificate is in the log before any line comes.
	Start(ctx context.Context)
	Stop()
	// Refusal is why the output refuses this Beat, or nil. RefusalFromStart is nil too for a Beat that has ever delivered.
	Refusal() error
	RefusalFromStart(ctx context.Context) error
	// Delivery asks the output anew.
	Delivery(ctx context.Context) handover.Delivery
	// IsStillDown reports that the output has failed, and fails again when it is asked now.
	IsStillDown(ctx context.Context) bool
}

// OutputWatcher is told what became of the documents. Only Yield may wait.
type OutputWatcher interface {
	Ack(documents int)
	Refuse(ticket ledger.Ticket, reason string)
	// Gone says that the output will never take another document.
	Gone(cause error)
	Yield()
}

// Logger is the part of a log that the stages write to.
type Logger interface {
	Info(message string)
	Warn(message string)
	Error(message string)
}
