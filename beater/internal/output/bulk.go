package output

import (
	"bytes"
	"io"

	"github.com/elastic/beats/v7/libbeat/esleg/eslegclient"
)

// bulkBody stands in front of a connection's encoder. That folds each action by reflection, feeds its
// compressor a few bytes at a time, and keeps the readers from their sockets for a whole request.
type bulkBody struct {
	eslegclient.BodyEncoder
	// streams may be nil.
	streams dataStreams
	// lines are yet to be handed on.
	lines []byte
}

// dataStreams is what the Beat's own index management adds to libbeat's.
type dataStreams interface {
	RequiresDataStream(index string) bool
}

// useBulkBody runs at each connect.
func useBulkBody(conn *eslegclient.Connection, streams dataStreams) {
	if _, has := conn.Encoder.(*bulkBody); !has {
		conn.Encoder = &bulkBody{BodyEncoder: conn.Encoder, streams: streams}
	}
}

func (b *bulkBody) AddRaw(item any) error {
	if b.add(item) {
		if len(b.lines) >= writeBytes {
			b.flush()
			yield()
		}
		return nil
	}
	b.flush()
	return b.BodyEncoder.AddRaw(item)
}

// add reports false for an item that is left to libbeat.
func (b *bulkBody) add(item any) bool {
	switch item := item.(type) {
	case eslegclient.RawEncoding:
		b.lines = append(append(b.lines, bytes.TrimSuffix(item.Encoding, []byte{'\n'})...), '\n')
		return true
	case eslegclient.BulkCreateAction:
		meta := &item.Create
		if meta.DocType != "" || meta.ID == "" || needsEscapes(meta.Index) || needsEscapes(meta.Pipeline) || needsEscapes(meta.ID) {
			return false
		}
		b.lines = append(b.lines, `{"create":{`...)
		// A pipeline may send the document anywhere.
		if meta.Pipeline == "" && b.streams != nil && b.streams.RequiresDataStream(meta.Index) {
			b.lines = append(b.lines, `"require_data_stream":true,`...)
		}
		b.lines = append(append(b.lines, `"_index":"`...), meta.Index...)
		if meta.Pipeline != "" {
			b.lines = append(append(b.lines, `","pipeline":"`...), meta.Pipeline...)
		}
		b.lines = append(append(append(b.lines, `","_id":"`...), meta.ID...), "\"}}\n"...)
		return true
	default:
		return false
	}
}

func needsEscapes(text string) bool {
	for i := range len(text) {
		if c := text[i]; c < ' ' || c > '~' || c == '"' || c == '\\' {
			return true
		}
	}
	return false
}

func (b *bulkBody) flush() {
	if len(b.lines) > 0 {
		_ = b.BodyEncoder.AddRaw(eslegclient.RawEncoding{Encoding: b.lines}) // it writes to memory
		b.lines = b.lines[:0]
	}
}

func (b *bulkBody) Add(action, document any) error {
	b.flush()
	return b.BodyEncoder.Add(action, document)
}

func (b *bulkBody) Reset() {
	b.lines = b.lines[:0]
	b.BodyEncoder.Reset()
}

func (b *bulkBody) Marshal(body any) error {
	b.lines = b.lines[:0]
	return b.BodyEncoder.Marshal(body)
}

func (b *bulkBody) Reader() io.Reader {
	b.flush()
	return b.BodyEncoder.Reader()
}
