package beater

import (
	"fmt"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/outputs/outil"
)

// ingestPipeline names each event's ingest pipeline in its metadata. The
// Elasticsearch output ignores its "pipeline" and "pipelines" settings for an
// event that has any metadata, and ours all have an _id there.
type ingestPipeline struct {
	beat.EventListener
	selector outil.Selector
}

func withIngestPipeline(b *beat.Beat, listener beat.EventListener) (beat.EventListener, error) {
	if b.Config.Output.Name() != "elasticsearch" {
		return listener, nil
	}
	selector, err := outil.BuildSelectorFromConfig(b.Config.Output.Config(), outil.Settings{
		Key: "pipeline", MultiKey: "pipelines", EnableSingleOnly: true, Case: outil.SelectorLowerCase,
	}, b.Info.Logger)
	if err != nil {
		return nil, fmt.Errorf("output.elasticsearch.pipeline: %w", err)
	}
	if selector.IsEmpty() {
		return listener, nil
	}
	return ingestPipeline{listener, selector}, nil
}

// AddEvent is called after the processors, whose fields a condition may test, and before the event is encoded.
func (p ingestPipeline) AddEvent(event beat.Event, published bool) {
	if _, chosen := event.Meta[events.FieldMetaPipeline]; published && !chosen && event.Meta != nil {
		// A name that cannot be formatted means no pipeline, not a lost document.
		if name, err := p.selector.Select(&event); err == nil && name != "" {
			event.Meta[events.FieldMetaPipeline] = name
		}
	}
	p.EventListener.AddEvent(event, published)
}
