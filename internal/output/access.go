package output

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/clock"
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

// allHosts stands for the host of a client that serves the whole output.
const allHosts = ""

// step is where an attempt failed.
type step uint8

const (
	connecting step = iota + 1
	sending
)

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
	slow := time.AfterFunc(shortCheck, func() { a.log.Warn(host.slowWarning()) })
	logged := unchecked
	var loggedAt time.Time
	for pause := firstCheckPause; ; pause = min(2*pause, lastCheckPause) {
		err := host.run(ctx)
		slow.Stop()
		if ctx.Err() != nil {
			return
		}
		verdict := verdictOn(err)
		if verdict != logged || time.Since(loggedAt) >= checkLogInterval {
			a.logCheck(host, verdict, err)
			logged = verdict
			loggedAt = time.Now()
		}
		a.noteCheck(host, verdict, err)
		if !a.isAccepted() {
			clock.Sleep(ctx, clock.System{}, pause)
		}
		if a.isAccepted() {
			return
		}
	}
}

func (a *Access) logCheck(host *hostCheck, verdict Verdict, err error) {
	switch verdict {
	case Accepted:
		a.log.Infof("Connected to %s", host.name)
	case Refused:
		a.log.Errorf("Cannot use %s: %v", host.name, err)
	default:
		a.log.Warnf("Cannot reach %s, and trying again: %v", host.name, err)
	}
}

func (a *Access) noteCheck(host *hostCheck, verdict Verdict, err error) {
	a.mu.Lock()
	defer a.mu.Unlock()
	host.verdict = verdict
	a.noteReach(host.host, err)
	// An outage leaves a refusal standing: the key is as wrong as it was.
	if verdict == Refused {
		host.refusal = fmt.Errorf("cannot use %s: %w", host.name, err)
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

// noteConnect takes the result of a connect by a client that delivers, and returns it.
func (a *Access) noteConnect(host string, err error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.noteReach(host, err)
	if err != nil {
		a.keepFailure(err)
	}
	return err
}

// noteFailure takes the error of a send that stored nothing, or nil, and returns it. The Access may be nil.
func (a *Access) noteFailure(host string, err error) error {
	if a == nil || err == nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.failedAt[host] = sending
	a.keepFailure(err)
	return err
}

// noteReach needs mu. A connection does not make up for a failed send: a server that answers each with 429 still takes connections.
func (a *Access) noteReach(host string, err error) {
	switch {
	case err != nil:
		a.failedAt[host] = connecting
	case a.failedAt[host] == connecting:
		delete(a.failedAt, host)
	}
}

// keepFailure needs mu.
func (a *Access) keepFailure(err error) {
	a.failure = err
	if verdictOn(err) == Refused {
		a.refusal = err
	}
}

func (a *Access) noteStored(documents int) {
	if documents == 0 {
		return
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.hasDelivered = true
	a.storedAt = time.Now()
	a.failure = nil
	a.refusal = nil
	clear(a.failedAt)
	a.settle()
}

// IsDown reports that the output is known to be down, or to refuse this Beat: the latest attempt or check on each host
// failed, and nothing was stored since. An output that is slow or untried is not down. It never waits.
func (a *Access) IsDown() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	hasFailed := func(host string) bool { return a.failedAt[host] != 0 }
	mayWork := func(check *hostCheck) bool { return !hasFailed(check.host) }
	return hasFailed(allHosts) || len(a.hosts) > 0 && !slices.ContainsFunc(a.hosts, mayWork)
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
				a.noteReach(host.host, err)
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

// accessObserver tells the [Access] of each document that the output has.
type accessObserver struct {
	outputs.Observer
	access *Access
}

func (o accessObserver) AckedEvents(count int) {
	o.access.noteStored(count)
	o.Observer.AckedEvents(count)
}

func (o accessObserver) DuplicateEvents(count int) {
	o.access.noteStored(count)
	o.Observer.DuplicateEvents(count)
}
