package aggregate

import "encoding/binary"

const (
	keyPageBytes = 32 << 10
	// Before each key lie its length and the number of its line's form, in two bytes each.
	keyHeaderBytes = 4
	maxKeyBytes    = keyPageBytes - keyHeaderBytes
	// maxKeyPagesBytes keeps every keyPlace within its 32 bits.
	maxKeyPagesBytes = 1 << 31
)

// keyPages holds the keys of known lines, with no pointer and no allocation for each.
// They lie in pages, so that growing neither copies them nor leaves much memory unused.
type keyPages struct {
	pages [][]byte
	// used is how much of the last page is taken.
	used int
}

// keyPlace is where a key starts, in bytes from the start of the first page. A header comes first, so it is never 0.
type keyPlace uint32

// add takes a key of 1 to maxKeyBytes bytes.
//
//nolint:gosec // the sizes are bounded by maxKeyBytes and maxKeyPagesBytes
func (p *keyPages) add(key []byte) keyPlace {
	if len(p.pages) == 0 || p.used+keyHeaderBytes+len(key) > keyPageBytes {
		p.pages = append(p.pages, make([]byte, keyPageBytes))
		p.used = 0
	}
	place := keyPlace((len(p.pages)-1)*keyPageBytes + p.used + keyHeaderBytes)
	entry := p.entry(place)
	binary.LittleEndian.PutUint16(entry, uint16(len(key)))
	copy(entry[keyHeaderBytes:], key)
	p.used += keyHeaderBytes + len(key)
	return place
}

// entry is the rest of a key's page, from its header on.
func (p *keyPages) entry(place keyPlace) []byte {
	return p.pages[place/keyPageBytes][place%keyPageBytes-keyHeaderBytes:]
}

func (p *keyPages) key(place keyPlace) []byte {
	entry := p.entry(place)
	length := binary.LittleEndian.Uint16(entry)
	return entry[keyHeaderBytes:][:length]
}

func (p *keyPages) form(place keyPlace) uint16 {
	return binary.LittleEndian.Uint16(p.entry(place)[2:])
}

func (p *keyPages) setForm(place keyPlace, form uint16) {
	binary.LittleEndian.PutUint16(p.entry(place)[2:], form)
}

// ends points to the first and last byte of a key with its header, for prefetch. It is told
// the likely length, because reading the true one would be the very cache miss that is to be avoided.
func (p *keyPages) ends(place keyPlace, length int) (first, last *byte) {
	entry := p.entry(place)
	end := min(keyHeaderBytes+length, len(entry))
	return &entry[0], &entry[end-1]
}

func (p *keyPages) bytes() int64 { return int64(len(p.pages)) * keyPageBytes }
