package naming

import (
	"cmp"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// Gauge is what [Namer.LivenessOf] needs to know of a gauge.
type Gauge struct {
	Origin record.Origin
	// SeenAt is the end of the last window with a sample, in Unix milliseconds.
	SeenAt int64
	// IsRestored says that the value is from an earlier run, and no line has come since.
	IsRestored bool
}

// Liveness says whether a gauge's sender is still there, and so what becomes of the gauge at a window's end.
type Liveness uint8

const (
	// Alive is for a gauge whose pod runs, or that has no pod.
	Alive Liveness = iota
	// MayBeReplaced is for a gauge whose sender may be the one of its pod that has ended. It goes on, unless
	// another has taken its place: see [Namer.Replaces].
	MayBeReplaced
	// MayBeGone is for a gauge whose pod may be gone, until the API server tells. It is kept, but not repeated.
	MayBeGone
	// Gone is for a gauge that has outlived its sender, and ends.
	Gone
)

// LivenessOf decides whether a gauge has outlived its sender.
func (n *Namer) LivenessOf(gauge Gauge) Liveness {
	view := n.view.Load()
	view.LookForCgroup(gauge.Origin)
	pod, _ := n.find(view, gauge.Origin)
	switch {
	case pod != nil && pod.HasEnded:
		return Gone
	case pod != nil:
		return n.livenessInPod(view, pod, gauge)
	case gauge.Origin.PodUID == "" && isContested(view, gauge.Origin):
		return MayBeGone
	case gauge.Origin.PodUID == "":
		return Alive
	}

	// The gauge names a pod that is not known. That pod is gone if a full list, made after the gauge was seen, lacks it.
	lists := view.Listed
	switch {
	case gauge.IsRestored && lists.First.IsZero():
		return MayBeGone
	case gauge.IsRestored, gauge.SeenAt < lists.First.UnixMilli():
		return Gone
	case gauge.SeenAt < lists.AfterGap.Add(n.period).UnixMilli():
		return Gone // SeenAt is a window's end, so it can be up to a period after the line
	default:
		return Alive
	}
}

// livenessInPod is for a gauge whose pod runs. Its container may have ended, or the pod may have left its address.
func (n *Namer) livenessInPod(view *pods.View, pod *pods.Pod, gauge Gauge) Liveness {
	origin := gauge.Origin
	container, address := pods.Unknown, pods.Unknown
	if origin.ContainerID != "" {
		container = view.OwnershipOfContainer(pod, origin.ContainerID)
	}
	if origin.SourceIP != "" {
		address = pod.OwnershipOfAddress(origin.SourceIP)
	}
	seenAt := time.UnixMilli(gauge.SeenAt)
	// A start that lies ahead is from before the clock was set back.
	isOlderThanAllContainers := seenAt.Before(pod.RunsSince) && !pod.RunsSince.After(n.clock.Now())
	switch {
	case container == pods.Former, address == pods.Former:
		return Gone
	case container == pods.Present:
		return Alive
	case isOlderThanAllContainers:
		return Gone
	case origin.ContainerID != "" && pod.HasRestartedSince(seenAt.Add(-n.period)):
		return MayBeReplaced
	case origin.ContainerID != "" && !origin.HasInode() && gauge.IsRestored:
		return MayBeReplaced // the pod's status has only the last two runs of a container
	case origin.SourceIP != "" && address == pods.Unknown && gauge.IsRestored && len(pod.Addresses) > 0:
		return MayBeReplaced // the pod may have moved while no Beat ran
	default:
		return Alive
	}
}

// Replaces reports whether one gauge's sender has taken the place of another's, which is MayBeReplaced.
// Both gauges have the same name, tags and pod.
func (n *Namer) Replaces(newer, older Gauge) bool {
	view := n.view.Load()
	pod := view.ByUID(older.Origin.PodUID)
	switch {
	case pod == nil || newer.SeenAt < older.SeenAt:
		return false
	case older.Origin.HasInode():
		isSinceRestart := newer.SeenAt >= pod.LastRestart().UnixMilli()
		return isSinceRestart && newer.Origin.HasInode() && compareInodes(newer.Origin.ContainerID, older.Origin.ContainerID) > 0
	case older.Origin.ContainerID != "":
		return view.OwnershipOfContainer(pod, newer.Origin.ContainerID) == pods.Present
	default:
		return pod.OwnershipOfAddress(newer.Origin.SourceIP) == pods.Present
	}
}

// compareInodes orders them as numbers. The kernel gives a newer cgroup a greater one.
func compareInodes(a, b string) int {
	return cmp.Or(cmp.Compare(len(a), len(b)), strings.Compare(a, b))
}
