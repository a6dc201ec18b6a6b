package aggregate

import (
	"encoding/binary"
	"net/netip"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// sender is what a socket says of some lines, as far as it tells series apart.
type sender struct {
	address netip.Addr
	// pod is nil unless it is known, and serial then stands for it and the address.
	pod    *pods.Pod
	serial uint32
	// peerUID is from the socket's credentials.
	peerUID string
}

// identify keeps the address of a sender whose pod is not known even with source_ip off, to ask again later.
func (a *Aggregator) identify(from listener.Sender) (s sender) {
	switch {
	case a.naming == nil:
	case from.PodUID == "":
		s.pod, s.serial = a.naming.view.Load().BySocket(from.Address)
	default:
		s.peerUID = from.PodUID
		if s.pod = a.naming.view.Load().ByUID(s.peerUID); s.pod != nil {
			s.serial = s.pod.Serial
		}
	}
	if a.cfg.SourceIP || a.naming != nil && s.pod == nil && s.peerUID == "" {
		s.address = from.Address.Addr()
	}
	return s
}

func (s *sender) podUID() string {
	if s.pod != nil {
		return s.pod.UID
	}
	return s.peerUID
}

// appendKey starts the keys of known lines, so that an address that changes hands finds none of its last owner's.
// The first byte says what follows, so that no line can pose as a shorter one from some sender.
func (s *sender) appendKey(key []byte) []byte {
	const ipv4, ipv6, knownPod, unknownPod = 1, 2, 4, 8
	if s.pod != nil {
		return binary.LittleEndian.AppendUint32(append(key, knownPod), s.serial)
	}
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
	if s.peerUID != "" {
		key = append(append(key, s.peerUID...), 0)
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
			origin.PodUID = w.sender.podUID()
		}
	}
	if w.sender.address.IsValid() && (w.aggregator.cfg.SourceIP || origin.PodUID == "") {
		w.sourceText = w.sender.address.AppendTo(w.sourceText[:0])
		origin.SourceIP = borrow(w.sourceText)
	}
	return origin
}
