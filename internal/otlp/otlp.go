// Package otlp sends batches of points to a server, by OTLP over HTTP with protobuf.
//
// A [Sender] takes one batch at a time, and returns only once each point is stored or refused for good.
// So a series' points arrive in their order. The same batch always makes the same requests: Elasticsearch
// knows a replay only if its points are grouped as they were.
//
// The package has no locks of its own. A Sender is for one goroutine, and does not import libbeat.
package otlp

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

// Observer is told what becomes of the points. Only Yield may block.
type Observer interface {
	// Stored counts the points that the server took, and Duplicates those that it had already.
	Stored(points int)
	Duplicates(points int)
	// Rejected counts the points of a partial success. The server does not say which they are.
	Rejected(points int)
	// Refused names a point that the server will not take, by its place in the batch.
	Refused(index int, reason string)
	// Retried counts the points of a request that is tried again, and Throttled those of them that got a 429.
	Retried(points int)
	Throttled(points int)
	// Split says that a request was too large.
	Split()
	// Answered has the time that a request took.
	Answered(latency time.Duration)
	// Yield lets the socket readers go first. It is called between the parts of long work.
	Yield()
}

// Logger is the part of a log that a Sender writes to.
type Logger interface {
	Info(message string)
	Error(message string)
}

// Options are what a Sender is made from.
type Options struct {
	Settings *config.OTLP
	Resource map[string]string
	// Client has the settings of the connection.
	Client    *http.Client
	UserAgent string
	Clock     clock.Clock
	Log       Logger
	Observer  Observer
	// Failed is told why a request is tried again. It may be nil.
	Failed func(cause error)
}

// Sender delivers batches to one endpoint.
type Sender struct {
	Options
	encoder  encoder
	endpoint *endpoint
	outage   outage
	// refusesWith500Until is the uptime until which a 500 is taken as a refusal at once: see narrow.go.
	refusesWith500Until time.Duration
	// failureLog is for requests that are tried again, and rejectionLog for partial successes.
	failureLog, rejectionLog throttle.Throttle
}

// NewSender makes no request yet.
func NewSender(options Options) *Sender {
	return &Sender{
		Options:      options,
		encoder:      newEncoder(options.Resource),
		endpoint:     newEndpoint(options),
		failureLog:   throttle.Throttle{Interval: logInterval, Clock: options.Clock},
		rejectionLog: throttle.Throttle{Interval: logInterval, Clock: options.Clock},
	}
}

// String is the endpoint, without what may be secret.
func (s *Sender) String() string { return s.endpoint.shown }

// Send delivers the records of a batch, which must be points. It fails only when ctx ends.
func (s *Sender) Send(ctx context.Context, records []byte) error {
	points := s.encoder.encode(records, s.Observer.Yield)
	for len(points) > 0 {
		count := s.encoder.fitting(points, int(s.Settings.MaxRequestSize))
		if count == 0 {
			s.Observer.Refused(points[0].index, "the point is larger than output.otlp.max_request_size; raise that, or give the series fewer tags or buckets")
			points = points[1:]
			continue
		}
		if err := s.deliver(ctx, points[:count]); err != nil {
			return err
		}
		points = points[count:]
	}
	return nil
}

// Check sends a request without points, which stores nothing. It returns why the server did not take it.
func (s *Sender) Check(ctx context.Context) error {
	reply := s.endpoint.post(ctx, s.encoder.request(nil))
	if reply.verdict == taken {
		return nil
	}
	return reply
}

// StatusOf is the HTTP status behind an error of [Sender.Check] or Options.Failed, or 0.
func StatusOf(err error) int {
	failed, _ := errors.AsType[reply](err)
	return failed.status
}

// RefusesOnlyContent reports an error of [Sender.Check] from a server that may merely dislike a request without points.
func RefusesOnlyContent(err error) bool {
	status := StatusOf(err)
	isBadRequest := status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	return isBadRequest && !strings.Contains(err.Error(), checkPath)
}
