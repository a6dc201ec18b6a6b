package otlp

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/clock"
)

const (
	// longestRetryAfter bounds what a server may ask for, so that one wrong header does not stop delivery for days.
	longestRetryAfter = 10 * time.Minute
	// logInterval is the least time between two log lines on one cause.
	logInterval = 10 * time.Second
)

// outage is a run of requests that failed.
type outage struct {
	failures int
	// backoff gives the longest that each pause can be.
	backoff backoff.Backoff
	// status is that of the last failure.
	status int
}

// exchange sends points until the reply is one that says something about them. It fails only when ctx ends.
func (s *Sender) exchange(ctx context.Context, points []point) (reply, error) {
	for {
		r := s.endpoint.post(ctx, s.encoder.request(points))
		if r.verdict == taken {
			s.endOutage()
			s.countTaken(len(points), r.partial)
		}
		if r.verdict != tryAgain {
			return r, nil
		}
		if err := s.pause(ctx, len(points), r); err != nil {
			return r, err
		}
	}
}

// pause counts and logs a failure, and waits before the next try. It fails only when ctx ends.
func (s *Sender) pause(ctx context.Context, points int, failed reply) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if s.Failed != nil {
		s.Failed(failed)
	}
	s.Observer.Retried(points)
	if failed.status == http.StatusTooManyRequests {
		s.Observer.Throttled(points)
	}
	o := &s.outage
	if o.failures == 0 {
		o.backoff = backoff.Backoff{First: s.Settings.Backoff.Init, Max: s.Settings.Backoff.Max}
	}
	if o.failures == 0 || failed.status != o.status {
		s.failureLog.Reset()
	}
	o.failures++
	o.status = failed.status
	// Chance keeps a fleet from coming back all at once.
	wait := o.backoff.Next()
	wait -= rand.N(wait/2 + 1) //nolint:gosec // not a secret
	wait = max(wait, min(failed.retryAfter, longestRetryAfter))
	if s.failureLog.Allow() {
		s.Log.Error(fmt.Sprintf("Cannot send %d points to %s, and trying again in %v: %s", points, s, wait.Round(time.Millisecond), failed.cause))
	}
	clock.Sleep(ctx, s.Clock, wait)
	return ctx.Err()
}

func (s *Sender) endOutage() {
	if s.outage.failures > 0 {
		s.Log.Info(fmt.Sprintf("%s takes points again, after %d failed requests", s, s.outage.failures))
	}
	s.outage = outage{}
}

// countTaken counts a success. What a partial one rejects is not sent again, as the specification has it.
func (s *Sender) countTaken(points int, partial partialSuccess) {
	duplicates, rejected := partial.split(points)
	s.Observer.Stored(points - duplicates - rejected)
	s.Observer.Duplicates(duplicates)
	s.Observer.Rejected(rejected)

	isWarning := partial.rejected == 0 && partial.message != ""
	if rejected == 0 && !isWarning || !s.rejectionLog.Allow() {
		return
	}
	if isWarning {
		s.Log.Info(fmt.Sprintf("%s stored the points, and says: %s", s, quote(partial.message)))
		return
	}
	message := fmt.Sprintf("%s rejected %d of %d points. It does not say which, so they are lost: %s", s, rejected, points, quote(partial.message))
	advice := adviceOn(partial.message)
	if advice != "" {
		message += ". " + advice
	}
	s.Log.Error(message)
}
