package output

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/pipeline"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/beats/v7/libbeat/publisher/queue/memqueue"
	"github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// Pipeline is a libbeat pipeline with our outputs, and the one client that publishes to it.
type Pipeline struct {
	libbeat *pipeline.Pipeline
	client  beat.Client
	// queue is nil unless it is in memory.
	queue     queue.Queue[publisher.Event]
	publisher *beatPublisher
	// For an output of points, batches takes the place of events.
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
	p := &Pipeline{watcher: options.Watcher, rejected: s.Rejected, access: newAccess(b.Info.Logger.Named("output"), options.HasDelivered), publisher: current}
	if !IsOff() {
		p.access.hosts, err = hostChecks(s)
		if err != nil {
			return nil, err
		}
	}
	s.Watcher = options.Watcher
	s.Health = health{p.access}
	s.State = b.Monitoring.StateRegistry()
	if options.Processors == nil {
		options.Processors = borrowedProcessors{pipeline: current.original, refuse: s.Refuse}
	}
	if err := p.connect(b, s, options.Processors); err != nil {
		return nil, err
	}
	return p, nil
}

// connect makes libbeat's pipeline, and the client that publishes to it.
func (p *Pipeline) connect(b *beat.Beat, s driver.Setup, processors processing.Supporter) error {
	section, err := queueConfig(s)
	if err != nil {
		return err
	}
	p.libbeat, err = p.load(b, s, section, processors)
	if err != nil {
		return fmt.Errorf("cannot make the publishing pipeline: %w", err)
	}
	p.publisher.replacement.Store(p.libbeat)
	clientConfig, err := p.chooseMaker(s, formOf(s, section), processors)
	if err != nil {
		return err
	}
	p.client, err = p.libbeat.ConnectWith(clientConfig)
	if err != nil {
		return fmt.Errorf("cannot connect to the publishing pipeline: %w", err)
	}
	return nil
}

// formOf is the form that the output asks for, unless something before the output looks into the documents.
func formOf(s driver.Setup, queue config.Namespace) driver.Form {
	form := driver.Maps
	if wanted := drivers[s.Name].form; wanted != nil {
		form = wanted(s.Config)
	}
	isProcessed := slices.ContainsFunc([]string{"processors", "fields", "tags", "timeseries"}, s.Root.HasField)
	if form != driver.Points && (isProcessed || !isInMemory(queue) || IsOff() || s.Info.Logger.IsDebug()) {
		return driver.Maps
	}
	return form
}

// chooseMaker returns the config of the client that publishes events of this form.
func (p *Pipeline) chooseMaker(s driver.Setup, form driver.Form, processors processing.Supporter) (beat.ClientConfig, error) {
	switch form {
	case driver.Points:
		p.batches = &batchMaker{}
		return p.batches.clientConfig(s.Watcher), nil
	case driver.Maps:
		p.events = &mapMaker{version: s.Info.Version}
	default:
		maker, err := newJSONMaker(s.Info, processors, form)
		if err != nil {
			return beat.ClientConfig{}, err
		}
		p.events = maker
	}
	return p.events.clientConfig(s.Watcher), nil
}

// queueConfig is the output's own "queue" section, or else the one at the top.
// libbeat has applied any preset to the output's section as it made its own output.
func queueConfig(s driver.Setup) (config.Namespace, error) {
	var top, own pipeline.Config
	if err := errors.Join(s.Root.Unpack(&top), s.Config.Unpack(&own)); err != nil {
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

func (p *Pipeline) load(b *beat.Beat, s driver.Setup, section config.Namespace, processors processing.Supporter) (*pipeline.Pipeline, error) {
	monitors := pipeline.Monitors{
		Metrics:   b.Monitoring.StatsRegistry().GetOrCreateRegistry("libbeat"),
		Telemetry: s.State,
		Logger:    s.Info.Logger.Named("publisher"),
		Tracer:    b.Instrumentation.Tracer(),
	}
	newOutput := func(observer outputs.Observer) (string, outputs.Group, error) {
		s.Observer = storeObserver{observer, s.Health}
		group, err := newClients(s)
		if err == nil && isInMemory(section) {
			group.QueueFactory, err = p.memoryQueueFactory(section.Config())
		}
		return s.Name, group, err
	}
	settings := pipeline.Settings{WaitClose: drainLimit, Processors: optionalProcessors{processors}}
	if isInMemory(section) {
		// Disconnect drains this queue itself. Without force, the goroutine that reads it could wait for ever, and keep it all in memory.
		settings.WaitClose = 10 * time.Millisecond
		settings.WaitCloseMode = pipeline.WaitOnPipelineCloseThenForce
	}
	return pipeline.LoadWithSettings(s.Info, monitors, pipeline.Config{Queue: section}, newOutput, settings)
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
