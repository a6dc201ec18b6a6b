package record

import (
	"crypto/rand"
	"encoding/binary"
	"sync"
	"time"
)

// batchIDs has the last ID's milliseconds and count, and the random half that all of a run's share.
var batchIDs struct {
	sync.Mutex
	last   uint64
	random [8]byte
}

// NewBatchID returns a UUID of version 7 that is above all earlier ones of this run. Only its time is
// new each time: Elasticsearch stores the ID twice in each document, and random digits do not compress.
func NewBatchID(now time.Time) (id [16]byte) {
	const countBits, version, variant, farBack = 12, 0x7000, 0x80, 60_000
	batchIDs.Lock()
	defer batchIDs.Unlock()
	if batchIDs.last == 0 {
		_, _ = rand.Read(batchIDs.random[:]) // which never fails
		batchIDs.random[0] = batchIDs.random[0]>>2 | variant
	}
	next := uint64(now.UnixMilli()) << countBits
	// A clock that was set far back is followed, with other random digits, so that the IDs still tell the time.
	if next+farBack<<countBits < batchIDs.last {
		_, _ = rand.Read(batchIDs.random[1:])
		batchIDs.last = 0
	}
	batchIDs.last = max(batchIDs.last+1, next)
	binary.BigEndian.PutUint64(id[:], batchIDs.last>>countBits<<16|version|batchIDs.last&(1<<countBits-1))
	copy(id[8:], batchIDs.random[:])
	return id
}
