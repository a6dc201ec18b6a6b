package record

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/parsing"
)

// Origin is the part of an identity that says who sent it.
type Origin struct {
	// ContainerID is a container's ID, or "in-" and the inode of its cgroup.
	ContainerID      string
	PodUID, SourceIP string
	// Workload is an encoded [Pod] without the fields that tell pods apart. It is set,
	// in place of all other members, for a series that the pods of a workload share.
	Workload string

	// Marks and Part are for series in memory and saved gauges. No document has them.
	Marks Marks
	// Part keeps apart the gauges that a rule's merge joins. It is a hash of the name and tags that were sent.
	Part uint64
}

// Marks say how an origin is to be named. The bits are part of the spool format.
type Marks uint8

// The marks.
const (
	// Unconfirmed says that PodUID was not known to be the sender's, so other evidence may still decide.
	Unconfirmed Marks = 1 << iota
	// JoinsWorkload says that documents name the pod's workload, and not the pod.
	JoinsWorkload
	// KeepsPod says that the line asked to stay with its pod, as with card:high.
	KeepsPod
)

// IsMarked reports whether the origin has a mark.
func (o Origin) IsMarked(mark Marks) bool { return o.Marks&mark != 0 }

// HasConfirmedPod reports whether the sender's pod is decided for good.
func (o Origin) HasConfirmedPod() bool { return o.PodUID != "" && !o.IsMarked(Unconfirmed) }

// IsEmpty reports that nothing is known of the sender.
func (o Origin) IsEmpty() bool {
	return o.ContainerID == "" && o.PodUID == "" && o.SourceIP == "" && o.Workload == ""
}

// HasInode reports whether ContainerID is a cgroup's inode, which tells containers apart but is no ID.
func (o Origin) HasInode() bool { return strings.HasPrefix(o.ContainerID, parsing.InodePrefix) }

// Clone returns an origin that keeps no line or identity alive.
func (o Origin) Clone() Origin {
	o.ContainerID = strings.Clone(o.ContainerID)
	o.PodUID = strings.Clone(o.PodUID)
	o.SourceIP = strings.Clone(o.SourceIP)
	o.Workload = strings.Clone(o.Workload)
	return o
}

// isLong reports whether the origin has members that spool format 2 did not.
func (o *Origin) isLong() bool { return o.Workload != "" || o.Marks != 0 || o.Part != 0 }
