package output

import (
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
)

// noProcessors in a client's ProcessingConfig.Private says that its events are complete.
type noProcessors struct{}

// optionalProcessors lets a client do without processing.
type optionalProcessors struct{ processing.Supporter }

func (p optionalProcessors) Create(cfg beat.ProcessingConfig, drop bool) (beat.Processor, error) {
	if cfg.Private == (noProcessors{}) {
		return nil, nil
	}
	return p.Supporter.Create(cfg, drop)
}

// borrowedProcessors are those of libbeat's own pipeline, for a root command that does not pass them on.
// To build them again would start a second copy of each that has state.
//
// That pipeline is disconnected. It still processes an event and shows it to the client's listener, and then queues nothing.
type borrowedProcessors struct {
	pipeline beat.Pipeline
	refuse   func(event *beat.Event, reason string)
}

func (b borrowedProcessors) Create(cfg beat.ProcessingConfig, _ bool) (beat.Processor, error) {
	p := &borrowedProcessor{refuse: b.refuse, last: &lastEvent{}}
	var err error
	p.client, err = b.pipeline.ConnectWith(beat.ClientConfig{Processing: cfg, EventListener: p.last})
	return p, err
}

func (borrowedProcessors) Processors() []string { return nil }

// Close leaves the processors to libbeat, which closes them as the Beat ends.
func (borrowedProcessors) Close() error { return nil }

type borrowedProcessor struct {
	client beat.Client
	refuse func(event *beat.Event, reason string)
	// last is an allocation of its own: the disconnected queue holds on to it for good, and must not reach the watcher.
	last *lastEvent
}

func (p *borrowedProcessor) Run(event *beat.Event) (*beat.Event, error) {
	*p.last = lastEvent{}
	p.client.Publish(*event)
	if !p.last.wasSeen {
		p.refuse(event, "libbeat's pipeline did not process it")
	}
	return p.last.kept, nil
}

func (p *borrowedProcessor) String() string { return "libbeat's processors" }
func (p *borrowedProcessor) Close() error   { return p.client.Close() }

// lastEvent is a listener that keeps what the processors made of an event.
type lastEvent struct {
	wasSeen bool
	// kept is nil if a processor dropped the event.
	kept *beat.Event
}

func (l *lastEvent) AddEvent(event beat.Event, isKept bool) {
	l.wasSeen = true
	if isKept {
		l.kept = &event
	}
}

func (*lastEvent) ACKEvents(int) {}
func (*lastEvent) ClientClosed() {}
