package spool

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
)

// bbolt's file layout, version 2. It is read here with bounds checks, which bbolt itself does without.
const (
	boltMagic   = 0xED0CDAED
	boltVersion = 2

	branchFlag   = 0x01
	leafFlag     = 0x02
	metaFlag     = 0x04
	freelistFlag = 0x10
	bucketFlag   = 0x01

	pageHeadSize   = 16
	elementSize    = 16
	bucketHeadSize = 16
	metaBodySize   = 56
)

// bbolt writes its structures as they lie in memory.
var native = binary.NativeEndian

// page is at least pageHeadSize long.
type page []byte

func (p page) id() uint64       { return native.Uint64(p) }
func (p page) flags() uint16    { return native.Uint16(p[8:]) }
func (p page) count() int       { return int(native.Uint16(p[10:])) }
func (p page) overflow() uint64 { return uint64(native.Uint32(p[12:])) }

// element is an entry of a branch page or a leaf page.
type element struct {
	key []byte
	// child is set in a branch.
	child uint64
	// value lies at valueOffset in its leaf.
	value       []byte
	valueOffset int
	flags       uint32
}

func (p page) element(index int) (e element, ok bool) {
	at := pageHeadSize + index*elementSize
	if at+elementSize > len(p) {
		return e, false
	}
	field := func(n int) int64 { return int64(native.Uint32(p[at+4*n:])) }
	position, keyLength, valueLength := field(0), field(1), int64(0)
	if p.flags() == branchFlag {
		e.child = native.Uint64(p[at+8:])
	} else {
		e.flags, position, keyLength, valueLength = native.Uint32(p[at:]), field(1), field(2), field(3)
	}
	keyStart := int64(at) + position
	valueStart := keyStart + keyLength
	if keyLength == 0 || valueStart+valueLength > int64(len(p)) {
		return e, false
	}
	e.key, e.value, e.valueOffset = p[keyStart:valueStart], p[valueStart:valueStart+valueLength], int(valueStart)
	return e, true
}

// bucket reads the element that holds the spool's bucket: its root page, or the leaf that it carries inline.
func (e element) bucket() (root uint64, inline page, ok bool) {
	if e.flags != bucketFlag || !bytes.Equal(e.key, bucketName) || len(e.value) < bucketHeadSize {
		return 0, nil, false
	}
	if root = native.Uint64(e.value); root != 0 {
		return root, nil, true
	}
	inline = page(e.value[bucketHeadSize:])
	return 0, inline, len(inline) >= pageHeadSize && inline.flags() == leafFlag
}

type meta struct {
	root, freelist, pages, txid uint64
}

func (p page) meta() (m meta, ok bool) {
	body := p[pageHeadSize:]
	sum := fnv.New64a()
	_, _ = sum.Write(body[:metaBodySize])
	ok = p.flags() == metaFlag && native.Uint32(body) == boltMagic && native.Uint32(body[4:]) == boltVersion &&
		native.Uint32(body[8:]) == pageSize && native.Uint64(body[metaBodySize:]) == sum.Sum64()
	return meta{native.Uint64(body[16:]), native.Uint64(body[32:]), native.Uint64(body[40:]), native.Uint64(body[48:])}, ok
}
