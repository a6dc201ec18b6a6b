package record

import (
	"encoding/binary"
	"errors"
	"iter"
	"math"

	"github.com/statsdbeat/statsdbeat/parser"
)

// ErrMalformed means that bytes are not a sequence of records.
var ErrMalformed = errors.New("malformed record")

// All yields each record in encoded, or ends with ErrMalformed. The record
// and its slices are reused between steps; its strings may be kept.
func All(encoded []byte) iter.Seq2[*Record, error] { return all(string(encoded)) }

// AllInPlace is like [All] for bytes that never change again, as a sealed batch's. It saves their copy.
func AllInPlace(encoded []byte) iter.Seq2[*Record, error] { return all(Borrow(encoded)) }

func all(encoded string) iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		r := reader{encoded: encoded}
		var record Record
		for index := 0; r.left() > 0; index++ {
			r.identity(&record.Identity)
			r.measurement(&record.Measurement)
			if r.failed {
				yield(nil, ErrMalformed)
				return
			}
			if !record.Has(HasRefusal) {
				record.Position = index
			}
			if !yield(&record, nil) {
				return
			}
		}
	}
}

// Decode reads what [Identity.Append] wrote. It reuses the slice of the tags.
func (id *Identity) Decode(encoded string) {
	r := reader{encoded: encoded}
	r.identity(id)
}

// TypeOf reads only the type of an encoded identity.
func TypeOf(identity string) parser.Type { return parser.Type(identity[0] & typeBits) }

// NameOf reads only the name of an encoded identity.
func NameOf(identity string) string {
	r := reader{encoded: identity[1:]}
	return r.text()
}

// OriginOf reads only the origin of an encoded identity.
func OriginOf(identity string) Origin {
	r := reader{encoded: afterTags(identity)}
	return r.origin(identity[0])
}

func afterTags(identity string) string {
	r := reader{encoded: identity[1:]}
	r.text() // the name
	for range r.length() {
		r.byte() // a tag's kind, key and value
		r.text()
		r.text()
	}
	return r.encoded[r.read:]
}

// reader gives zero values once it has failed, so that callers check only at the end.
type reader struct {
	encoded string
	// read is an offset, not the rest of the string: storing a pointer is slow while the collector runs.
	read   int
	failed bool
	// pods are those read in full so far.
	pods []string
	// scratch is nil until a point is read.
	scratch *Point
}

func (r *reader) left() int { return len(r.encoded) - r.read }

func (r *reader) fail() {
	r.read = len(r.encoded)
	r.failed = true
}

func (r *reader) take(n int) string {
	if n > r.left() {
		r.fail()
		return ""
	}
	taken := r.encoded[r.read:][:n]
	r.read += n
	return taken
}

func (r *reader) byte() byte {
	if r.left() == 0 {
		r.fail()
		return 0
	}
	r.read++
	return r.encoded[r.read-1]
}

func (r *reader) unsigned() (value uint64) {
	for shift := 0; shift < 64; shift += 7 {
		b := r.byte()
		value |= uint64(b&0x7f) << shift
		if b < 0x80 {
			return value
		}
	}
	r.fail()
	return 0
}

func (r *reader) signed() int64 {
	zigzag := r.unsigned()
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

// length reads a count of things that each take at least a byte.
func (r *reader) length() int {
	length := r.unsigned()
	if length > uint64(r.left()) { //nolint:gosec // never negative
		r.fail()
		return 0
	}
	return int(length) //nolint:gosec // at most r.left()
}

func (r *reader) text() string { return r.take(r.length()) }

func (r *reader) number() float64 {
	tagged := r.signed()
	form := tagged & (1<<formBits - 1)
	switch form {
	case wholeNumber:
		return float64(tagged >> formBits)
	case thousandths:
		return float64(tagged>>formBits) / 1000
	case fullFloat:
		var bits [8]byte
		copy(bits[:], r.take(len(bits)))
		return math.Float64frombits(binary.BigEndian.Uint64(bits[:]))
	default:
		r.fail()
		return 0
	}
}

func (r *reader) identity(id *Identity) {
	first := r.byte()
	id.Type = parser.Type(first & typeBits)
	id.Overflow = first&overflowBit != 0
	id.Name = r.text()
	id.Tags = id.Tags[:0]
	for range r.length() {
		tag := Tag{Kind: TagKind(r.byte()), Key: r.text(), Value: r.text()}
		id.Tags = append(id.Tags, tag)
		if tag.Kind > Text {
			r.fail()
		}
	}
	id.Origin = r.origin(first)
	if id.Type.String() == "" {
		r.fail()
	}
}

// origin needs the first byte of its identity.
func (r *reader) origin(first byte) Origin {
	origin := Origin{ContainerID: r.text(), PodUID: r.text(), SourceIP: r.text()}
	if first&longOriginBit != 0 {
		origin.Workload = r.text()
		origin.Marks = Marks(r.byte())
		origin.Part = r.unsigned()
	}
	return origin
}

func (r *reader) measurement(m *Measurement) {
	fields := r.unsigned()
	if fields&^uint64(allFields|hasEarlierPod|pointFields) != 0 {
		r.fail()
		return
	}
	s := &m.Summary
	*m = Measurement{
		Fields: Fields(fields), Time: r.signed(), //nolint:gosec // only known bits are set
		Summary: Summary{Percentiles: s.Percentiles[:0], Histogram: s.Histogram[:0], Bins: s.Bins[:0]},
	}
	if m.Has(HasPeriod) {
		m.Period = r.signed()
	}
	if m.Has(HasValue) {
		m.Value = r.number()
	}
	if m.Has(HasCount) {
		m.Count = r.number()
	}
	if m.Has(HasDelta) {
		m.Delta = r.number()
	}
	if m.Has(HasSampleRate) {
		m.SampleRate = r.number()
	}
	if m.Has(HasMember) {
		m.Member = r.text()
	}
	if m.Has(HasSummary) {
		r.summary(s)
	}
	if m.Has(HasNotice) {
		for _, text := range m.Notice.texts() {
			*text = r.text()
		}
	}
	if m.Has(HasRefusal) {
		m.Position = int(r.unsigned() & math.MaxInt32)
		m.Reason = r.text()
	}
	if m.Has(HasPod | hasEarlierPod) {
		r.pod(m)
	}
	if m.Has(HasRange) {
		m.Range = Range{Min: r.number(), Max: r.number(), Mean: r.number()}
	}
	if m.Has(IsPoint) {
		r.point(m)
	}
}

func (r *reader) pod(m *Measurement) {
	if !m.Has(hasEarlierPod) {
		m.Pod = r.text()
		r.pods = append(r.pods, m.Pod)
		return
	}
	place := r.unsigned()
	if place >= uint64(len(r.pods)) || m.Has(HasPod) {
		r.fail()
		return
	}
	m.Fields = m.Fields&^hasEarlierPod | HasPod
	m.Pod = r.pods[place]
}

func (r *reader) summary(s *Summary) {
	for _, number := range s.numbers() {
		*number = r.number()
	}
	for range r.length() {
		s.Percentiles = append(s.Percentiles, Percentile{Percent: r.number(), Upper: r.number(), Mean: r.number(), Sum: r.number()})
	}
	s.Histogram = r.buckets(s.Histogram)
	s.Bins = r.buckets(s.Bins)
}

func (r *reader) buckets(buckets []Bucket) []Bucket {
	for range r.length() {
		buckets = append(buckets, Bucket{Value: r.number(), Count: r.number()})
	}
	return buckets
}
