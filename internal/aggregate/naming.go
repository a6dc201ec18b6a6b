package aggregate

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

const (
	// holdLimit is how long after a sender's first record its records wait for the API server to tell of it.
	holdLimit = 5 * time.Second
	// maxStrangers bounds the senders that are known to have had their wait.
	maxStrangers = 4096
)

// naming gives each record its pod's fields on the way out. It holds back the first records of a sender
// that is not known, since a pod's containers start before the kubelet reports their address.
type naming struct {
	clock      clock.Clock
	period     time.Duration
	showSource bool
	emit       Emit
	maxHeld    int
	// view changes only under every worker's lock.
	view    atomic.Pointer[pods.View]
	unnamed atomic.Int64

	// mu is taken after all the aggregator's other locks.
	mu   sync.Mutex
	held []byte
	// strangers has the uptime at which each unknown sender's wait ends.
	strangers map[record.Origin]time.Duration
	isStopped bool
}

// pass sends a record on, or holds it. atWindowEnd says that the record can wait no longer for a better guess.
func (n *naming) pass(identity string, m *record.Measurement, emit Emit, atWindowEnd bool) {
	origin := record.OriginOf(identity)
	pod, isGuess := n.view.Load().Find(origin)
	if (pod == nil || isGuess) && origin != (record.Origin{}) {
		n.mu.Lock()
		isHeld := n.hold(origin, identity, m, atWindowEnd)
		pod, _ = n.view.Load().Find(origin)
		n.mu.Unlock()
		if isHeld {
			return
		}
	}
	n.send(identity, origin, pod, m, emit)
}

// hold needs mu.
func (n *naming) hold(origin record.Origin, identity string, m *record.Measurement, atWindowEnd bool) bool {
	if _, known := n.strangers[origin]; !known && len(n.strangers) < maxStrangers && !n.isStopped {
		kept := record.Origin{ContainerID: strings.Clone(origin.ContainerID), PodUID: strings.Clone(origin.PodUID), SourceIP: strings.Clone(origin.SourceIP)}
		n.strangers[kept] = n.clock.Uptime() + holdLimit
		n.clock.AfterFunc(holdLimit, func() { n.release(false) })
	}
	if !n.mustWait(origin, atWindowEnd) || len(n.held) >= n.maxHeld {
		return false
	}
	n.held = record.Append(n.held, identity, m)
	return true
}

// mustWait needs mu. Lines from an ended pod's address are its own by the window's end, unless another pod is about to get one.
func (n *naming) mustWait(origin record.Origin, atWindowEnd bool) bool {
	view := n.view.Load()
	pod, isGuess := view.Find(origin)
	isSettled := pod != nil && (!isGuess || atWindowEnd && !view.HasStarting)
	return !isSettled && !n.isStopped && n.clock.Uptime() < n.strangers[origin]
}

func (n *naming) send(identity string, origin record.Origin, pod *pods.Pod, m *record.Measurement, emit Emit) {
	if pod != nil {
		m.Fields, m.Pod = m.Fields|record.HasPod, pod.Fields
	} else {
		n.unnamed.Add(1)
	}
	emit(n.shown(identity, origin, pod), m)
}

// shown is an identity with the origin that its documents get. pod may be nil.
func (n *naming) shown(identity string, origin record.Origin, pod *pods.Pod) string {
	shown := origin
	if pod != nil {
		shown.PodUID = pod.UID
	}
	if !n.showSource {
		shown.SourceIP = ""
	}
	if shown != origin {
		return record.WithOrigin(identity, shown)
	}
	return identity
}

// release sends on, in order, the held records that need wait no longer.
func (n *naming) release(atWindowEnd bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	held, view := n.held, n.view.Load()
	n.held = nil
	for rec := range record.All(held) { //nolint:errcheck // written here
		identity := string(rec.Append(nil))
		if n.mustWait(rec.Origin, atWindowEnd) {
			n.held = record.Append(n.held, identity, &rec.Measurement)
			continue
		}
		pod, _ := view.Find(rec.Origin)
		n.send(identity, rec.Origin, pod, &rec.Measurement, n.emit)
	}
	// An address that has had an owner earns a new wait, and so does any sender once the list is full of old ones.
	isFull := len(n.strangers) >= maxStrangers
	for origin, waitEnds := range n.strangers {
		if pod, isGuess := view.Find(origin); pod != nil && !isGuess || isFull && n.clock.Uptime() >= waitEnds {
			delete(n.strangers, origin)
		}
	}
}

// StopHolding releases the records that wait for their pod, and holds no more.
func (a *Aggregator) StopHolding() {
	if n := a.naming; n != nil {
		n.mu.Lock()
		n.isStopped = true
		n.mu.Unlock()
		n.release(true)
	}
}

// gaugeFate is what a gauge's pod means for it at a window's end.
type gaugeFate uint8

const (
	goesOn gaugeFate = iota
	// inDoubt is a restored level whose pod may be gone. It is kept, and not repeated.
	inDoubt
	ends
)

// fateOf needs the series' lock.
func (n *naming) fateOf(s *series) gaugeFate {
	origin, view := record.OriginOf(s.identity), n.view.Load()
	switch pod, isGuess := view.Find(origin); {
	case isGuess && view.HasStarting && n.isHeld(origin):
		return goesOn
	case pod != nil && pod.HasEnded:
		return ends
	case pod != nil || origin.PodUID == "":
		return goesOn
	case view.Listed.First.IsZero() && s.isRestored:
		return inDoubt
	case s.isRestored || s.seenAt < view.Listed.First.UnixMilli() || s.seenAt < view.Listed.AfterGap.Add(n.period).UnixMilli():
		return ends // it was there before a list, or in that window, and is not in it
	default:
		return goesOn
	}
}

func (n *naming) isHeld(origin record.Origin) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	waitEnds, known := n.strangers[origin]
	return !known || n.clock.Uptime() < waitEnds
}
