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
	formatVersion = 3

	pageSize = 4096
	// chunkSize lets four chunks fill a page. Since no value spans pages, any
	// free page can be used again, and the file does not fragment.
	chunkSize = 990
	// A chunk's key is its section (1 byte), its batch's sequence number (8) and its index (4).
	keySeqAt   = 1
	keyIndexAt = keySeqAt + 8
	keySize    = keyIndexAt + 4

	// A blob starts with its checksum, its compressed length, its document count (4 bytes each) and its ID (16).
	checksumSize    = 4
	blobLengthAt    = checksumSize
	blobDocumentsAt = blobLengthAt + 4
	blobIDAt        = blobDocumentsAt + 4
	blobHeadSize    = blobIDAt + 16
	maxBlobBytes    = 1 << 30

	// A header is its version, its numbers (8 bytes each), a byte of flags since format 2, and its checksum.
	versionSize     = 4
	gaugesFinalFlag = 1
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
	// The floors are the lowest sequence numbers still stored. A salvage ignores stale copies below them.
	floor       uint64 // of pending batches; format 1 has only this one
	asideFloor  uint64 // of batches set aside
	gaugesFloor uint64 // of gauge values, or 0 if there are none
	// gaugesAreFinal is set from a clean stop's save of the gauge values until the next start.
	gaugesAreFinal bool
}

// headerSizes is the length of the header in each format.
var headerSizes = map[uint32]int{
	1: versionSize + 2*8 + checksumSize,
	2: versionSize + 4*8 + 1 + checksumSize,
	3: versionSize + 4*8 + 1 + checksumSize,
}

func (h header) encode() []byte {
	encoded := binary.BigEndian.AppendUint32(nil, h.version)
	for _, number := range []uint64{h.generation, h.floor, h.asideFloor, h.gaugesFloor} {
		encoded = binary.BigEndian.AppendUint64(encoded, number)
	}
	var flags byte
	if h.gaugesAreFinal {
		flags = gaugesFinalFlag
	}
	encoded = append(encoded, flags)
	return binary.BigEndian.AppendUint32(encoded, crc32.Checksum(encoded, castagnoli))
}

func decodeHeader(encoded []byte) (header, error) {
	body := len(encoded) - checksumSize
	if body < versionSize || crc32.Checksum(encoded[:body], castagnoli) != binary.BigEndian.Uint32(encoded[body:]) {
		return header{}, fmt.Errorf("%w: its header is missing or fails its checksum", ErrDamaged)
	}
	version := binary.BigEndian.Uint32(encoded)
	if version > formatVersion {
		return header{}, fmt.Errorf("%w: it is version %d and this release reads up to %d; "+
			"run a newer statsdbeat, or move the file away",
			ErrNewerFormat, version, formatVersion)
	}
	if len(encoded) != headerSizes[version] {
		return header{}, fmt.Errorf("%w: its header has the wrong size", ErrDamaged)
	}
	number := func(n int) uint64 { return binary.BigEndian.Uint64(encoded[versionSize+8*n:]) }
	h := header{version: version, generation: number(0), floor: number(1)}
	if version > 1 {
		h.asideFloor = number(2)
		h.gaugesFloor = number(3)
		h.gaugesAreFinal = encoded[body-1]&gaugesFinalFlag != 0
	}
	return h, nil
}

// chunk is the bbolt key of one piece of a blob, numbered from 0.
func (k Key) chunk(index uint32) []byte {
	key := make([]byte, keySize)
	key[0] = byte(k.Section)
	binary.BigEndian.PutUint64(key[keySeqAt:], k.Seq)
	binary.BigEndian.PutUint32(key[keyIndexAt:], index)
	return key
}

// decodeKey is the inverse of [Key.chunk]. ok is false for any other key, such as the header's.
func decodeKey(key []byte) (blob Key, chunk uint32, ok bool) {
	if len(key) != keySize {
		return Key{}, 0, false
	}
	blob = Key{Section: Section(key[0]), Seq: binary.BigEndian.Uint64(key[keySeqAt:])}
	known := blob.Section == Pending || blob.Section == Gauges || blob.Section == Drafts || blob.Section.Refusals() > 0
	return blob, binary.BigEndian.Uint32(key[keyIndexAt:]), known
}

// The options are constant and valid, so the constructors cannot fail.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil,
			zstd.WithEncoderLevel(zstd.SpeedFastest),
			zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(256<<10),
			zstd.WithAllLitEntropyCompression(true),
			zstd.WithEncoderCRC(false))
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
	binary.BigEndian.PutUint32(blob[blobLengthAt:], uint32(len(blob)-blobHeadSize))
	binary.BigEndian.PutUint32(blob[blobDocumentsAt:], uint32(batch.Documents))
	copy(blob[blobIDAt:], batch.ID[:])
	binary.BigEndian.PutUint32(blob, blobChecksum(batch.Seq, blob))
	return blob
}

// blobChecksum covers the sequence number too, so that a blob under the wrong key is bad.
func blobChecksum(seq uint64, blob []byte) uint32 {
	seqSum := crc32.Checksum(binary.BigEndian.AppendUint64(nil, seq), castagnoli)
	return crc32.Update(seqSum, castagnoli, blob[checksumSize:])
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

// summarize describes a blob from its first bytes. It does not check the checksum.
func summarize(key Key, start []byte) Summary {
	summary := Summary{Key: key}
	if len(start) >= blobHeadSize {
		summary.Bytes = blobHeadSize + int64(binary.BigEndian.Uint32(start[blobLengthAt:]))
		summary.Documents = int(binary.BigEndian.Uint32(start[blobDocumentsAt:]))
		summary.ID = [16]byte(start[blobIDAt:])
	}
	return summary
}
