package listener

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/reject"
)

func frame(payloads ...string) (stream []byte) {
	for _, payload := range payloads {
		stream = append(binary.LittleEndian.AppendUint32(stream, uint32(len(payload))), payload...)
	}
	return stream
}

func splitLines(data []byte) []string {
	return strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' })
}

// unframe feeds a stream in reads of one size.
func unframe(stream []byte, readSize int, prefixes, clean bool) (lines []string, rejected int64) {
	rejects := reject.NewLog()
	f := newFramer(prefixes, func(data []byte) { lines = append(lines, splitLines(data)...) }, rejects)
	for read := range slices.Chunk(stream, readSize) {
		f.write(read)
	}
	f.end(clean)
	rejected, _ = rejects.Counts()
	return lines, rejected
}

func TestFramer(t *testing.T) {
	long := strings.Repeat("x", 100_000)
	for name, c := range map[string]struct {
		stream   []byte
		broken   bool
		lines    []string
		rejected int64
	}{
		"newlines":               {stream: []byte("a:1|c\n\nb:2|c\n"), lines: []string{"a:1|c", "b:2|c"}},
		"no last newline":        {stream: []byte("a:1|c\nb:2|c"), lines: []string{"a:1|c", "b:2|c"}},
		"shorter than a prefix":  {stream: []byte("a\nb"), lines: []string{"a", "b"}},
		"broken off":             {stream: []byte("a:1|c\nb:2|m"), broken: true, lines: []string{"a:1|c"}, rejected: 1},
		"oversized line":         {stream: []byte("a:1|c\n" + long + "\nb:2|c\n" + long), lines: []string{"a:1|c", "b:2|c"}, rejected: 2},
		"frames":                 {stream: frame("a:1|c\nb:2|c\n", "", "c:3|c", "d:4|c"), lines: []string{"a:1|c", "b:2|c", "c:3|c", "d:4|c"}},
		"a newline as a length":  {stream: frame("abcdef:1|c"), lines: []string{"abcdef:1|c"}},
		"oversized line, framed": {stream: frame("a:1|c\n"+long, "b:2|c"), lines: []string{"a:1|c", "b:2|c"}, rejected: 1},
		"frame cut short":        {stream: frame("a:1|c\nb:2|ms")[:15], lines: []string{"a:1|c"}, rejected: 1},
	} {
		for _, readSize := range []int{1, 2, 3, 5, 7, readBytes} {
			lines, rejected := unframe(c.stream, readSize, true, !c.broken)
			require.Equal(t, c.lines, lines, "%s, in reads of %d", name, readSize)
			require.Equal(t, c.rejected, rejected, "%s, in reads of %d", name, readSize)
		}
	}
}

func TestFramerGoesOnFromItsSavedStateAtEveryByte(t *testing.T) {
	for _, stream := range [][]byte{[]byte("a:1|c\nb:2|c\n"), frame("a:1|c", "b:2|c")} {
		for cut := range stream {
			require.Equal(t, []string{"a:1|c", "b:2|c"}, handOver(stream[:cut], stream[cut:]), "%q, cut at %d", stream, cut)
		}
	}
	tooLong := bytes.Repeat([]byte("x"), maxHeldBytes+1)
	require.Equal(t, []string{"b:2|c"}, handOver(tooLong, []byte("x:1|c\nb:2|c\n")), "the rest of a long line is no line")
}

// Other releases read and write these bytes.
func TestSavedStateKeepsItsLayout(t *testing.T) {
	state := framerState{framing: lengthPrefixes, skipping: true, inFrame: 0x01020304, prefix: []byte("pq"), held: []byte("held")}
	saved := []byte("\x02\x01\x02\x01\x02\x03\x04pqheld")
	require.Equal(t, saved, state.encode())
	var decoded framerState
	decoded.decode(saved)
	require.Equal(t, state, decoded)

	for _, bad := range [][]byte{nil, saved[:6], saved[:8], []byte("\x03\x00\x00\x00\x00\x00\x00"), []byte("\x02\x00\x05\x00\x00\x00\x00prefix")} {
		decoded.decode(bad)
		require.Equal(t, state, decoded, "%q is ignored", bad)
	}
}

// handOver gives the start of a stream to one framer, and the rest to another that has its state.
func handOver(start, rest []byte) (lines []string) {
	emit := func(data []byte) { lines = append(lines, splitLines(data)...) }
	first := newFramer(true, emit, reject.NewLog())
	first.write(start)
	second := newFramer(true, emit, reject.NewLog())
	second.decode(first.encode())
	second.write(rest)
	return lines
}

// FuzzFramer checks that lines do not depend on how a stream is cut into reads, or on its framing.
func FuzzFramer(f *testing.F) {
	f.Add([]byte("a:1|c\nb:2|c"), uint8(3), true)
	f.Add(frame("a:1|c\n", "b:2|c"), uint8(0), false)
	f.Fuzz(func(t *testing.T, stream []byte, readSize uint8, clean bool) {
		stream = stream[:min(len(stream), readBytes)]
		wantLines, wantRejected := unframe(stream, readBytes, true, clean)
		lines, rejected := unframe(stream, int(readSize)+1, true, clean)
		require.Equal(t, wantLines, lines)
		require.Equal(t, wantRejected, rejected)

		plain, _ := unframe(stream, int(readSize)+1, false, true)
		framed, _ := unframe(frame(string(stream)), int(readSize)+1, true, clean)
		require.True(t, slices.Equal(splitLines(stream), plain))
		require.Equal(t, plain, framed)

		// As a datagram, it is either handed on or counted as refused.
		var got collector
		g := testGroup()
		u := unpacker{group: g, handler: &got}
		u.unpack(bytes.Clone(stream), false, localhost)
		u.flush()
		refused, _ := g.rejects.Counts()
		require.Equal(t, 1, got.calls+int(refused))
	})
}
