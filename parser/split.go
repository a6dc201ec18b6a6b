package parser

import "bytes"

const (
	maxSplitValue = 64
	// maxSplitLine keeps lines that differ only in their value on the same side of MaxLineBytes.
	maxSplitLine = 2048
)

// Split cuts a line around the place where a lone value stands, without
// checking anything else. A caller that remembers the head and tail of a
// [Line.Templated] line can read its like with Split and [Parser.Value] alone.
func Split(line []byte) (head, value, tail []byte, ok bool) {
	pipe := bytes.IndexByte(line, '|')
	if len(line) > maxSplitLine {
		return nil, nil, nil, false
	}
	for colon := pipe - 1; colon >= 0 && pipe-colon <= maxSplitValue; colon-- {
		if line[colon] == ':' {
			return line[:colon], line[colon+1 : pipe], line[pipe:], true
		}
	}
	return nil, nil, nil, false
}

// Value puts a value from [Split] into sample, whose Type and Rate are those of
// the remembered line. If it reports false, the line needs [Parser.Parse].
func (p *Parser) Value(sample *Sample, value []byte) bool {
	if sample.Type != Set {
		return p.readNumber(sample, value) == nil
	}
	for _, c := range value {
		// Anything else may be a fault, or change where inline tags end.
		if !isLetter(c) && !isDigit(c) && c != '.' && c != '-' && c != '_' && c != '@' {
			return false
		}
	}
	sample.Member = value
	return len(value) > 0
}
