package output

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/pipeline"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/beats/v7/libbeat/publisher/queue/memqueue"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
)

// Pipeline is a libbeat pipeline with our outputs, and the one client that publishes to it.
type Pipeline struct {
	libbeat *pipeline.Pipeline
	client  beat.Client
	// queue is nil unless it is in memory.
	queue     queue.Queue[publisher.Event]
	publisher *beatPublisher
	// For output.otlp, batches takes the place of events.
	events   eventMaker
	batches  *batchMaker
	watcher  Watcher
	rejected *atomic.Int64
	access   *Access

	disconnecting sync.Once
}

// Replace disconnects the pipeline that libbeat has made for a Beat, and puts a new one in b.Publisher.
// libbeat's counters are registered anew, so look them up afterwards.
func Replace(b *beat.Beat, options Options) (*Pipeline, error) {
	if !b.Config.Output.IsSet() {
		return nil, errors.New("no output is configured")
	}
	current := publisherOf(b)
	select {
	case <-inBackground(func() { _ = current.Disconnect(context.Background()) }): // which never fails
	case <-time.After(drainLimit + closeLimit):
	}
	s, err := newSetup(b, options)
	if err != nil {
		return nil, err
	}
	if s.Processors == nil {
		s.Processors = borrowedProcessors{pipeline: current.original, refuse: s.refuse}
	}
	queue, err := s.queueConfig()
	if err != nil {
		return nil, err
	}
	p := &Pipeline{watcher: s.Watcher, rejected: s.rejected, access: s.access, publisher: current}
	p.libbeat, err = p.load(s, b, queue)
	if err != nil {
		return nil, fmt.Errorf("cannot make the publishing pipeline: %w", err)
	}
	current.replacement.Store(p.libbeat)
	if !IsOff() {
		p.access.hosts, err = s.hostChecks()
		if err != nil {
			return nil, err
		}
	}

	clientConfig, err := p.chooseMaker(s, queue)
	if err != nil {
		return nil, err
	}
	p.client, err = p.libbeat.ConnectWith(clientConfig)
	if err != nil {
		return nil, fmt.Errorf("cannot connect to the publishing pipeline: %w", err)
	}
	return p, nil
}

// chooseMaker settles the form of the events, and returns the config of the client that publishes them.
func (p *Pipeline) chooseMaker(s setup, queue config.Namespace) (beat.ClientConfig, error) {
	switch {
	case s.name == "otlp":
		p.batches = &batchMaker{}
		return p.batches.clientConfig(s.Watcher), checkQueueForOTLP(queue)
	case isInMemory(queue) && s.needsNoMaps():
		maker, err := newJSONMaker(s)
		if err != nil {
			return beat.ClientConfig{}, err
		}
		p.events = maker
	default:
		p.events = &mapMaker{version: s.info.Version}
	}
	return p.events.clientConfig(s.Watcher), nil
}

func newSetup(b *beat.Beat, options Options) (setup, error) {
	s := setup{
		Options:  options,
		name:     b.Config.Output.Name(),
		config:   b.Config.Output.Config(),
		info:     b.Info,
		state:    b.Monitoring.StateRegistry(),
		rejected: new(atomic.Int64),
		access:   newAccess(b.Info.Logger.Named("output"), options.HasDelivered),
	}
	if s.Streams != nil {
		return s, nil
	}
	var err error
	s.Streams, err = newDefaultStreams(b, s.Root)
	return s, err
}

// queueConfig is the output's own "queue" section, or else the one at the top.
// libbeat has applied any preset to the output's section as it made its own output.
func (s setup) queueConfig() (config.Namespace, error) {
	var top, own pipeline.Config
	if err := errors.Join(s.Root.Unpack(&top), s.config.Unpack(&own)); err != nil {
		return config.Namespace{}, err
	}
	if own.Queue.IsSet() {
		return own.Queue, nil
	}
	return top.Queue, nil
}

func isInMemory(queue config.Namespace) bool {
	return !queue.IsSet() || queue.Name() == memqueue.QueueType
}

func (p *Pipeline) load(s setup, b *beat.Beat, section config.Namespace) (*pipeline.Pipeline, error) {
	monitors := pipeline.Monitors{
		Metrics:   b.Monitoring.StatsRegistry().GetOrCreateRegistry("libbeat"),
		Telemetry: s.state,
		Logger:    s.info.Logger.Named("publisher"),
		Tracer:    b.Instrumentation.Tracer(),
	}
	newOutput := func(observer outputs.Observer) (string, outputs.Group, error) {
		s.observer = accessObserver{observer, s.access}
		group, err := s.newOutput()
		if err == nil && isInMemory(section) {
			group.QueueFactory, err = p.memoryQueueFactory(section.Config())
		}
		return s.name, group, err
	}
	settings := pipeline.Settings{WaitClose: drainLimit, Processors: optionalProcessors{s.Processors}}
	if isInMemory(section) {
		// Disconnect drains this queue itself. Without force, the goroutine that reads it could wait for ever, and keep it all in memory.
		settings.WaitClose = 10 * time.Millisecond
		settings.WaitCloseMode = pipeline.WaitOnPipelineCloseThenForce
	}
	return pipeline.LoadWithSettings(s.info, monitors, pipeline.Config{Queue: section}, newOutput, settings)
}

func (p *Pipeline) memoryQueueFactory(section *config.C) (queue.QueueFactory[publisher.Event], error) {
	settings, err := memqueue.SettingsForUserConfig(section)
	return func(_ *logp.Logger, observer queue.Observer, _ int, newEncoder queue.EncoderFactory[publisher.Event]) (queue.Queue[publisher.Event], error) {
		p.queue = newMemoryQueue(settings, observer, newEncoder)
		return p.queue, nil
	}, err
}

// Access outlasts a disconnect, so that a standby still learns when its credentials are accepted.
func (p *Pipeline) Access() *Access { return p.access }

// MakesMaps reports that documents are built as maps, and do not go straight to JSON.
func (p *Pipeline) MakesMaps() bool {
	_, isMapMaker := p.events.(*mapMaker)
	return isMapMaker
}

// IsOff reports libbeat's flag -N, under which every document is ACKed and none is sent.
func IsOff() bool {
	off := flag.Lookup("N")
	return off != nil && off.Value.String() == "true"
}
