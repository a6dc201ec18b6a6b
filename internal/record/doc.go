// Package record is the compact form of a document, in memory and in the spool
// alike: an identity, which names a series, and a measurement.
//
// Its only lock is that of [NewBatchID], under which no other is taken.
//
// Saved state travels as records too, whose fields then mean other things: see saved.go in packages aggregate and totals.
//
// # Encoding
//
// This is part of the spool's format, so a change needs a new version of that. A text is a varint length and
// its bytes. A number is a signed varint whose two low bits give its form: 0, the rest is the number; 1, the
// rest is in thousandths; 2, an 8-byte float follows. A record has these parts:
//
//	type      one byte: 1 counter, 2 gauge, 3 timer, 4 histogram, 5 distribution, 6 set, 7 meter, 8 event,
//	          9 service check; 0x80 is added for overflow, and 0x40 for a long origin
//	name      a text
//	tags      a count, and for each tag a [TagKind], a key and a value
//	origin    the container, the pod's UID and the source address, as texts. A long one goes on with
//	          a workload (a text, as for a pod), a byte of [Marks], and a varint that is 0 in the spool.
//	fields    a varint of [Fields], which says which of the parts after the time are present
//	time      a signed varint of Unix milliseconds
//	period    a signed varint
//	value, count, delta, sample rate
//	          numbers
//	member    a text
//	summary   sum, sum of squares, min, max, median and standard deviation; then counted lists of
//	          percentiles (P, upper, mean, sum), of the histogram (value, count) and of bins (bound, count)
//	notice    message, host, priority, alert type, aggregation key and source type, as texts
//	refusal   the position in the batch as it was sealed (varint), and the reason (text)
//	pod       a text that holds more texts: name, namespace, address, node, the owner's kind and name, and the
//	          workload's kind and name; then a count, and each label's key and value. A pod that an earlier
//	          record has is a varint: its place, from 0, among the blob's pods that are written in full.
//	range     a gauge's min, max and mean
//	point     the time less the start (signed varint). A histogram goes on with its count (varint), sum, min
//	          and max. An explicit one then has counted lists of bounds and of counts. An exponential one has
//	          its scale, its zeros, and for each sign an offset and a counted list of counts.
package record
