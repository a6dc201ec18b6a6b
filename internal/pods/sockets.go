package pods

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
	"slices"
	"sync/atomic"
)

// rememberedPorts is how many of its source ports a pod is known by once it has ended.
const rememberedPorts = 64

// addressTable has a power of two of slots, probed linearly. It is no map because each datagram
// asks, mostly of a cold cache: a pod that sends from the same port as last time costs one miss, not five.
type addressTable []addressSlot

type addressSlot struct {
	address [16]byte
	// pod is nil in an empty slot.
	pod    *Pod
	serial uint32
	// lastPort is one more than the port that was last put among the pod's.
	lastPort atomic.Uint32
}

func newAddressTable(owners map[netip.Addr]*Pod) addressTable {
	table := make(addressTable, 2<<bits.Len(uint(len(owners))))
	for address, pod := range owners {
		slot := table.find(address)
		slot.address, slot.pod, slot.serial = address.As16(), pod, pod.Serial+1+uint32(slices.Index(pod.Addresses, address)) //nolint:gosec // it is there
	}
	return table
}

// find returns the address's slot, or the empty one where it belongs. A node's addresses are neighbours, and so are their slots.
func (t addressTable) find(address netip.Addr) *addressSlot {
	wanted := address.As16()
	for position := int(binary.BigEndian.Uint16(wanted[14:])); ; position++ {
		if slot := &t[position&(len(t)-1)]; slot.pod == nil || slot.address == wanted {
			return slot
		}
	}
}

// owned is nil for an address that no pod has.
func (t addressTable) owned(address netip.Addr) *addressSlot {
	if len(t) == 0 || !address.IsValid() {
		return nil
	}
	if slot := t.find(address); slot.pod != nil {
		return slot
	}
	return nil
}

// BySocket returns the pod that owns a source address, or nil, and a number that stands for the two together.
// An address whose pod has ended may be another's already, so it is that pod's only for a port that has sent before:
// a new pod has new sockets.
func (v *View) BySocket(source netip.AddrPort) (pod *Pod, serial uint32) {
	slot, port := v.byAddress.owned(source.Addr()), uint32(source.Port())
	if slot == nil {
		return nil, 0
	}
	if slot.lastPort.Load() == port+1 {
		return slot.pod, slot.serial
	}
	switch seen := &slot.pod.ports[port%rememberedPorts]; {
	case seen.Load() == port:
	case slot.pod.HasEnded:
		return nil, 0
	default:
		seen.Store(port)
	}
	slot.lastPort.Store(port + 1)
	return slot.pod, slot.serial
}
