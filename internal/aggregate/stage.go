package aggregate

import (
	"bytes"

	"github.com/statsdbeat/statsdbeat/parser"
)

// maxStaged is how many lines are looked up together.
const maxStaged = 32

type stagedLine struct {
	text []byte
	// key is the line less its value, after its sender. It is nil for a line that cannot become known.
	key, value []byte
	hash       uint32
}

// stage cuts lines apart and makes their keys in the line cache.
type stage struct {
	lines [maxStaged]stagedLine
	// keys starts with the senderBytes that each key starts with.
	keys        []byte
	senderBytes int
}

func (s *stage) setSender(from *sender) {
	s.keys = from.appendKey(s.keys[:0])
	s.senderBytes = len(s.keys)
}

// next returns the first lines of data, which are valid until it is called again, and the rest.
func (s *stage) next(data []byte) (lines []stagedLine, rest []byte) {
	keys, count := s.keys[:s.senderBytes], 0
	for ; len(data) > 0 && count < maxStaged; count++ {
		line := &s.lines[count]
		*line = stagedLine{text: data}
		if end := bytes.IndexByte(data, '\n'); end >= 0 {
			line.text, data = data[:end], data[end+1:]
		} else {
			data = nil
		}
		if head, value, tail, splits := parser.Split(line.text); splits {
			start := len(keys)
			// The colon stays, or "a|c:1|c" and "a:1|c|c" would have one key.
			keys = append(append(append(keys, keys[:s.senderBytes]...), line.text[:len(head)+1]...), tail...)
			line.key, line.value, line.hash = keys[start:], value, hashKey(keys[start:])
		}
	}
	s.keys = keys
	return s.lines[:count], data
}
