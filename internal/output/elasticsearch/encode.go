package elasticsearch

import (
	"bytes"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/outil"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// bulkTarget says where a document goes. Documents share it, so it never changes.
type bulkTarget struct {
	operation       events.OpType
	index, pipeline string
	isDeadLetter    bool
	// refusal, if it is set, is why the document cannot be sent at all.
	refusal string
}

// bulkItem is one document of a request.
type bulkItem struct {
	// line is the document and a newline. id is the _id as a JSON string, or empty.
	line, id []byte
	target   *bulkTarget
}

// bulkEncoder gives each event its JSON and its target as it enters the queue, so that its maps can be freed.
type bulkEncoder struct {
	indices   outputs.IndexSelector
	pipelines outil.Selector
	json      eslegclient.BodyEncoder
	buffer    *bytes.Buffer
	// byStream has the targets of documents that came encoded. They depend on nothing else.
	byStream map[string]*bulkTarget
}

func bulkEncoderFactory(s driver.Setup, escapeHTML bool) (queue.EncoderFactory[publisher.Event], error) {
	indices, err := s.Streams.BuildSelector(s.Config)
	if err != nil {
		return nil, err
	}
	keys := outil.Settings{Key: "pipeline", MultiKey: "pipelines", EnableSingleOnly: true, Case: outil.SelectorLowerCase}
	pipelines, err := outil.BuildSelectorFromConfig(s.Config, keys, s.Info.Logger)
	if err != nil {
		return nil, fmt.Errorf("output.elasticsearch.pipeline: %w", err)
	}
	return func() queue.Encoder[publisher.Event] {
		buffer := &bytes.Buffer{}
		return &bulkEncoder{
			indices:   indices,
			pipelines: pipelines,
			json:      eslegclient.NewJSONEncoder(buffer, escapeHTML),
			buffer:    buffer,
			byStream:  map[string]*bulkTarget{},
		}
	}, nil
}

// EncodeEntry adds only the target to a document that came as JSON, which saves an allocation.
func (e *bulkEncoder) EncodeEntry(event publisher.Event) (publisher.Event, int) {
	if doc, isEncoded := event.Content.Private.(*driver.Encoded); isEncoded {
		event.EncodedEvent = e.targetOfStream(doc.Stream)
		return event, len(doc.Line)
	}
	item := e.encode(event.Content)
	event.Content = beat.Event{Timestamp: event.Content.Timestamp, Private: event.Content.Private}
	event.EncodedEvent = item
	return event, len(item.line)
}

// itemOf is what [bulkEncoder.EncodeEntry] made of an event.
func itemOf(event *publisher.Event) bulkItem {
	if item, isWhole := event.EncodedEvent.(*bulkItem); isWhole {
		return *item
	}
	target, hasTarget := event.EncodedEvent.(*bulkTarget)
	doc, isEncoded := event.Content.Private.(*driver.Encoded)
	if !hasTarget || !isEncoded {
		return bulkItem{target: &bulkTarget{refusal: driver.CannotEncode + "the queue did not run the output's encoder"}}
	}
	return bulkItem{line: doc.Line, id: doc.ID, target: target}
}

func (e *bulkEncoder) targetOfStream(stream string) *bulkTarget {
	if target, found := e.byStream[stream]; found {
		return target
	}
	example := beat.Event{Meta: mapstr.M{}, Fields: mapstr.M{}}
	if stream != "" {
		example.Meta[events.FieldMetaRawIndex] = stream
	}
	e.byStream[stream] = e.targetOf(&example)
	return e.byStream[stream]
}

func (e *bulkEncoder) targetOf(event *beat.Event) *bulkTarget {
	index, err := e.indices.Select(event)
	if err != nil {
		return &bulkTarget{refusal: "it has no index: " + err.Error()}
	}
	// A pipeline that a processor has named comes before the settings.
	pipeline, err := events.GetMetaStringValue(*event, events.FieldMetaPipeline)
	if err != nil {
		// A name that cannot be formatted means no pipeline, not a refused document.
		pipeline, _ = e.pipelines.Select(event)
	}
	return &bulkTarget{operation: events.GetOpType(*event), index: index, pipeline: strings.ToLower(pipeline)}
}

func (e *bulkEncoder) encode(event beat.Event) *bulkItem {
	doc := &bulkItem{target: e.targetOf(&event)}
	id, _ := events.GetMetaStringValue(event, events.FieldMetaID)
	if id != "" {
		doc.id = appendQuoted(nil, id)
	}
	if id == "" && doc.target.operation == events.OpTypeDelete {
		doc.target.refusal = "its op_type is delete, and it has no _id"
	}
	if err := e.json.Marshal(&event); err != nil {
		doc.target.refusal = driver.CannotEncode + err.Error()
		return doc
	}
	doc.line = bytes.Clone(e.buffer.Bytes())
	return doc
}

// appendQuoted appends a JSON string. A processor's text need not be valid UTF-8.
func appendQuoted(out []byte, text string) []byte {
	return document.AppendString(out, strings.ToValidUTF8(text, "\uFFFD"))
}

// asDeadLetter wraps a refused document, as a text, in one that says why it was refused.
func asDeadLetter(doc bulkItem, timestamp time.Time, index string, answer itemAnswer) (*bulkItem, error) {
	line, err := json.Marshal(struct {
		Timestamp time.Time `json:"@timestamp"`
		Error     string    `json:"error.message"`
		Status    int       `json:"error.type"`
		Document  string    `json:"message"`
	}{timestamp, string(answer.Error), answer.Status, string(doc.line)})
	target := *doc.target
	target.index = index
	target.isDeadLetter = true
	return &bulkItem{line: append(line, '\n'), id: doc.id, target: &target}, err
}
