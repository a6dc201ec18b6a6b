package pods

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// View is the node's pods at one moment. The zero value knows none.
type View struct {
	byUID, byContainer map[string]*Pod
	// byAddress has the pod that owns each, or else the last that did.
	byAddress addressTable
	Listed    Lists
	Running   int
	// HasStarting is set while some pod is yet to be given an address.
	HasStarting bool
	// Relabeled counts the times that a running pod has moved to another workload's series, as when a listed label changes.
	Relabeled int

	// cgroups is by inode, spelled as in a line. search is nil unless they are read.
	cgroups map[string]cgroup
	search  *cgroupSearch
}

// Lists are the times at which the API server listed all pods. Each is zero until it has happened.
type Lists struct {
	First time.Time
	// AfterGap is the latest list after a broken watch. A pod may have come and gone unseen before it.
	AfterGap time.Time
}

// newView needs mu.
func (d *Directory) newView() *View {
	v := &View{
		byUID:       make(map[string]*Pod, len(d.byUID)),
		byContainer: map[string]*Pod{},
		Listed:      d.lists,
		Relabeled:   d.relabeled,
		cgroups:     d.cgroups,
		search:      d.search,
	}
	owners := map[netip.Addr]*Pod{}
	for uid, pod := range d.byUID {
		v.byUID[uid] = pod
		if pod.StaticUID != "" && (v.byUID[pod.StaticUID] == nil || !pod.HasEnded) {
			v.byUID[pod.StaticUID] = pod
		}
		for _, id := range slices.Concat(pod.Containers, pod.past.containers) {
			v.byContainer[id] = pod
		}
		for _, address := range pod.Addresses {
			owner := owners[address]
			if owner == nil || compareClaims(pod, owner) > 0 {
				owners[address] = pod
			}
		}
		if !pod.HasEnded {
			v.Running++
			v.HasStarting = v.HasStarting || pod.IsStarting
		}
	}
	for inode, group := range d.cgroups {
		v.byContainer[inode] = v.byUID[group.podUID]
	}
	v.byAddress = newAddressTable(owners)
	return v
}

// compareClaims ranks two pods that list the same address. The greater one owns it.
// A terminating pod may list an address that it has already given back.
func compareClaims(a, b *Pod) int {
	rank := func(pod *Pod) int {
		switch {
		case pod.HasEnded:
			return 0
		case pod.IsTerminating:
			return 1
		default:
			return 2
		}
	}
	return cmp.Or(
		cmp.Compare(rank(a), rank(b)),
		cmp.Compare(a.endedAt, b.endedAt),
		a.Created.Compare(b.Created),
		cmp.Compare(a.Serial, b.Serial),
	)
}

// ByUID returns a pod, or nil if it is not known.
func (v *View) ByUID(uid string) *Pod { return v.byUID[uid] }

// LookForCgroup has the cgroups read again if an origin has an inode that they lack. A later view has the result.
func (v *View) LookForCgroup(origin record.Origin) {
	if v.search == nil || !origin.HasInode() {
		return
	}
	_, isFound := v.cgroups[origin.ContainerID]
	if !isFound {
		v.search.ask(origin.ContainerID)
	}
}

// Find returns the pod of a series, or nil. It goes by the UID, or else the container, or else the address.
// isGuess marks a pod that has ended, and was the last to have the address.
func (v *View) Find(origin record.Origin) (pod *Pod, isGuess bool) {
	if origin.PodUID != "" {
		return v.byUID[origin.PodUID], false
	}
	pod = v.byContainer[origin.ContainerID]
	if pod != nil || origin.SourceIP == "" {
		return pod, false
	}
	address, _ := netip.ParseAddr(origin.SourceIP) // no pod has the zero address
	slot := v.byAddress.owned(address)
	if slot != nil {
		return slot.pod, slot.pod.HasEnded
	}
	return nil, false
}
