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
	framerState
}

// framerState is how far a stream has been read.
type framerState struct {
	framing framing
	// prefix is the part of a length prefix read so far.
	prefix []byte
	// inFrame counts the bytes of the current frame that are still to come.
	inFrame int64
	// held is the start of a line whose end has not come.
	held []byte
	// skipping is set while the rest of a line that is too long is discarded.
	skipping bool
}

func newFramer(mayHavePrefixes bool, emit func(lines []byte), rejects *reject.Log) *framer {
	f := &framer{emit: emit, rejects: rejects, framerState: framerState{framing: newlines}}
	if mayHavePrefixes {
		f.framing = undecided
	}
	return f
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
			data = data[size:]
			f.inFrame -= size
			if f.inFrame == 0 {
				f.endLine()
			}
		default:
			size := min(len(data), prefixBytes-len(f.prefix))
			f.prefix = append(f.prefix, data[:size]...)
			data = data[size:]
			if len(f.prefix) == prefixBytes {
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
		f.framing = lengthPrefixes
		f.inFrame = int64(binary.LittleEndian.Uint32(f.prefix))
	}
	f.prefix = f.prefix[:0]
}

func (f *framer) writeText(data []byte) {
	if len(f.held) > 0 || f.skipping {
		rest, after, ended := bytes.Cut(data, []byte{'\n'})
		f.hold(rest)
		if !ended {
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
	f.held = append(f.held, part...)
	if len(f.held) > maxHeldBytes {
		f.rejects.Add(parser.ErrLineTooLong, f.held)
		f.held = nil
		f.skipping = true
	}
}

func (f *framer) endLine() {
	if len(f.held) > 0 {
		f.emit(f.held)
	}
	f.held = f.held[:0]
	f.skipping = false
}

// end handles the end of the stream. A last line without a newline counts only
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
