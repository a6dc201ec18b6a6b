package output

import (
	"encoding/json"
	"reflect"
	"slices"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
)

// Encoded is an event's Private field where the publisher has written the document's JSON itself.
// The event's Fields are then only those that libbeat adds, the same for every event. The Elasticsearch,
// file and console outputs take it, in the memory queue's encoder: that runs inside Publish, so it can be reused.
type Encoded struct {
	Ticket ledger.Ticket
	// ID and Stream, which may be empty, need no escapes.
	ID, Stream string
	// Members are those of a JSON object, without its braces.
	Members []byte
}

// joiner puts libbeat's fields around an Encoded's.
type joiner struct {
	// common starts with a comma, and ends the object and the line.
	common    []byte
	time      time.Time
	timestamp []byte
}

// join takes metadata that is empty, or ends with a comma.
func (j *joiner) join(event *beat.Event, metadata, members []byte) []byte {
	if j.common == nil {
		j.common, _ = json.Marshal(event.Fields) //nolint:errchkjson // nested maps of texts
		if j.common[0] = ','; len(event.Fields) == 0 {
			j.common = []byte{'}'}
		}
		j.common = append(j.common, '\n')
	}
	if j.timestamp == nil || !j.time.Equal(event.Timestamp) {
		j.time, j.timestamp = event.Timestamp, append(event.Timestamp.AppendFormat(append(j.timestamp[:0], `{"@timestamp":"`...), "2006-01-02T15:04:05.000Z"), `",`...)
	}
	return slices.Concat(j.timestamp, metadata, members, j.common)
}

// lineEncoder gives the line that libbeat's JSON codec would, and leaves other events to that.
type lineEncoder struct {
	joiner
	beat, version string
	metadata      []byte
}

func (l *lineEncoder) EncodeEntry(event publisher.Event) (publisher.Event, int) {
	encoded, isEncoded := event.Content.Private.(*Encoded)
	if !isEncoded {
		return event, 0
	}
	l.metadata = l.metadata[:0]
	for _, text := range [...]string{`"@metadata":{"beat":"`, l.beat, `","type":"_doc","version":"`, l.version, `","_id":"`, encoded.ID} {
		l.metadata = append(l.metadata, text...)
	}
	if encoded.Stream != "" {
		l.metadata = append(append(l.metadata, `","raw_index":"`...), encoded.Stream...)
	}
	l.metadata = append(l.metadata, `"},`...)
	line := l.join(&event.Content, l.metadata, encoded.Members)
	event.Content, event.EncodedEvent = beat.Event{Private: encoded.Ticket}, line
	return event, len(line)
}

// eventMould makes the Elasticsearch output's unexported form of an event, from one that libbeat made for the same stream.
// The index, the pipeline and the operation stay; the rest is set by reflection, which costs less than libbeat's encoder does with no fields.
type eventMould struct {
	model                         reflect.Value
	id, meta, timestamp, encoding int
}

func newEventMould(encodedEvent any) *eventMould {
	// A copy, since libbeat changes an event that goes to the dead letter index.
	model := reflect.New(reflect.TypeOf(encodedEvent).Elem()).Elem()
	model.Set(reflect.ValueOf(encodedEvent).Elem())
	return &eventMould{model, fieldOf[string](model, "id"), fieldOf[mapstr.M](model, "meta"), fieldOf[time.Time](model, "timestamp"), fieldOf[[]byte](model, "encoding")}
}

func fieldOf[T any](event reflect.Value, name string) int {
	field, _ := event.Type().FieldByName(name)
	if field.Type != reflect.TypeFor[T]() {
		panic("libbeat's encoded event has changed its field " + name)
	}
	return field.Index[0]
}

func setField[T any](event reflect.Value, index int, value T) {
	*(*T)(event.Field(index).Addr().UnsafePointer()) = value
}

func (m *eventMould) cast(id string, event *beat.Event, encoding []byte) any {
	made := reflect.New(m.model.Type())
	fields := made.Elem()
	fields.Set(m.model)
	setField(fields, m.id, id)
	setField(fields, m.meta, event.Meta)
	setField(fields, m.timestamp, event.Timestamp)
	setField(fields, m.encoding, encoding)
	return made.Interface()
}
