// Package pods knows which of this node's pods a sender is.
//
// A [Directory] is told of pods by the API server, and publishes a [View] after each change.
// A view never changes, so lines are looked up in it without a lock. The API server's updates
// come late. So an ended pod is remembered for a while, for its last lines, and a sender
// that matches no pod is looked up again in later views.
//
// [Processes] finds the pod of a process on this host, for senders on unix sockets.
// A directory can also find the pod of a cgroup's inode, for senders that know no more of their container.
//
// # Locks
//
// Directory.mu guards the directory's pods. It is held while the changed callback runs, so it comes
// before any lock that the callback takes. Processes.mu guards the cache of processes, and
// cgroupSearch.mu the inodes that were asked for. No other lock is taken under either of them.
// The source ports that views remember are atomic.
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

// lastLines is how long after a pod's end its lines may still be on their way.
const lastLines = 5 * time.Second

// listDelay is ample time for all the pods of a list to reach [Directory.Put].
const listDelay = 3 * time.Second

// Facts are all that is kept of what the API server says of a pod.
type Facts struct {
	UID string
	// StaticUID is what the kubelet calls a static pod, in its cgroup and to the pod itself.
	StaticUID string
	// Name is namespace/name.
	Name string
	// Fields is the encoded record.Pod.
	Fields string
	// Workload is the encoded record.Pod of the series that the pod shares with the others of its workload.
	Workload string
	// Addresses is empty for a pod on the host's network.
	Addresses []netip.Addr
	// Containers has the IDs of all containers, and EndedContainers those of them that no longer run.
	Containers, EndedContainers []string
	Created                     time.Time
	// RestartedAt is the last time that a container took another's place, or zero.
	RestartedAt time.Time
	// RunsSince is when the oldest running container started. It is zero while one is missing.
	RunsSince time.Time
	// IsStarting marks a pod that has no address yet.
	IsStarting bool
	// IsTerminating marks a pod whose deletion has begun.
	IsTerminating bool
	HasFinished   bool
}

// Pod is a pod in one view.
type Pod struct {
	Facts
	// Serial is a short ID, unique for as long as this process runs.
	// The numbers that follow it identify the pod at each of its addresses.
	Serial   uint32
	HasEnded bool
	// endedAt is an uptime.
	endedAt time.Duration
	// isSilent says that the time for its last lines is over.
	isSilent bool
	past     past
	// ports has source ports that sent while the pod had its address. All views share it.
	ports *[rememberedPorts]atomic.Uint32
}

// Directory holds the node's pods. It is safe for concurrent use.
type Directory struct {
	clock clock.Clock

	mu sync.Mutex
	// changed is nil once the directory is closed.
	changed    func(*View)
	byUID      map[string]*Pod
	lastSerial uint32
	lists      Lists
	relabeled  int
	// search is nil unless cgroups are read. cgroups is what it has found, and is replaced and never changed.
	search  *cgroupSearch
	cgroups map[string]cgroup
}

// NewDirectory returns a directory that calls changed with each new view, one call at a time.
func NewDirectory(c clock.Clock, changed func(*View)) *Directory {
	return &Directory{clock: c, changed: changed, byUID: map[string]*Pod{}}
}

// Put adds a pod, or updates its facts.
func (d *Directory) Put(facts Facts) { d.update(facts, facts.HasFinished) }

// Delete marks a pod as ended. It can still be found for a while.
func (d *Directory) Delete(facts Facts) { d.update(facts, true) }

// Listed says that the first list of pods has been put. No view is published before that.
func (d *Directory) Listed() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.lists.First = d.clock.Now()
	d.publish()
}

// Listing says that the API server has sent a full list of pods, which are about to be put.
// Any list but the first follows a gap in the watch. Views record it once its pods have had time to arrive.
func (d *Directory) Listing() {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lists.First.IsZero() {
		return
	}
	listedAt := d.clock.Now()
	d.clock.AfterFunc(listDelay, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.lists.AfterGap = listedAt
		d.publish()
	})
}

// Close ends the calls of changed, and lets go of it. The timers of ended pods run for minutes more,
// and would otherwise keep alive whatever changed refers to, such as every series.
func (d *Directory) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.changed = nil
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
		// Its last lines can only come from an address that it was seen to have while it ran.
		pod.Addresses = before.Addresses
		pod.Fields = cmp.Or(before.Fields, facts.Fields)
		pod.Workload = cmp.Or(before.Workload, facts.Workload)
		if !pod.HasEnded {
			pod.HasEnded = true
			pod.endedAt = d.clock.Uptime()
			d.clock.AfterFunc(lastLines, func() { d.silence(facts.UID) })
			d.clock.AfterFunc(remembered, func() { d.forget(facts.UID) })
		}
	}
	pod.past = before.past.after(&before.Facts, &pod.Facts, d.clock.Now())
	if before.Workload != "" && pod.Workload != before.Workload {
		d.relabeled++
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
	return f.Fields == other.Fields &&
		f.Workload == other.Workload &&
		f.RestartedAt.Equal(other.RestartedAt) &&
		f.RunsSince.Equal(other.RunsSince) &&
		slices.Equal(f.EndedContainers, other.EndedContainers) &&
		f.IsStarting == other.IsStarting &&
		f.IsTerminating == other.IsTerminating &&
		slices.Equal(f.Addresses, other.Addresses) &&
		slices.Equal(f.Containers, other.Containers)
}

func (d *Directory) silence(uid string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	before := d.byUID[uid]
	if before == nil {
		return
	}
	pod := *before
	pod.isSilent = true
	d.byUID[uid] = &pod
	d.publish()
}

func (d *Directory) forget(uid string) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.byUID, uid)
	d.publish()
}

func (d *Directory) publish() {
	if d.changed != nil && !d.lists.First.IsZero() {
		d.changed(d.newView())
	}
}
