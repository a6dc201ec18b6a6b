package output

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/beats/v7/libbeat/outputs/codec"
	"github.com/elastic/beats/v7/libbeat/outputs/codec/json"
	"github.com/elastic/beats/v7/libbeat/outputs/console"
	"github.com/elastic/beats/v7/libbeat/outputs/fileout"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/elastic-agent-libs/file"
	"github.com/elastic/elastic-agent-libs/logp"
	"golang.org/x/time/rate"
)

const (
	cannotEncode = "it cannot be encoded: "
	// writeBytes of lines are written together.
	writeBytes = 32 << 10
	writePause = time.Second
)

// lineWriter takes the place of the console's and the file's client, which ACK
// failed writes and do not always notice them. Here a failed write is an outage.
type lineWriter struct {
	name     string
	out      io.Writer
	close    func() error
	codec    codec.Codec
	index    string
	observer outputs.Observer
	log      *logp.Logger
	errorLog rate.Sometimes
	// maxWrite is the most that out takes in one call.
	maxWrite int
	buffer   []byte
}

// replaceClient lets libbeat check the settings and choose the queue, and puts a lineWriter in its client's place.
func (s setup) replaceClient(configure func(*lineWriter) error) (outputs.Group, error) {
	group, err := s.load()
	if err != nil {
		return group, err
	}
	name := group.Clients[0].String()
	w := &lineWriter{name: name, index: s.info.Beat, observer: s.observer, log: s.info.Logger.Named("output"), errorLog: rate.Sometimes{Interval: time.Minute}}
	err = errors.Join(group.Clients[0].Close(), configure(w))
	group.Clients[0] = w
	group.EncoderFactory = func() queue.Encoder[publisher.Event] { return &lineEncoder{beat: s.info.Beat, version: s.info.Version} }
	return group, err
}

func wrapConsole(s setup) (outputs.Group, error) {
	return s.replaceClient(func(w *lineWriter) (err error) {
		var settings console.Config
		if err := s.config.Unpack(&settings); err != nil {
			return err
		}
		w.out, w.close, w.maxWrite = os.Stdout, func() error { return nil }, math.MaxInt
		if w.codec = json.New(s.info.Version, json.Config{Pretty: settings.Pretty}); settings.Codec.Namespace.IsSet() {
			w.codec, err = codec.CreateEncoder(s.info, settings.Codec)
		}
		return err
	})
}

func wrapFile(s setup) (outputs.Group, error) {
	return s.replaceClient(func(w *lineWriter) error {
		settings := struct {
			Path            *fileout.PathFormatString `config:"path"`
			Filename        string                    `config:"filename"`
			RotateEveryKb   uint                      `config:"rotate_every_kb"`
			NumberOfFiles   uint                      `config:"number_of_files"`
			Codec           codec.Config              `config:"codec"`
			Permissions     uint32                    `config:"permissions"`
			RotateOnStartup bool                      `config:"rotate_on_startup"`
		}{Path: &fileout.PathFormatString{}, RotateEveryKb: 10 << 10, NumberOfFiles: 7, Permissions: 0o600, RotateOnStartup: true}
		if err := s.config.Unpack(&settings); err != nil {
			return err
		}
		folder, err := settings.Path.Run(time.Now().UTC())
		if err != nil {
			return err
		}
		if settings.Filename == "" {
			settings.Filename = s.info.Beat
		}
		rotator, err := file.NewFileRotator(filepath.Join(folder, settings.Filename),
			file.MaxSizeBytes(settings.RotateEveryKb<<10), file.MaxBackups(settings.NumberOfFiles),
			file.Permissions(os.FileMode(settings.Permissions)), file.RotateOnStartup(settings.RotateOnStartup), file.WithLogger(w.log))
		if err != nil {
			return err
		}
		w.out, w.close, w.maxWrite = rotator, rotator.Close, int(min(settings.RotateEveryKb<<10, math.MaxInt32))
		w.codec, err = codec.CreateEncoder(s.info, settings.Codec)
		return err
	})
}

func (w *lineWriter) String() string { return w.name }
func (w *lineWriter) Close() error   { return w.close() }

// Publish returns only once all is written, or the pipeline is closed.
func (w *lineWriter) Publish(ctx context.Context, batch publisher.Batch) error {
	events, refused := batch.Events(), 0
	w.observer.NewBatch(len(events))
	for i := range events {
		line, err := w.encode(&events[i])
		if err == nil && len(line) >= w.maxWrite {
			err = fmt.Errorf("its %d bytes are more than rotate_every_kb", len(line))
		}
		if err != nil {
			refuse(&events[i], cannotEncode+err.Error())
			refused++
			continue
		}
		if len(w.buffer)+len(line) >= min(writeBytes, w.maxWrite) {
			if !w.flush(ctx) {
				return ctx.Err()
			}
			yield()
		}
		w.buffer = append(append(w.buffer, line...), '\n')
	}
	if !w.flush(ctx) {
		return ctx.Err()
	}
	w.observer.PermanentErrors(refused)
	w.observer.AckedEvents(len(events) - refused)
	batch.ACK()
	return nil
}

func (w *lineWriter) encode(event *publisher.Event) ([]byte, error) {
	if line, isEncoded := event.EncodedEvent.([]byte); isEncoded {
		return line[:len(line)-1], nil
	}
	return w.codec.Encode(w.index, &event.Content)
}

// flush goes on from where a write broke off, so that no line is torn or repeated.
func (w *lineWriter) flush(ctx context.Context) bool {
	for rest := w.buffer; len(rest) > 0; {
		began := time.Now()
		written, err := w.out.Write(rest)
		w.observer.WriteBytes(written)
		if rest = rest[written:]; err == nil {
			w.observer.ReportLatency(time.Since(began))
			continue
		}
		w.observer.WriteError(err)
		if told := watcher.Load(); told != nil && errors.Is(err, syscall.EPIPE) {
			(*told).Gone(err)
		}
		w.errorLog.Do(func() { w.log.Errorf("Cannot write to the %s output, and trying again: %v", w.name, err) })
		select {
		case <-ctx.Done():
			return false
		case <-time.After(writePause):
		}
	}
	w.buffer = w.buffer[:0]
	return true
}
