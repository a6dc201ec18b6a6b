package output

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/common/acker"
	"github.com/elastic/beats/v7/libbeat/processors"
	"github.com/elastic/beats/v7/libbeat/publisher/processing"
	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

const timestampLayout = "2006-01-02T15:04:05.000Z"

// jsonMaker writes each record straight to JSON, at a fraction of the cost of maps. Its events pass no processor.
type jsonMaker struct {
	documents document.Builder
	chunks    chunks
	version   string
	// metadata is the start of "@metadata", up to the _id's value. It is empty for an output that takes none.
	metadata string
	// ending has the fields that libbeat adds to every event, and closes the object and the line.
	ending []byte

	// opening is the start of the last document, up to the comma after its time.
	opening     []byte
	openingTime int64
	// streams has each rollup's data stream, by its period.
	streams map[int64]string
	// line and id are scratch space.
	line, id []byte
}

func newJSONMaker(info beat.Info, support processing.Supporter, form driver.Form) (*jsonMaker, error) {
	common, err := commonFields(support)
	if err != nil {
		return nil, fmt.Errorf("cannot get the fields that libbeat adds: %w", err)
	}
	m := &jsonMaker{version: info.Version, streams: map[int64]string{}}
	members := common[1 : len(common)-1]
	if len(members) > 0 {
		m.ending = append([]byte{','}, members...)
	}
	m.ending = append(m.ending, "}\n"...)
	if form == driver.JSONWithMetadata {
		m.metadata = fmt.Sprintf(`"@metadata":{"beat":%q,"type":"_doc","version":%q,"_id":`, info.Beat, info.Version)
	}
	return m, nil
}

// commonFields is the JSON object that libbeat's processing makes of an empty event.
func commonFields(support processing.Supporter) ([]byte, error) {
	processor, err := support.Create(beat.ProcessingConfig{EventNormalization: new(false)}, false)
	if err != nil {
		return nil, err
	}
	event, err := processor.Run(&beat.Event{Fields: mapstr.M{}})
	if err := errors.Join(err, processors.Close(processor)); err != nil {
		return nil, err
	}
	if event == nil {
		return nil, errors.New("an empty event was dropped")
	}
	return json.Marshal(event.Fields)
}

func (m *jsonMaker) clientConfig(watcher Watcher) beat.ClientConfig {
	return beat.ClientConfig{
		PublishMode: beat.GuaranteedSend,
		EventListener: acker.RawCounting(func(documents int) {
			m.chunks.release(documents)
			watcher.Ack(documents)
		}),
		Processing: beat.ProcessingConfig{Private: noProcessors{}},
	}
}

func (m *jsonMaker) event(rec *record.Record, batchID string, ticket ledger.Ticket) beat.Event {
	stream := m.streamOf(rec)
	m.id = append(m.id[:0], '"')
	m.id = document.AppendID(m.id, batchID, rec)
	m.id = append(m.id, '"')

	m.line = append(m.line[:0], m.openingOf(rec)...)
	if m.metadata != "" {
		m.line = m.appendMetadata(m.line, stream)
	}
	m.line = m.documents.AppendJSON(m.line, rec, batchID)
	m.line = append(m.line, m.ending...)

	kept := m.chunks.keep(driver.Encoded{Ticket: ticket, Line: m.line, ID: m.id, Stream: stream})
	return beat.Event{Timestamp: document.Time(rec), Private: kept}
}

func (m *jsonMaker) streamOf(rec *record.Record) string {
	if !rec.Has(record.IsRollup) {
		return ""
	}
	if m.streams[rec.Period] == "" {
		m.streams[rec.Period] = document.Stream(rec, m.version)
	}
	return m.streams[rec.Period]
}

func (m *jsonMaker) openingOf(rec *record.Record) []byte {
	if m.opening == nil || m.openingTime != rec.Time {
		m.openingTime = rec.Time
		m.opening = append(m.opening[:0], `{"@timestamp":"`...)
		m.opening = document.Time(rec).AppendFormat(m.opening, timestampLayout)
		m.opening = append(m.opening, `",`...)
	}
	return m.opening
}

// appendMetadata writes what libbeat's JSON codec would.
func (m *jsonMaker) appendMetadata(line []byte, stream string) []byte {
	line = append(line, m.metadata...)
	line = append(line, m.id...)
	if stream != "" {
		line = append(line, `,"raw_index":`...)
		line = document.AppendString(line, stream)
	}
	return append(line, "},"...)
}
