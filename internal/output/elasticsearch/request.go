package elasticsearch

import (
	"github.com/elastic/beats/v7/libbeat/beat/events"
	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/elastic-agent-libs/version"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// compressBytes of lines are compressed together.
const compressBytes = 32 << 10

// bulkBody writes the lines of a connection's bulk requests.
type bulkBody struct {
	streams driver.Streams
	yield   func()
	// server and events are set for each request.
	server version.V
	events []publisher.Event

	// lines are yet to go to the compressor.
	lines []byte
	// action is the start of the last action line, up to its _id.
	action    []byte
	actionFor actionKey
}

// actionKey is all that the start of an action line depends on, within one request.
type actionKey struct {
	target bulkTarget
	hasID  bool
}

// streamingEncoder lets a [bulkBody] write itself in parts, so that a request is in memory only as it is sent: compressed.
type streamingEncoder struct{ eslegclient.BodyEncoder }

func (e streamingEncoder) AddRaw(item any) error {
	if body, isBody := item.(*bulkBody); isBody {
		return body.writeTo(e.BodyEncoder)
	}
	return e.BodyEncoder.AddRaw(item)
}

func (b *bulkBody) writeTo(out eslegclient.BulkWriter) error {
	b.lines = b.lines[:0]
	b.action = b.action[:0]
	for i := range b.events {
		b.add(itemOf(&b.events[i]))
		if len(b.lines) < compressBytes && i < len(b.events)-1 {
			continue
		}
		if err := out.AddRaw(eslegclient.RawEncoding{Encoding: b.lines}); err != nil {
			return err
		}
		b.lines = b.lines[:0]
		b.yield()
	}
	return nil
}

func (b *bulkBody) add(doc bulkItem) {
	key := actionKey{target: *doc.target, hasID: len(doc.id) > 0}
	if len(b.action) == 0 || key != b.actionFor {
		b.startAction(key)
	}
	b.lines = append(b.lines, b.action...)
	b.lines = append(b.lines, doc.id...)
	b.lines = append(b.lines, "}}\n"...)
	if doc.target.operation != events.OpTypeDelete {
		b.lines = append(b.lines, doc.line...)
	}
}

func (b *bulkBody) startAction(key actionKey) {
	operation := b.operationOf(key)
	action := b.action[:0]
	action = append(action, `{"`...)
	action = append(action, operation...)
	action = append(action, `":{`...)
	// A pipeline may send the document anywhere.
	if operation == "create" && key.target.pipeline == "" && b.streams.RequiresDataStream(key.target.index) {
		action = append(action, `"require_data_stream":true,`...)
	}
	action = append(action, `"_index":`...)
	action = appendQuoted(action, key.target.index)
	if b.server.Major < 7 {
		action = append(action, `,"_type":"doc"`...)
	}
	if key.target.pipeline != "" {
		action = append(action, `,"pipeline":`...)
		action = appendQuoted(action, key.target.pipeline)
	}
	if key.hasID {
		action = append(action, `,"_id":`...)
	}
	b.action = action
	b.actionFor = key
}

func (b *bulkBody) operationOf(key actionKey) string {
	// Before 7.5, "create" needs an _id.
	mayCreate := key.hasID || !b.server.LessThan(&version.V{Major: 7, Minor: 5})
	switch {
	case key.target.operation == events.OpTypeDelete:
		return "delete"
	case key.target.operation == events.OpTypeIndex || !mayCreate:
		return "index"
	default:
		return "create"
	}
}
