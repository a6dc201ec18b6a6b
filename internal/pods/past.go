package pods

import (
	"net/netip"
	"slices"
	"time"
)

// rememberedChanges bounds the containers and the addresses that a pod is remembered to have had.
const rememberedChanges = 16

// past is what a pod once had. The API server tells only of its present address, and of one earlier run of each container.
type past struct {
	containers []string
	addresses  []netip.Addr
	// containerEndedAt is when one was last seen to end.
	containerEndedAt time.Time
}

// after returns the past of a pod whose facts have changed.
func (p past) after(before, now *Facts, at time.Time) past {
	p.containers = withFormer(p.containers, before.Containers, now.Containers)
	p.addresses = withFormer(p.addresses, before.Addresses, now.Addresses)
	for _, id := range before.Containers {
		hasRun := !slices.Contains(before.EndedContainers, id)
		if hasRun && len(now.Containers) > 0 && !now.runs(id) {
			p.containerEndedAt = at
		}
	}
	return p
}

// withFormer adds what a pod had before to a list of what it has had. Views share the list, so it is copied.
func withFormer[T comparable](former, before, now []T) []T {
	if slices.Equal(before, now) {
		return former
	}
	former = slices.DeleteFunc(slices.Clone(former), func(each T) bool { return slices.Contains(before, each) })
	former = append(former, before...)
	return former[max(0, len(former)-rememberedChanges):]
}

func (f *Facts) runs(container string) bool {
	return slices.Contains(f.Containers, container) && !slices.Contains(f.EndedContainers, container)
}

// Ownership says whether a container or an address is a pod's.
type Ownership uint8

// A pod is not known to have had it, has it, or had it.
const (
	Unknown Ownership = iota
	Present
	Former
)

// ownershipOf takes an empty list for a gap in the pod's status, and not for the end of all that was in it.
func ownershipOf[T comparable](value T, present, former []T) Ownership {
	switch {
	case slices.Contains(present, value):
		return Present
	case len(present) > 0 && slices.Contains(former, value):
		return Former
	default:
		return Unknown
	}
}

// OwnershipOfAddress says whether the pod has an address, or has left it for another.
func (p *Pod) OwnershipOfAddress(text string) Ownership {
	address, _ := netip.ParseAddr(text) // no pod has the zero address
	return ownershipOf(address, p.Addresses, p.past.addresses)
}

// OwnershipOfContainer says whether a container of a pod runs or has ended. It takes an ID or an inode.
func (v *View) OwnershipOfContainer(pod *Pod, container string) Ownership {
	group, isInode := v.cgroups[container]
	if isInode {
		if group.isGone || slices.Contains(pod.EndedContainers, group.containerID) {
			return Former
		}
		return Present
	}
	if slices.Contains(pod.EndedContainers, container) {
		return Former
	}
	return ownershipOf(container, pod.Containers, pod.past.containers)
}

// HasRestartedSince reports whether any container of the pod has ended or been replaced since a time.
func (p *Pod) HasRestartedSince(since time.Time) bool {
	return p.RestartedAt.After(since) || p.past.containerEndedAt.After(since)
}

// LastRestart is about when a container of the pod last ended or was replaced, or is long ago if none was.
func (p *Pod) LastRestart() time.Time {
	endedAt := p.past.containerEndedAt.Add(-lastLines) // it was seen late
	if endedAt.After(p.RestartedAt) {
		return endedAt
	}
	return p.RestartedAt
}
