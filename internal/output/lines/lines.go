// Package lines is output.file and output.console, which write a line for each document. libbeat's clients
// ACK failed writes, and do not always notice them. Here a failed write is an outage.
//
// The package has no locks.
package lines

import (
	"context"
	"errors"
	"fmt"
	"io"
	"syscall"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	// writeBytes of lines are written together. The kernel takes larger pages for larger writes, which costs less.
	writeBytes      = 256 << 10
	firstWritePause = 50 * time.Millisecond
	lastWritePause  = 500 * time.Millisecond
)

// destination is where a [lineWriter] writes, and in what form.
type destination struct {
	io.WriteCloser
	codec codec.Codec
	// maxWrite is the most that it takes in one call.
	maxWrite int
}

// lineWriter is the client of the console and the file.
type lineWriter struct {
	driver.Setup
	to          destination
	description string
	errorLog    throttle.Throttle
	buffer      []byte
}

// newLineOutput lets libbeat choose the queue and the batch size, and puts a lineWriter in its client's place.
func newLineOutput(s driver.Setup, to destination) (outputs.Group, error) {
	group, err := s.LibbeatOutput()
	if err != nil {
		return group, err
	}
	replaced := group.Clients[0]
	group.Clients[0] = &lineWriter{Setup: s, to: to, description: replaced.String(), errorLog: throttle.Throttle{Interval: time.Minute}}
	group.EncoderFactory = func() queue.Encoder[publisher.Event] { return lineSizer{} }
	return group, replaced.Close()
}

// Form is JSON, unless a setting changes how a document is encoded.
func Form(section *config.C) driver.Form {
	if section.HasField("codec") || section.HasField("pretty") {
		return driver.Maps
	}
	return driver.JSONWithMetadata
}

// lineSizer only tells the queue's counters how large an encoded document is.
type lineSizer struct{}

func (lineSizer) EncodeEntry(event publisher.Event) (publisher.Event, int) {
	if doc, isEncoded := event.Content.Private.(*driver.Encoded); isEncoded {
		return event, len(doc.Line)
	}
	return event, 0
}

func (w *lineWriter) String() string { return w.description }
func (w *lineWriter) Close() error   { return w.to.Close() }

// Publish returns only once all is written, or the pipeline is closed.
func (w *lineWriter) Publish(ctx context.Context, batch publisher.Batch) error {
	events := batch.Events()
	w.Observer.NewBatch(len(events))
	written := 0
	for i := range events {
		line, err := w.encode(&events[i].Content)
		if err != nil {
			w.Refuse(&events[i].Content, driver.CannotEncode+err.Error())
			continue
		}
		if len(w.buffer)+len(line) >= min(writeBytes, w.to.maxWrite) {
			if err := w.flush(ctx); err != nil {
				return err
			}
			w.Watcher.Yield()
		}
		w.buffer = append(w.buffer, line...)
		w.buffer = append(w.buffer, '\n')
		written++
	}
	if err := w.flush(ctx); err != nil {
		return err
	}
	w.Observer.PermanentErrors(len(events) - written)
	w.Observer.AckedEvents(written)
	batch.ACK()
	return nil
}

// encode returns an event's line, less the newline.
func (w *lineWriter) encode(event *beat.Event) (line []byte, err error) {
	if doc, isEncoded := event.Private.(*driver.Encoded); isEncoded {
		line = doc.Line[:len(doc.Line)-1]
	} else {
		line, err = w.to.codec.Encode(w.Info.Beat, event)
	}
	if err == nil && len(line) >= w.to.maxWrite {
		return nil, fmt.Errorf("its %d bytes are more than rotate_every_kb", len(line))
	}
	return line, err
}

// flush goes on from where a write broke off, so that no line is torn or repeated. It fails only when ctx ends.
func (w *lineWriter) flush(ctx context.Context) error {
	rest := w.buffer
	pause := backoff.Backoff{First: firstWritePause, Max: lastWritePause}
	for len(rest) > 0 {
		began := time.Now()
		written, err := w.to.Write(rest)
		rest = rest[written:]
		w.Observer.WriteBytes(written)
		if err == nil {
			w.Observer.ReportLatency(time.Since(began))
			continue
		}
		w.noteFailure(err)
		if !pause.Wait(ctx, clock.System{}) {
			return ctx.Err()
		}
	}
	w.buffer = w.buffer[:0]
	return nil
}

func (w *lineWriter) noteFailure(err error) {
	w.Observer.WriteError(err)
	w.Health.Failed(driver.AllHosts, err)
	if errors.Is(err, syscall.EPIPE) {
		w.Watcher.Gone(err)
	}
	if w.errorLog.Allow() {
		w.Info.Logger.Named("output").Errorf("Cannot write to the %s output, and trying again: %v", w.description, err)
	}
}
