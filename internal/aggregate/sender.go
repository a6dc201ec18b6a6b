package aggregate

import (
	"encoding/binary"
	"net/netip"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// sender is what a socket says of some lines, as far as it tells series apart.
type sender struct {
	address netip.Addr
	// podUID is from the socket's credentials or address, and serial is that pod's, if it is known.
	podUID string
	serial uint32
}

// identify keeps the address of a sender whose pod is not known even with source_ip off, to ask again later.
func (a *Aggregator) identify(from listener.Sender) (s sender) {
	if a.naming != nil {
		view := a.naming.view.Load()
		pod := view.BySocket(from.Address)
		if s.podUID = from.PodUID; s.podUID != "" {
			pod = view.ByUID(s.podUID)
		}
		if pod != nil {
			s.podUID, s.serial = pod.UID, pod.Serial
		}
	}
	if a.cfg.SourceIP || a.naming != nil && s.podUID == "" {
		s.address = from.Address.Addr()
	}
	return s
}

// appendKey starts the keys of known lines, so that an address that changes hands finds none of its last owner's.
// The first byte says what follows, so that no line can pose as a shorter one from some sender.
func (s *sender) appendKey(key []byte) []byte {
	const ipv4, ipv6, knownPod, unknownPod = 1, 2, 4, 8
	key = append(key, 0)
	switch {
	case s.address.Is4():
		address := s.address.As4()
		key = append(key, address[:]...)
		key[0] = ipv4
	case s.address.IsValid():
		address := s.address.As16()
		key = append(key, address[:]...)
		key[0] = ipv6
	}
	switch {
	case s.serial != 0:
		key = binary.LittleEndian.AppendUint32(key, s.serial)
		key[0] |= knownPod
	case s.podUID != "":
		key = append(append(key, s.podUID...), 0)
		key[0] |= unknownPod
	}
	return key
}

// originOf asks, in this order, the line's pod, its container, and the socket. entityID is Datadog's tag for the first.
func (w *Worker) originOf(line *parser.Line, entityID string) record.Origin {
	origin := record.Origin{ContainerID: borrow(line.ContainerID), PodUID: borrow(line.PodUID)}
	if origin.PodUID == "" && entityID != "none" {
		origin.PodUID = entityID
	}
	if n := w.aggregator.naming; n != nil {
		if pod, _ := n.view.Load().Find(origin); pod != nil {
			origin.PodUID = pod.UID
		} else if origin.PodUID == "" {
			origin.PodUID = w.sender.podUID
		}
	}
	if w.sender.address.IsValid() && (w.aggregator.cfg.SourceIP || origin.PodUID == "") {
		w.sourceText = w.sender.address.AppendTo(w.sourceText[:0])
		origin.SourceIP = borrow(w.sourceText)
	}
	return origin
}
