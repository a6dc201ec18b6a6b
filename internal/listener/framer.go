package listener

import (
	"bytes"
	"encoding/binary"

	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	prefixBytes = 4
	// maxHeldBytes leaves the exact limit to the parser, which does not count a BOM or a CR.
	maxHeldBytes = parser.MaxLineBytes + 16
)

type framing uint8

const (
	undecided framing = iota
	newlines
	lengthPrefixes
)

// framer cuts a stream into whole lines, however the stream was cut into reads.
// With length prefixes, the end of a frame ends a line as a newline does.
type framer struct {
	emit    func(lines []byte)
	rejects *reject.Log

	framing framing
	// prefix is the part of a length prefix read so far, and inFrame the bytes of its frame still to come.
	prefix  []byte
	inFrame int64
	// held is the start of a line whose end has not come.
	held []byte
	// skipping is set from where a line proved too long to its end.
	skipping bool
}

func newFramer(mayHavePrefixes bool, emit func(lines []byte), rejects *reject.Log) *framer {
	f := &framer{emit: emit, rejects: rejects, framing: newlines}
	if mayHavePrefixes {
		f.framing = undecided
	}
	return f
}

// stateBytes start a framer's state: the framing, 1 if it is skipping, the prefix's length, and inFrame. The prefix and the held bytes follow.
const stateBytes = 3 + 4

func (f *framer) state() []byte {
	state := []byte{byte(f.framing), map[bool]byte{true: 1}[f.skipping], byte(len(f.prefix))} //nolint:gosec // at most prefixBytes
	state = binary.BigEndian.AppendUint32(state, uint32(f.inFrame))                           //nolint:gosec // from a prefix of 32 bits
	return append(append(state, f.prefix...), f.held...)
}

// restore passes over an empty state.
func (f *framer) restore(state []byte) {
	if len(state) < stateBytes || len(state) < stateBytes+int(state[2]) {
		return
	}
	f.framing, f.skipping, f.inFrame = framing(state[0]), state[1] == 1, int64(binary.BigEndian.Uint32(state[3:]))
	rest := state[stateBytes:]
	f.prefix, f.held = bytes.Clone(rest[:state[2]]), bytes.Clone(rest[state[2]:])
}

func (f *framer) write(data []byte) {
	for len(data) > 0 {
		switch {
		case f.framing == newlines:
			f.writeText(data)
			return
		case f.inFrame > 0:
			size := min(int64(len(data)), f.inFrame)
			f.writeText(data[:size])
			if data, f.inFrame = data[size:], f.inFrame-size; f.inFrame == 0 {
				f.endLine()
			}
		default:
			size := min(len(data), prefixBytes-len(f.prefix))
			if f.prefix, data = append(f.prefix, data[:size]...), data[size:]; len(f.prefix) == prefixBytes {
				f.readPrefix()
			}
		}
	}
}

func (f *framer) readPrefix() {
	// Text has no NUL among its first bytes, and the length of any frame under 16 MiB ends in one.
	if f.framing == undecided && f.prefix[prefixBytes-1] != 0 {
		f.framing = newlines
		f.writeText(f.prefix)
	} else {
		f.framing, f.inFrame = lengthPrefixes, int64(binary.LittleEndian.Uint32(f.prefix))
	}
	f.prefix = f.prefix[:0]
}

func (f *framer) writeText(data []byte) {
	if len(f.held) > 0 || f.skipping {
		rest, after, ended := bytes.Cut(data, []byte{'\n'})
		if f.hold(rest); !ended {
			return
		}
		f.endLine()
		data = after
	}
	whole := bytes.LastIndexByte(data, '\n') + 1
	if whole > 0 {
		f.emit(data[:whole])
	}
	f.hold(data[whole:])
}

func (f *framer) hold(part []byte) {
	if f.skipping {
		return
	}
	if f.held = append(f.held, part...); len(f.held) > maxHeldBytes {
		f.rejects.Add(parser.ErrLineTooLong, f.held)
		f.held, f.skipping = nil, true
	}
}

func (f *framer) endLine() {
	if len(f.held) > 0 {
		f.emit(f.held)
	}
	f.held, f.skipping = f.held[:0], false
}

// end takes the end of the stream. A last line without a newline counts only
// if the sender closed cleanly: cut short, it could be another valid line.
func (f *framer) end(clean bool) {
	if f.framing == undecided {
		f.writeText(f.prefix)
	}
	if clean && f.framing != lengthPrefixes {
		f.endLine()
	} else if len(f.held) > 0 {
		f.rejects.Add(reject.ErrIncompleteLine, f.held)
	}
}
