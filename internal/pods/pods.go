// Package pods knows which of this node's pods a sender is.
//
// A [Directory] hears of pods from the API server, and gives out a [View] after each
// change. A view never changes, so lines are looked up in it without a lock. The API
// server's word comes late, so an ended pod is remembered for a while, for its last
// lines, and a sender that nobody has yet is asked after again.
package pods

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

// remembered is how long an ended pod can still be found. It covers the usual grace period of a forced deletion.
const remembered = 2 * time.Minute

// listDelay is ample for the pods of a list to be put.
const listDelay = 3 * time.Second

// Facts are all that is kept of what the API server says of a pod.
type Facts struct {
	UID string
	// StaticUID is what the kubelet calls a static pod, in its cgroup and to the pod itself.
	StaticUID string
	// Name has the namespace in front, and Fields is the encoded record.Pod.
	Name, Fields string
	// Addresses is empty for a pod on the host's network.
	Addresses  []netip.Addr
	Containers []string
	Created    time.Time
	// IsStarting marks a pod that is yet to be given an address, and IsTerminating one whose deletion has begun.
	IsStarting, IsTerminating, HasFinished bool
}

// Pod is a pod in one view.
type Pod struct {
	Facts
	// Serial is short, and no other pod's for as long as the process runs. The numbers after it stand for its addresses.
	Serial   uint32
	HasEnded bool
	// endedAt is an uptime.
	endedAt time.Duration
	// ports has source ports that sent while the pod had its address. All views share it.
	ports *[rememberedPorts]atomic.Uint32
}

// Directory is safe for concurrent use.
type Directory struct {
	clock   clock.Clock
	changed func(*View)

	mu         sync.Mutex
	byUID      map[string]*Pod
	lastSerial uint32
	lists      Lists
}

// NewDirectory returns a directory that calls changed with each new view, one call at a time.
func NewDirectory(c clock.Clock, changed func(*View)) *Directory {
	return &Directory{clock: c, changed: changed, byUID: map[string]*Pod{}}
}

// Put takes the latest facts of a pod.
func (d *Directory) Put(facts Facts) { d.update(facts, facts.HasFinished) }

// Delete takes the last facts of a pod.
func (d *Directory) Delete(facts Facts) { d.update(facts, true) }

// Listed says that every pod has been put.
func (d *Directory) Listed() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lists.First = d.clock.Now()
	d.publish()
}

// Listing says that the API server has answered with every pod, which are about to be put.
func (d *Directory) Listing() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if at := d.clock.Now(); !d.lists.First.IsZero() {
		d.clock.AfterFunc(listDelay, func() {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.lists.AfterGap = at
			d.publish()
		})
	}
}

func (d *Directory) update(facts Facts, hasEnded bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	before := d.byUID[facts.UID]
	if before == nil {
		before = &Pod{ports: new([rememberedPorts]atomic.Uint32)}
	}
	pod := *before
	pod.Facts = facts
	if hasEnded {
		// Only an address that it was seen to have while it ran may be its last lines'.
		pod.Addresses, pod.Fields = before.Addresses, cmp.Or(before.Fields, facts.Fields)
		if !pod.HasEnded {
			pod.HasEnded, pod.endedAt = true, d.clock.Uptime()
			d.clock.AfterFunc(remembered, func() { d.forget(facts.UID) })
		}
	}
	if pod.Serial == 0 || !slices.Equal(pod.Addresses, before.Addresses) {
		pod.Serial = d.lastSerial + 1
		d.lastSerial = pod.Serial + uint32(len(pod.Addresses)) //nolint:gosec // at most two
	}
	d.byUID[facts.UID] = &pod
	// Most updates are of conditions, which are not kept.
	if pod.HasEnded != before.HasEnded || !pod.equal(&before.Facts) {
		d.publish()
	}
}

func (f *Facts) equal(other *Facts) bool {
	return f.Fields == other.Fields && f.IsStarting == other.IsStarting && f.IsTerminating == other.IsTerminating &&
		slices.Equal(f.Addresses, other.Addresses) && slices.Equal(f.Containers, other.Containers)
}

func (d *Directory) forget(uid string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.byUID, uid)
	d.publish()
}

func (d *Directory) publish() {
	if !d.lists.First.IsZero() {
		d.changed(newView(d.byUID, d.lists))
	}
}
