// Package spool is an ordered, checksummed store of batches and gauge values on bbolt.
//
// A batch lies in a section: the pending one, or that for the number of times its
// documents were refused. When the file is full, the most refused go first, and
// in each section the oldest. A blob is a batch as stored: compressed, with a
// checksum. The store does not look inside a batch's records.
//
// bbolt trusts its file, and can fault, loop or exhaust memory on a damaged
// one. So [Open] checks every page before bbolt sees it, and each transaction
// is guarded against damage that happens later. A damaged file is rebuilt from
// what can still be read and kept beside the new one.
//
// A full disk stops writes, but not deletes or shrinking: the file keeps a reserve for those.
//
// A Store owns the file and holds bbolt's lock on it, which keeps other processes out. It has no
// mutex, and is not safe for concurrent use.
//
// # Format 3
//
// The file has 4,096-byte pages and one bucket, "spool". Fixed-size numbers are big-endian, checksums
// are CRC-32C, and the figures in brackets are bytes.
//
// The key "format" holds the header: the version (4), a count of commits (8), the lowest sequence numbers
// that are pending, set aside and of saved gauges (8 each), 1 if those gauges are from a stop (1), and a
// checksum (4). Every later format keeps this key, with the version first and the checksum last.
//
// Every other key is a section (1), a sequence number (8) and a chunk's index (4), and holds up to 990 bytes of a blob.
// A batch's sequence number is its time of sealing in nanoseconds, raised to keep it rising. The sections are:
//
//	p         pending
//	a         refused once
//	0x80 + n  refused n times, from 2 to 30
//	g         the parts of the saved gauges
//	d         the drafts of rollups, whose number is the first half of their UUID
//
// A blob is a checksum (4) of the sequence number and all that follows, the compressed length (4), the
// count of documents (4), the UUID (16), and a zstd frame of records. Package record gives their encoding.
//
// # Earlier formats
//
// Format 2, of version 0.2.0, has no long origins and no points. Format 1, of version 0.1.0, has only the sections
// p, a and g and a record's first eight fields, and its header ends after the lowest pending number. Its batches
// that are set aside are whole ones, with their stored documents, and its gauges count as those of a crash.
package spool
