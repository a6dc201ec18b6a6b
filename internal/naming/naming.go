// Package naming works out which pod a line comes from, and adds that pod's fields to its records.
//
// On the way in, [Namer.Identify] and [Namer.Origin] give a line its origin, which is part of its
// series. On the way out, [Namer.Emit] looks the origin up again. A pod's containers start before
// the API server reports their address, so the first records of an unknown sender are held for a
// while. A series that the pods of a workload share has that workload as its origin.
// With Kubernetes off, a Namer only adds the source address, and holds nothing.
//
// Locks: the pods are an immutable view, read without a lock. Namer.mu guards the held records,
// the waits and the restored pods. A caller may hold any lock of package aggregate or rollup. Released records are
// emitted under Namer.mu, so the sealer's lock comes after it.
package naming

import (
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// Namer is safe for concurrent use.
type Namer struct {
	isEnabled     bool
	showsSourceIP bool
	trustsSender  bool
	period        time.Duration
	maxHeldBytes  int
	clock         clock.Clock
	emit          record.Emit

	view atomic.Pointer[pods.View]
	// unnamed counts the records that left without a pod.
	unnamed atomic.Int64
	// hasConflicts says that a line's evidence has disagreed, so that another view may give the same line another pod.
	hasConflicts atomic.Bool

	mu sync.Mutex
	// held are the encoded records that wait for their pod, in order.
	held []byte
	// waits has, for each unknown sender, the uptime at which its wait began.
	waits     map[record.Origin]time.Duration
	isStopped bool
	// restoredPods has the UIDs of the gauges that were restored before the pods were listed.
	restoredPods map[string]bool
}

// New returns a Namer that knows no pod yet. emit must not block.
func New(cfg config.Config, c clock.Clock, emit record.Emit) *Namer {
	n := &Namer{
		isEnabled:     cfg.Kubernetes.Enabled,
		showsSourceIP: cfg.SourceIP,
		trustsSender:  cfg.Kubernetes.TrustSender,
		period:        cfg.Period,
		maxHeldBytes:  int(2 * memory.Divide(cfg.Limits.MaxMemory).Batch),
		clock:         c,
		emit:          emit,
		waits:         map[record.Origin]time.Duration{},
		restoredPods:  map[string]bool{},
	}
	n.view.Store(new(pods.View))
	return n
}

// IsEnabled reports whether pods are named.
func (n *Namer) IsEnabled() bool { return n.isEnabled }

// SetPods takes the node's pods as they now are. A call to [Namer.Release] should follow.
// It reports whether a line that has had its pod may now get another pod or workload.
func (n *Namer) SetPods(view *pods.View) (mayRename bool) {
	before := n.view.Swap(view)
	hadConflicts := n.hasConflicts.Swap(false)
	return hadConflicts || view.Relabeled != before.Relabeled
}

// Stats are a Namer's counters.
type Stats struct {
	// Pods counts those that run, and Unnamed the documents that got none.
	Pods, Unnamed int64
}

// Stats reads the counters.
func (n *Namer) Stats() Stats {
	return Stats{Pods: int64(n.view.Load().Running), Unnamed: n.unnamed.Load()}
}

// Named is a series as its documents show it.
type Named struct {
	// Identity is an encoded [record.Identity], with the pod's UID or its workload, and with the source address only if source_ip is on.
	Identity string
	// Pod is an encoded [record.Pod], or is empty if none is known.
	Pod string
	// IsGuess says that the pod has ended, and was merely the last to have the sender's address.
	IsGuess bool
	// MayGetPod says that there is no Pod, but an origin by which one may still be found.
	MayGetPod bool
}

// Name looks up the pod of an encoded identity.
func (n *Namer) Name(identity string) Named {
	if !n.isEnabled {
		return Named{Identity: identity}
	}
	origin := record.OriginOf(identity)
	if origin.Workload != "" {
		return Named{Identity: identity, Pod: origin.Workload}
	}
	pod, isGuess := n.find(n.view.Load(), origin)
	named := Named{Identity: identity, IsGuess: isGuess}
	shown := record.Origin{ContainerID: origin.ContainerID, PodUID: origin.PodUID}
	if n.showsSourceIP {
		shown.SourceIP = origin.SourceIP
	}
	switch {
	case pod == nil:
		named.MayGetPod = !origin.IsEmpty()
	case origin.IsMarked(record.JoinsWorkload):
		shown = record.Origin{Workload: pod.Workload}
		named.Pod = pod.Workload
	default:
		shown.PodUID = pod.UID
		named.Pod = pod.Fields
	}
	if shown != origin {
		named.Identity = record.WithOrigin(identity, shown)
	}
	return named
}

// PodOf is like [Namer.Name] for a caller that needs only the pod. A workload's origin has none.
func (n *Namer) PodOf(origin record.Origin) (pod *pods.Pod, isGuess bool) {
	if !n.isEnabled {
		return nil, false
	}
	return n.find(n.view.Load(), origin)
}

// ShortName is how people know an origin's pod or workload, as in shop/cart-1 or shop/deployment/cart. It is empty if none is known.
func (n *Namer) ShortName(origin record.Origin) string {
	if origin.Workload != "" {
		var workload record.Pod
		workload.Decode(origin.Workload)
		return workload.Namespace + "/" + strings.ToLower(workload.WorkloadKind) + "/" + workload.WorkloadName
	}
	pod, _ := n.PodOf(origin)
	if pod == nil {
		return ""
	}
	return pod.Name
}

// Emit names a record and sends it on, or holds it until its pod is known. It does not block.
func (n *Namer) Emit(identity string, m *record.Measurement) {
	n.pass(identity, m, n.emit, midWindow)
}

// EmitAtWindowEnd is like [Namer.Emit] for a closing window's record. One that is not held goes to emit, which may block.
func (n *Namer) EmitAtWindowEnd(identity string, m *record.Measurement, emit record.Emit) {
	n.pass(identity, m, emit, atWindowEnd)
}

func (n *Namer) pass(identity string, m *record.Measurement, emit record.Emit, when moment) {
	if !n.isEnabled {
		emit(identity, m)
		return
	}
	named := n.Name(identity)
	if named.IsGuess || named.MayGetPod {
		if n.hold(identity, m, when) {
			return
		}
		// The pod may have become known meanwhile, which is then why the record was not held.
		named = n.Name(identity)
	}
	n.send(named, m, emit)
}

func (n *Namer) send(named Named, m *record.Measurement, emit record.Emit) {
	if named.Pod == "" {
		n.unnamed.Add(1)
	} else {
		m.Fields |= record.HasPod
		m.Pod = named.Pod
	}
	emit(named.Identity, m)
}
