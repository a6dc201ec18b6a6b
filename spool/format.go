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
	formatVersion = 1

	pageSize = 4096
	// chunkSize lets four chunks fill a page. Since no value spans pages, any
	// free page can be used again, and the file does not fragment.
	chunkSize = 990
	keySize   = 1 + 8 + 4
	// recordHeadSize covers the checksum, the compressed length, the document count and the ID.
	recordHeadSize = 4 + 4 + 4 + 16
	headerSize     = 4 + 8 + 8 + 4
	maxRecordBytes = 1 << 30

	// savedGauges is stored like a batch, under a state of its own.
	savedGauges State = 'g'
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
	// floor is the lowest pending sequence number: stale copies below it were retired.
	floor uint64
}

func (h header) encode() []byte {
	encoded := binary.BigEndian.AppendUint32(nil, h.version)
	encoded = binary.BigEndian.AppendUint64(encoded, h.generation)
	encoded = binary.BigEndian.AppendUint64(encoded, h.floor)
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
	if len(encoded) != headerSize {
		return header{}, fmt.Errorf("%w: its header has the wrong size", ErrDamaged)
	}
	return header{version, binary.BigEndian.Uint64(encoded[4:]), binary.BigEndian.Uint64(encoded[12:])}, nil
}

// recordKey names a record. Its chunks are stored under it, numbered from 0.
type recordKey struct {
	state State
	seq   uint64
}

func (k recordKey) chunk(index uint32) []byte {
	key := append(make([]byte, 0, keySize), byte(k.state))
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(key, k.seq), index)
}

func decodeKey(key []byte) (record recordKey, chunk uint32, ok bool) {
	if len(key) != keySize {
		return recordKey{}, 0, false
	}
	record = recordKey{State(key[0]), binary.BigEndian.Uint64(key[1:])}
	known := record.state == Pending || record.state == SetAside || record.state == savedGauges
	return record, binary.BigEndian.Uint32(key[9:]), known
}

// The options are constant and valid, so the constructors cannot fail.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(256<<10), zstd.WithAllLitEntropyCompression(true), zstd.WithEncoderCRC(false))
		return encoder
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		decoder, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(maxRecordBytes))
		return decoder
	})
)

//nolint:gosec // sizes and counts are far below 2^32
func encodeRecord(batch Batch) []byte {
	record := compressor().EncodeAll(batch.Records, make([]byte, recordHeadSize))
	binary.BigEndian.PutUint32(record[4:], uint32(len(record)-recordHeadSize))
	binary.BigEndian.PutUint32(record[8:], uint32(batch.Documents))
	copy(record[12:], batch.ID[:])
	binary.BigEndian.PutUint32(record, recordChecksum(batch.Seq, record))
	return record
}

// recordChecksum covers the sequence number too, so that a record under the wrong key is bad.
func recordChecksum(seq uint64, record []byte) uint32 {
	return crc32.Update(crc32.Checksum(binary.BigEndian.AppendUint64(nil, seq), castagnoli), castagnoli, record[4:])
}

func isIntact(seq uint64, record []byte) bool {
	return len(record) >= recordHeadSize && binary.BigEndian.Uint32(record) == recordChecksum(seq, record)
}

func decodeRecord(seq uint64, record []byte) (Batch, error) {
	summary := summarize(recordKey{seq: seq}, record)
	batch := Batch{Seq: seq, ID: summary.ID, Documents: summary.Documents}
	if !isIntact(seq, record) {
		return batch, ErrBadRecord
	}
	records, err := decompressor().DecodeAll(record[recordHeadSize:], nil)
	if err != nil {
		return batch, fmt.Errorf("%w: %w", ErrBadRecord, err)
	}
	batch.Records = records
	return batch, nil
}

// summarize reads the start of a record, unchecked.
func summarize(key recordKey, start []byte) Summary {
	summary := Summary{State: key.state, Seq: key.seq}
	if len(start) >= recordHeadSize {
		summary.Bytes = recordHeadSize + int64(binary.BigEndian.Uint32(start[4:]))
		summary.Documents = int(binary.BigEndian.Uint32(start[8:]))
		summary.ID = [16]byte(start[12:])
	}
	return summary
}
