package output

import (
	"slices"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// step is where an attempt on a host failed.
type step uint8

const (
	connecting step = iota + 1
	sending
)

// IsDown reports that the output is known to be down, or to refuse this Beat: the latest attempt or check on each host
// failed, and nothing was stored since. An output that is slow or untried is not down. It never waits.
func (a *Access) IsDown() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	hasFailed := func(host string) bool { return a.failedAt[host] != 0 }
	mayWork := func(check *hostCheck) bool { return !hasFailed(check.Host) }
	return hasFailed(driver.AllHosts) || len(a.hosts) > 0 && !slices.ContainsFunc(a.hosts, mayWork)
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

// health is the [driver.Health] of the clients that deliver: their side of an [Access].
type health struct{ *Access }

func (h health) Connected(host string, err error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.noteReach(host, err)
	if err != nil {
		h.keepFailure(err)
	}
	return err
}

func (h health) Failed(host string, err error) {
	if err == nil {
		return
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.failedAt[host] = sending
	h.keepFailure(err)
}

// keepFailure needs mu.
func (h health) keepFailure(err error) {
	h.failure = err
	if driver.IsRefusal(err) {
		h.refusal = err
	}
}

func (h health) Stored() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.hasDelivered = true
	h.storedAt = time.Now()
	h.failure = nil
	h.refusal = nil
	clear(h.failedAt)
	h.settle()
}

// storeObserver passes on each count of documents that the output has.
type storeObserver struct {
	outputs.Observer
	health driver.Health
}

func (o storeObserver) AckedEvents(count int) {
	if count > 0 {
		o.health.Stored()
	}
	o.Observer.AckedEvents(count)
}

func (o storeObserver) DuplicateEvents(count int) {
	if count > 0 {
		o.health.Stored()
	}
	o.Observer.DuplicateEvents(count)
}
