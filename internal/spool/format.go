package spool

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"sync"

	"github.com/klauspost/compress/zstd"
)

const (
	// formatVersion changes only together with a migration from each earlier version.
	formatVersion = 2

	pageSize = 4096
	// chunkSize lets four chunks fill a page. Since no value spans pages, any
	// free page can be used again, and the file does not fragment.
	chunkSize = 990
	keySize   = 1 + 8 + 4
	// blobHeadSize covers the checksum, the compressed length, the document count and the ID.
	blobHeadSize = 4 + 4 + 4 + 16
	maxBlobBytes = 1 << 30
)

var (
	bucketName = []byte("spool")
	headerKey  = []byte("format")
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// header is rewritten by each commit. In every format it starts with the
// version and ends with its checksum, so that any release can refuse a later one's file.
type header struct {
	version uint32
	// generation tells the latest header from stale copies on free pages.
	generation uint64
	// Stale copies below these sequence numbers were removed: of pending batches, of those set aside, and of levels.
	// Format 1 has only the first. levelsFloor is 0 if there are no levels.
	floor, asideFloor, levelsFloor uint64
	// levelsAreFinal is set from a clean stop's save of the levels until the next start.
	levelsAreFinal bool
}

var headerSizes = map[uint32]int{1: 4 + 2*8 + 4, 2: 4 + 4*8 + 1 + 4}

func (h header) encode() []byte {
	encoded := binary.BigEndian.AppendUint32(nil, h.version)
	for _, number := range []uint64{h.generation, h.floor, h.asideFloor, h.levelsFloor} {
		encoded = binary.BigEndian.AppendUint64(encoded, number)
	}
	var flags byte
	if h.levelsAreFinal {
		flags = 1
	}
	encoded = append(encoded, flags)
	return binary.BigEndian.AppendUint32(encoded, crc32.Checksum(encoded, castagnoli))
}

func decodeHeader(encoded []byte) (header, error) {
	body := len(encoded) - 4
	if body < 4 || crc32.Checksum(encoded[:body], castagnoli) != binary.BigEndian.Uint32(encoded[body:]) {
		return header{}, fmt.Errorf("%w: its header is missing or fails its checksum", ErrDamaged)
	}
	version := binary.BigEndian.Uint32(encoded)
	if version > formatVersion {
		return header{}, fmt.Errorf("%w: it is version %d and this release reads up to %d; run a newer statsdbeat, or move the file away",
			ErrNewerFormat, version, formatVersion)
	}
	if len(encoded) != headerSizes[version] {
		return header{}, fmt.Errorf("%w: its header has the wrong size", ErrDamaged)
	}
	number := func(n int) uint64 { return binary.BigEndian.Uint64(encoded[4+8*n:]) }
	h := header{version: version, generation: number(0), floor: number(1)}
	if version > 1 {
		h.asideFloor, h.levelsFloor, h.levelsAreFinal = number(2), number(3), encoded[body-1]&1 != 0
	}
	return h, nil
}

// chunk is the bbolt key of one piece of a blob, numbered from 0.
func (k Key) chunk(index uint32) []byte {
	key := append(make([]byte, 0, keySize), byte(k.Shelf))
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(key, k.Seq), index)
}

func decodeKey(key []byte) (blob Key, chunk uint32, ok bool) {
	if len(key) != keySize {
		return Key{}, 0, false
	}
	blob = Key{Shelf(key[0]), binary.BigEndian.Uint64(key[1:])}
	known := blob.Shelf == Pending || blob.Shelf == Levels || blob.Shelf == Drafts || blob.Shelf.Refusals() > 0
	return blob, binary.BigEndian.Uint32(key[9:]), known
}

// The options are constant and valid, so the constructors cannot fail.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(256<<10), zstd.WithAllLitEntropyCompression(true), zstd.WithEncoderCRC(false))
		return encoder
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxBlobBytes))
		return decoder
	})
)

//nolint:gosec // sizes and counts are far below 2^32
func encodeBlob(batch Batch) []byte {
	blob := compressor().EncodeAll(batch.Records, make([]byte, blobHeadSize))
	binary.BigEndian.PutUint32(blob[4:], uint32(len(blob)-blobHeadSize))
	binary.BigEndian.PutUint32(blob[8:], uint32(batch.Documents))
	copy(blob[12:], batch.ID[:])
	binary.BigEndian.PutUint32(blob, blobChecksum(batch.Seq, blob))
	return blob
}

// blobChecksum covers the sequence number too, so that a blob under the wrong key is bad.
func blobChecksum(seq uint64, blob []byte) uint32 {
	return crc32.Update(crc32.Checksum(binary.BigEndian.AppendUint64(nil, seq), castagnoli), castagnoli, blob[4:])
}

func isIntact(seq uint64, blob []byte) bool {
	return len(blob) >= blobHeadSize && binary.BigEndian.Uint32(blob) == blobChecksum(seq, blob)
}

func decodeBlob(key Key, blob []byte) (Batch, error) {
	summary := summarize(key, blob)
	batch := Batch{Key: key, ID: summary.ID, Documents: summary.Documents}
	if !isIntact(key.Seq, blob) {
		return batch, ErrBadBlob
	}
	records, err := decompressor().DecodeAll(blob[blobHeadSize:], nil)
	if err != nil {
		return batch, fmt.Errorf("%w: %w", ErrBadBlob, err)
	}
	batch.Records = records
	return batch, nil
}

// summarize reads the start of a blob, unchecked.
func summarize(key Key, start []byte) Summary {
	summary := Summary{Key: key}
	if len(start) >= blobHeadSize {
		summary.Bytes = blobHeadSize + int64(binary.BigEndian.Uint32(start[4:]))
		summary.Documents = int(binary.BigEndian.Uint32(start[8:]))
		summary.ID = [16]byte(start[12:])
	}
	return summary
}
