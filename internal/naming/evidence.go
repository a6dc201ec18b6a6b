package naming

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// This file weighs what a line says of its sender against what its socket says.

// Origin completes what a line says of its own origin. The result borrows from s, and is valid until s is next used.
func (n *Namer) Origin(claimed record.Origin, s *Sender) record.Origin {
	origin := claimed
	if n.isEnabled {
		uid, isConfirmed := n.decidePod(n.view.Load(), claimed, s)
		origin.PodUID = uid
		if uid != "" && !isConfirmed {
			origin.Marks |= record.Unconfirmed
		}
	}
	if s.address.IsValid() && n.keepsAddress(origin) {
		s.addressText = s.address.AppendTo(s.addressText[:0])
		origin.SourceIP = record.Borrow(s.addressText)
	}
	return origin
}

// keepsAddress is true with source_ip off too, where the address may yet find the pod.
func (n *Namer) keepsAddress(origin record.Origin) bool {
	return n.showsSourceIP || n.isEnabled && !origin.HasConfirmedPod()
}

func (n *Namer) decidePod(view *pods.View, claimed record.Origin, s *Sender) (uid string, isConfirmed bool) {
	view.LookForCgroup(claimed)
	named := claimedPod(view, claimed)
	pod := n.weigh(view, named, s.pod, s.address.IsValid())
	if s.pod == nil && s.peerUID != "" && (!n.trustsSender || named == nil || named.HasEnded) {
		// Credentials tell of a pod that is there, though the API server has yet to.
		return s.peerUID, n.wasConfirmed(view, s.peerUID)
	}
	if pod == nil {
		return claimed.PodUID, n.wasConfirmed(view, claimed.PodUID)
	}
	claimsAnother := claimed.PodUID != "" && view.ByUID(claimed.PodUID) != pod
	sourcesDiffer := named != nil && s.pod != nil && named.UID != s.pod.UID
	if claimsAnother || sourcesDiffer {
		n.hasConflicts.Store(true)
	}
	return pod.UID, true
}

// claimedPod is the pod that a line names, or else that of its container. One that runs comes before one that has ended.
func claimedPod(view *pods.View, claimed record.Origin) *pods.Pod {
	byUID := view.ByUID(claimed.PodUID)
	if byUID != nil && !byUID.HasEnded {
		return byUID
	}
	byContainer, _ := view.Find(record.Origin{ContainerID: claimed.ContainerID})
	if byUID == nil || byContainer != nil && !byContainer.HasEnded {
		return byContainer
	}
	return byUID
}

// weigh picks between the pod that a line names and the pod of its socket. Either may be nil, and so may the result.
func (n *Namer) weigh(view *pods.View, named, ofSocket *pods.Pod, hasAddress bool) *pods.Pod {
	switch {
	case named == nil:
		return ofSocket
	case ofSocket == nil:
		// The line names a pod that has another address. Its own may be that of a pod that is starting.
		isSuspect := !n.trustsSender && hasAddress && len(named.Addresses) > 0 && !named.HasEnded && view.HasStarting
		if isSuspect {
			return nil
		}
		return named
	case !n.trustsSender, named.HasEnded && !ofSocket.HasEnded:
		return ofSocket
	default:
		return named
	}
}

// find returns the pod of a series, or nil. isGuess marks a pod that has ended, and was the last to have the address.
func (n *Namer) find(view *pods.View, origin record.Origin) (pod *pods.Pod, isGuess bool) {
	if origin.HasConfirmedPod() {
		return view.ByUID(origin.PodUID), false
	}
	owner, ownerHasEnded := view.Find(record.Origin{SourceIP: origin.SourceIP})
	running := owner
	if ownerHasEnded {
		running = nil
	}
	named := claimedPod(view, origin)
	if named != nil || running != nil {
		return n.weigh(view, named, running, origin.SourceIP != ""), false
	}
	// A starting pod may have the address already, and a line with a UID says that it is from another pod.
	if view.HasStarting || origin.PodUID != "" {
		return nil, false
	}
	return owner, ownerHasEnded
}

// isContested reports whether a sender has the address of an ended pod, which a starting pod may have been given.
func isContested(view *pods.View, origin record.Origin) bool {
	if origin.HasConfirmedPod() || !view.HasStarting {
		return false
	}
	_, ownerHasEnded := view.Find(record.Origin{SourceIP: origin.SourceIP})
	return ownerHasEnded
}

// RestoredOrigin fits the origin of a saved gauge to today's settings.
func (n *Namer) RestoredOrigin(saved record.Origin) record.Origin {
	if !n.isEnabled {
		saved.Marks &^= record.Unconfirmed
	}
	if !n.keepsAddress(saved) {
		saved.SourceIP = ""
	}
	if n.isEnabled && saved.HasConfirmedPod() && n.view.Load().Listed.First.IsZero() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.restoredPods[strings.Clone(saved.PodUID)] = true
	}
	return saved
}

// wasConfirmed lets a pod's lines reach its restored gauges before the API server has listed the pods.
func (n *Namer) wasConfirmed(view *pods.View, uid string) bool {
	if uid == "" || !view.Listed.First.IsZero() {
		return false
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.restoredPods[uid] {
		return false
	}
	n.hasConflicts.Store(true) // the list may lack it
	return true
}

// WithPod is the origin that a series' lines get, now that its pod is known.
func (n *Namer) WithPod(origin record.Origin, pod *pods.Pod) record.Origin {
	origin.PodUID = pod.UID
	origin.Marks &^= record.Unconfirmed
	if !n.showsSourceIP {
		origin.SourceIP = ""
	}
	return origin
}

// WorkloadOrigin is the origin that the sender shares with the other pods of its workload.
// Until its pod is known, that is its own origin with the mark JoinsWorkload.
func (n *Namer) WorkloadOrigin(origin record.Origin) record.Origin {
	if origin.HasConfirmedPod() {
		pod := n.view.Load().ByUID(origin.PodUID)
		if pod != nil {
			return record.Origin{Workload: pod.Workload}
		}
	}
	return n.MarkForWorkload(origin)
}

// MarkForWorkload keeps a series apart, and has its documents name its workload.
func (n *Namer) MarkForWorkload(origin record.Origin) record.Origin {
	if n.isEnabled && !origin.IsEmpty() && origin.Workload == "" {
		origin.Marks |= record.JoinsWorkload
	}
	return origin
}
