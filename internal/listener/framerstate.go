package listener

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// savedHeader begins a framer's saved state, in big-endian order. The prefix and the held bytes follow.
// The state passes between releases in a handover, so the layout must not change.
type savedHeader struct {
	Framing      framing
	Skipping     bool
	PrefixLength uint8
	InFrame      uint32
}

//nolint:gosec // a prefix has at most prefixBytes, and so gives a length of 32 bits
func (s *framerState) encode() []byte {
	header := savedHeader{Framing: s.framing, Skipping: s.skipping, PrefixLength: uint8(len(s.prefix)), InFrame: uint32(s.inFrame)}
	encoded, _ := binary.Append(nil, binary.BigEndian, header) // it fails only for a type with no fixed size
	return slices.Concat(encoded, s.prefix, s.held)
}

// decode leaves the state as it is if saved is empty, cut short or impossible.
func (s *framerState) decode(saved []byte) {
	var header savedHeader
	size, err := binary.Decode(saved, binary.BigEndian, &header)
	rest := saved[size:]
	if err != nil || header.Framing > lengthPrefixes || int(header.PrefixLength) > min(len(rest), prefixBytes-1) {
		return
	}
	*s = framerState{
		framing:  header.Framing,
		skipping: header.Skipping,
		inFrame:  int64(header.InFrame),
		prefix:   bytes.Clone(rest[:header.PrefixLength]),
		held:     bytes.Clone(rest[header.PrefixLength:]),
	}
}
