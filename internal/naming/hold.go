package naming

import (
	"time"
	"weak"

	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// This file holds records back until their pod is known, since a document cannot be named once it has left.
//
// The first record of an unknown sender starts that sender's wait. While it lasts, the sender's records are kept,
// encoded and in order. They are all looked at again when the pods change, when a wait is over and at a window's end,
// and those that need wait no more are sent on, with a pod or without. A sender waits only once, so one that is no pod is
// not delayed for good. Nothing is dropped: if too much is held, or too many wait, a record leaves at once.
//
// An address whose pod has ended gives only a guess, since a new pod may have it by now.
// Such records wait too, but only until the window's end.

const (
	// MaxWait is how long after an unknown sender's first record its records wait for the API server to report its pod.
	MaxWait = 5 * time.Second
	// MaxWaitForAddress takes its place for a sender with an address, while some pod has yet to get one.
	// A busy kubelet reports an address long after the pod's containers have started.
	MaxWaitForAddress = time.Minute
	// maxWaits bounds the unknown senders that are remembered.
	maxWaits = 4096
)

// moment is when a record is passed on. At a window's end, a guess at its pod may have to do.
type moment uint8

const (
	midWindow moment = iota
	atWindowEnd
)

// Release sends on, in order, the held records whose pod is now known or whose wait is over.
func (n *Namer) Release() { n.release(midWindow) }

// ReleaseAtWindowEnd also sends on the records whose pod can be guessed.
func (n *Namer) ReleaseAtWindowEnd() { n.release(atWindowEnd) }

// StopHolding sends on all held records, and holds no more.
func (n *Namer) StopHolding() {
	n.mu.Lock()
	n.isStopped = true
	n.mu.Unlock()
	n.release(atWindowEnd)
}

// IsAwaited reports whether a closing window's records from an origin would be held. It starts the origin's wait.
func (n *Namer) IsAwaited(origin record.Origin) bool {
	if !n.isEnabled || origin.IsEmpty() || origin.Workload != "" {
		return false
	}
	pod, _ := n.PodOf(origin)
	if pod != nil {
		return false
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.startWait(origin)
	return n.mustWait(origin, atWindowEnd)
}

// hold keeps a record whose pod is unknown or a guess, and reports whether it did.
func (n *Namer) hold(identity string, m *record.Measurement, when moment) bool {
	origin := record.OriginOf(identity)
	n.mu.Lock()
	defer n.mu.Unlock()
	n.startWait(origin)
	if !n.mustWait(origin, when) || len(n.held) >= n.maxHeldBytes {
		return false
	}
	n.held = record.Append(n.held, identity, m)
	return true
}

// waitKey leaves out what differs between the series of one sender.
func waitKey(origin record.Origin) record.Origin {
	origin.Marks &= record.Unconfirmed
	origin.Part = 0
	return origin
}

// startWait gives a sender its wait, unless it has had one. It needs mu.
func (n *Namer) startWait(origin record.Origin) {
	key := waitKey(origin)
	_, hasHadWait := n.waits[key]
	if hasHadWait || len(n.waits) >= maxWaits || n.isStopped {
		return
	}
	n.waits[key.Clone()] = n.clock.Uptime()
	n.releaseAfter(MaxWait)
	if origin.SourceIP != "" {
		n.releaseAfter(MaxWaitForAddress)
	}
}

// releaseAfter sets a timer that refers to the Namer only weakly. A standby drops
// its stages, and the timer must not keep them alive by way of emit.
func (n *Namer) releaseAfter(wait time.Duration) {
	namer := weak.Make(n)
	n.clock.AfterFunc(wait, func() {
		if alive := namer.Value(); alive != nil {
			alive.Release()
		}
	})
}

// mustWait needs mu.
func (n *Namer) mustWait(origin record.Origin, when moment) bool {
	view := n.view.Load()
	pod, isGuess := n.find(view, origin)
	start, hasWait := n.waits[waitKey(origin)]
	switch {
	case n.isStopped, !hasWait:
		return false
	case pod != nil && !isGuess:
		return false
	case isGuess && when == atWindowEnd:
		// No pod is about to get an address, so these are the last lines of the one that ended.
		return false
	default:
		return n.clock.Uptime()-start < longestWait(view, origin)
	}
}

func longestWait(view *pods.View, origin record.Origin) time.Duration {
	if view.HasStarting && origin.SourceIP != "" && !origin.HasConfirmedPod() {
		return MaxWaitForAddress
	}
	return MaxWait
}

func (n *Namer) release(when moment) {
	n.mu.Lock()
	defer n.mu.Unlock()
	held := n.held
	n.held = nil
	for rec := range record.All(held) { //nolint:errcheck // written by hold
		identity := string(rec.Append(nil))
		if n.mustWait(rec.Origin, when) {
			n.held = record.Append(n.held, identity, &rec.Measurement)
		} else {
			n.send(n.Name(identity), &rec.Measurement, n.emit)
		}
	}
	n.forgetWaits()
}

// forgetWaits needs mu. An address that has found its pod gets a new wait when it next changes hands.
// A sender that never finds one is remembered, so that it waits only once, until the list is full.
func (n *Namer) forgetWaits() {
	view := n.view.Load()
	isFull := len(n.waits) >= maxWaits
	for origin, start := range n.waits {
		pod, isGuess := n.find(view, origin)
		isFound := pod != nil && !isGuess
		waited := n.clock.Uptime() - start
		// An ended pod's last lines must not use up the wait of the next pod at its address.
		mayWaitAgain := isFull || isGuess || isContested(view, origin)
		if isFound || mayWaitAgain && waited >= longestWait(view, origin) {
			delete(n.waits, origin)
		}
	}
}
