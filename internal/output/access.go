package output

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	// shortCheck is the longest that a handover or a probe waits for the output's answer.
	shortCheck = 3 * time.Second
	// A host that fails its check is tried again, after a pause that doubles.
	firstCheckPause = 500 * time.Millisecond
	lastCheckPause  = 10 * time.Second
	// checkLogInterval is the least time between two log lines on one host, unless the verdict changes.
	checkLogInterval = time.Minute
	// recentDelivery is how long a stored document counts for more than a failure, which may be one host's of several.
	recentDelivery = 15 * time.Second
)

// Verdict is what the output makes of this Beat.
type Verdict uint8

const (
	unchecked Verdict = iota
	// Accepted is a connection that can take documents.
	Accepted
	// Away is an outage, which says nothing of the credentials.
	Away
	// Refused is a fault of the credentials or a certificate, or a server that is not supported. Waiting does not fix it.
	Refused
)

func verdictOn(err error) Verdict {
	switch {
	case err == nil:
		return Accepted
	case driver.IsRefusal(err):
		return Refused
	default:
		return Away
	}
}

// Access connects to the output before there is a document, logs what is wrong, and knows whether the Beat is refused.
// Its connections are its own, and store nothing. The clients that deliver tell it of their failures too.
type Access struct {
	log   *logp.Logger
	hosts []*hostCheck

	starting sync.Once
	stop     context.CancelFunc
	// settled is closed once a host accepts, all have been checked, or the short check is over.
	settled  chan struct{}
	settling sync.Once

	// mu guards the rest, and each host's verdict and refusal.
	mu           sync.Mutex
	hasDelivered bool
	storedAt     time.Time
	// failure and refusal are the latest of a client that delivers, since the last stored document.
	failure, refusal error
	// failedAt has the hosts whose latest attempt or check failed, since the last stored document.
	failedAt map[string]step
}

func newAccess(log *logp.Logger, hasDelivered bool) *Access {
	return &Access{log: log, hasDelivered: hasDelivered, stop: func() {}, settled: make(chan struct{}), failedAt: map[string]step{}}
}

// Start checks each host until one accepts, ctx ends or Stop is called. Only its first call counts.
func (a *Access) Start(ctx context.Context) {
	a.starting.Do(func() {
		if len(a.hosts) == 0 {
			a.settle()
			return
		}
		ctx, a.stop = context.WithCancel(ctx)
		time.AfterFunc(shortCheck, a.settle)
		for _, host := range a.hosts {
			go a.watch(ctx, host)
		}
	})
}

// Stop ends the checks. It is for the goroutine that called Start.
func (a *Access) Stop() { a.stop() }

func (a *Access) settle() { a.settling.Do(func() { close(a.settled) }) }

func (a *Access) watch(ctx context.Context, host *hostCheck) {
	pause := backoff.Backoff{First: firstCheckPause, Max: lastCheckPause}
	repeats := throttle.Throttle{Interval: checkLogInterval}
	last := unchecked
	err := host.runAndWarn(ctx, func(message string) { a.log.Warn(message) })
	for ctx.Err() == nil {
		verdict := verdictOn(err)
		if verdict != last {
			repeats.Reset()
		}
		last = verdict
		if repeats.Allow() {
			a.logCheck(host, verdict, err)
		}
		a.noteCheck(host, verdict, err)
		if a.isAccepted() || !pause.Wait(ctx, clock.System{}) || a.isAccepted() {
			return
		}
		err = host.run(ctx)
	}
}

func (a *Access) logCheck(host *hostCheck, verdict Verdict, err error) {
	switch verdict {
	case Accepted:
		a.log.Infof("Connected to %s", host.Name)
	case Refused:
		a.log.Errorf("Cannot use %s: %v", host.Name, err)
	default:
		a.log.Warnf("Cannot reach %s, and trying again: %v", host.Name, err)
	}
}

func (a *Access) noteCheck(host *hostCheck, verdict Verdict, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	host.verdict = verdict
	a.noteReach(host.Host, err)
	// An outage leaves a refusal standing: the key is as wrong as it was.
	if verdict == Refused {
		host.refusal = fmt.Errorf("cannot use %s: %w", host.Name, err)
	}
	if verdict == Accepted || !a.hasHost(unchecked) {
		a.settle()
	}
}

func (a *Access) hasHost(verdict Verdict) bool {
	return slices.ContainsFunc(a.hosts, func(host *hostCheck) bool { return host.verdict == verdict })
}

func (a *Access) isAccepted() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.hasHost(Accepted) || !a.storedAt.IsZero()
}

// HasDelivered reports that the output has stored a document of this process.
func (a *Access) HasDelivered() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.hasDelivered
}

// Refusal is why the output refuses this Beat, as far as is known, or nil.
func (a *Access) Refusal() error {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.refusal != nil || a.hasHost(Accepted) || !a.storedAt.IsZero() {
		return a.refusal
	}
	for _, host := range a.hosts {
		if host.refusal != nil {
			return host.refusal
		}
	}
	return nil
}

// RefusalFromStart is [Access.Refusal] for a Beat that has yet to deliver, and nil for any other: a key that
// is revoked would else make a whole fleet unready at once. It waits for the first answer, for a short time at most.
func (a *Access) RefusalFromStart(ctx context.Context) error {
	if a.HasDelivered() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, shortCheck)
	defer cancel()
	select {
	case <-a.settled:
	case <-ctx.Done():
	}
	return a.Refusal()
}

// CheckNow says whether this Beat delivers. It asks anew, since an idle Beat does not notice that its key was revoked.
func (a *Access) CheckNow(ctx context.Context) Verdict {
	verdict := a.checkAll(ctx)
	a.mu.Lock()
	defer a.mu.Unlock()
	isRecent := time.Since(a.storedAt) < recentDelivery
	switch {
	case verdict == Refused || verdict == Away:
		return verdict
	case isRecent:
		return Accepted
	case a.refusal != nil:
		return Refused
	case a.failure != nil || verdict == unchecked:
		return Away
	default:
		return Accepted
	}
}

// checkAll is unchecked if no host accepts or refuses, and some have not answered in time.
func (a *Access) checkAll(ctx context.Context) Verdict {
	if len(a.hosts) == 0 {
		return Accepted
	}
	ctx, cancel := context.WithTimeout(ctx, shortCheck)
	defer cancel()
	results := make(chan error, len(a.hosts))
	for _, host := range a.hosts {
		go func() {
			err := host.run(ctx)
			if ctx.Err() == nil {
				a.mu.Lock()
				a.noteReach(host.Host, err)
				a.mu.Unlock()
			}
			results <- err
		}()
	}
	worst := unchecked
	for range a.hosts {
		var verdict Verdict
		select {
		case err := <-results:
			verdict = verdictOn(err)
		case <-ctx.Done():
		}
		switch {
		case verdict == Accepted:
			return Accepted
		case ctx.Err() != nil && worst != Refused:
			return unchecked
		}
		worst = max(worst, verdict)
	}
	return worst
}
