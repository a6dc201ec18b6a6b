// Package output takes the ledger's batches through libbeat, and says what became of each document.
//
// libbeat has one answer, the ACK, and gives it for documents that were stored, refused or never sent.
// [Replace] therefore swaps libbeat's pipeline for one whose outputs tell these apart. What was never
// sent is tried again, and what was refused is told to the [Watcher] before its ACK.
//
// All that is special about an output is in its row of [drivers], and in the package that the row names.
// All of them use only libbeat's exported API.
//
// [Access] checks the output's hosts from the start, and tells an outage from credentials that are refused.
//
// One goroutine publishes, and each connection has another. Locks are taken in this order:
//
//  1. a client's own;
//  2. memoryQueue.mu, which is held while an ACK is passed on;
//  3. chunks.mu, batchMaker.mu, Access.mu, or any that the watcher takes.
package output

import (
	"sync/atomic"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/monitoring"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

type (
	// Watcher is told what became of the documents.
	Watcher = driver.Watcher
	// Streams is the index management of the Elasticsearch output.
	Streams = driver.Streams
)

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

// newSetup has nobody to report to. [Replace] adds those for the clients that deliver.
func newSetup(b *beat.Beat, options Options) (driver.Setup, error) {
	s := detachedSetup(b.Config.Output.Name(), b.Config.Output.Config(), b.Info)
	s.Root = options.Root
	s.Streams = options.Streams
	if s.Streams != nil {
		return s, nil
	}
	var err error
	s.Streams, err = newDefaultStreams(b, s.Root)
	return s, err
}

// detachedSetup is for clients that deliver nothing. They leave the Beat's counters and state alone, and keep no pipeline in memory.
func detachedSetup(name string, section *config.C, info beat.Info) driver.Setup {
	return driver.Setup{
		Name: name, Config: section, Info: info,
		Watcher: nobody{}, Health: nobody{}, Observer: outputs.NewNilObserver(), State: monitoring.NewRegistry(), Rejected: new(atomic.Int64),
	}
}

// nobody is a [Watcher] and a [driver.Health] that ignores all.
type nobody struct{}

func (nobody) Ack(int)                             {}
func (nobody) Refuse(ledger.Ticket, string)        {}
func (nobody) Gone(error)                          {}
func (nobody) Yield()                              {}
func (nobody) Connected(_ string, err error) error { return err }
func (nobody) Failed(string, error)                {}
func (nobody) Stored()                             {}
