package aggregate

import (
	"bytes"

	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/parser"
)

// linesPerGroup is how many lines are looked up together.
const linesPerGroup = 32

type splitLine struct {
	text []byte
	// key is the sender's key, and then the line without its value. It is nil for a line that cannot become known.
	key   []byte
	value []byte
	hash  uint32
}

// splitter cuts lines apart, and makes the keys by which they are known.
type splitter struct {
	lines     [linesPerGroup]splitLine
	senderKey []byte
	// keys has the keys of the lines in hand, one after another.
	keys []byte
}

func (s *splitter) setSender(from *naming.Sender) {
	s.senderKey = from.AppendKey(s.senderKey[:0])
}

// next returns the first lines of data, which are valid until it is called again, and the rest.
func (s *splitter) next(data []byte) (lines []splitLine, rest []byte) {
	s.keys = s.keys[:0]
	count := 0
	for len(data) > 0 && count < linesPerGroup {
		line := &s.lines[count]
		line.text, data = cutLine(data)
		s.setKey(line)
		count++
	}
	return s.lines[:count], data
}

func cutLine(data []byte) (line, rest []byte) {
	end := bytes.IndexByte(data, '\n')
	if end < 0 {
		return data, nil
	}
	return data[:end], data[end+1:]
}

func (s *splitter) setKey(line *splitLine) {
	head, value, tail, hasOneValue := parser.Split(line.text)
	if !hasOneValue {
		*line = splitLine{text: line.text}
		return
	}
	// The colon stays, or "a|c:1|c" and "a:1|c|c" would have one key.
	headWithColon := line.text[:len(head)+1]
	start := len(s.keys)
	s.keys = append(s.keys, s.senderKey...)
	s.keys = append(s.keys, headWithColon...)
	s.keys = append(s.keys, tail...)
	line.key = s.keys[start:]
	line.value = value
	line.hash = hashKey(line.key)
}
