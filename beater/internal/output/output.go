// Package output makes libbeat's outputs say what became of each document.
//
// libbeat has one answer, the ACK, and gives it for documents that were stored,
// refused, or never sent. Importing this package wraps the outputs for which
// those differ: what was never sent is tried again, and what was refused is told
// to the [Watcher] before its ACK. Each wrapper relies on details of the pinned
// libbeat, and has a test against a real server that fails if they change.
package output

import (
	"sync/atomic"
	_ "unsafe" // for linkname

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
	_ "github.com/elastic/beats/v7/libbeat/publisher/includes" // registers the outputs first
	"github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

// Watcher hears what an ACK does not say. Only Yield may block.
type Watcher interface {
	// Refuse names a document by the ticket in its event's Private field.
	Refuse(ticket ledger.Ticket, reason string)
	// Gone says that the output will never take another document.
	Gone(cause error)
	// Yield is called between the parts of long work, and may wait a few milliseconds.
	Yield()
}

// watcher is global because libbeat makes the output before the Beat, and a process has one of each.
var watcher atomic.Pointer[Watcher]

// Watch sets the watcher. Call it before the first document is published.
func Watch(w Watcher) { watcher.Store(&w) }

func refuseTicket(ticket ledger.Ticket, reason string) {
	if w := watcher.Load(); w != nil {
		(*w).Refuse(ticket, reason)
	}
}

// refuse passes over an event that has lost its ticket, as those from libbeat's disk queue have.
func refuse(event *publisher.Event, reason string) {
	if ticket, found := event.Content.Private.(ledger.Ticket); found {
		refuseTicket(ticket, reason)
	}
}

// factories is libbeat's registry, which has no way to replace an entry.
//
//go:linkname factories github.com/elastic/beats/v7/libbeat/outputs.outputReg
var factories map[string]outputs.Factory

// setup is all that libbeat makes an output from.
type setup struct {
	factory  outputs.Factory
	indices  outputs.IndexManager
	info     beat.Info
	observer outputs.Observer
	config   *config.C
}

// load makes libbeat's own output.
func (s setup) load() (outputs.Group, error) {
	return s.factory(s.indices, s.info, s.observer, s.config)
}

// loadWrapped makes libbeat's own output, and wraps each of its connections.
func (s setup) loadWrapped(wrap func(outputs.NetworkClient) outputs.Client) (outputs.Group, error) {
	group, err := s.load()
	for i, client := range group.Clients {
		group.Clients[i] = wrap(client.(outputs.NetworkClient)) //nolint:forcetypeassert // only outputs with a server come here
	}
	return group, err
}

func init() {
	for name, wrap := range map[string]func(setup) (outputs.Group, error){
		"elasticsearch": wrapElasticsearch, "logstash": wrapLogstash, "kafka": wrapKafka, "redis": wrapRedis, "console": wrapConsole, "file": wrapFile,
	} {
		original := factories[name]
		factories[name] = func(indices outputs.IndexManager, info beat.Info, observer outputs.Observer, cfg *config.C) (outputs.Group, error) {
			s := setup{original, indices, info, observer, cfg}
			// "test output" has no observer, publishes nothing, and needs libbeat's own clients.
			if observer == outputs.NewNilObserver() {
				return s.load()
			}
			return wrap(s)
		}
	}
}
