package parser

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"
)

// measure is how a client counts an event's lengths.
type measure struct {
	unit lengthUnit
	// beforeEscaping counts \n as one.
	beforeEscaping bool
}

type lengthUnit uint8

const (
	inBytes lengthUnit = iota
	inCharacters
	inUTF16
)

// measures starts with the protocol's own.
var measures = [...]measure{{inBytes, false}, {inCharacters, false}, {inUTF16, false}, {inBytes, true}, {inCharacters, true}, {inUTF16, true}}

// cut takes text of a length from the start of body.
func (m measure) cut(body []byte, length int64) (text, rest []byte, fits bool) {
	end := 0
	for length > 0 && end < len(body) {
		r, size := utf8.DecodeRune(body[end:])
		units := 1
		switch {
		case m.beforeEscaping && hasPrefix(body[end:], `\n`):
			size = len(`\n`)
		case r == 0:
			return nil, nil, false // the line has ended
		case m.unit == inBytes:
			units = size
		case m.unit == inUTF16:
			units = utf16.RuneLen(r)
		}
		end, length = end+size, length-int64(units)
	}
	return body[:end], body[end:], length == 0
}

// readEvent reads _e{titleLength,textLength}:title|text|fields.
func (p *Parser) readEvent(line []byte) error {
	lengths, body, _ := cut(line[len("_e{"):], '}')
	first, second, _ := cut(lengths, ',')
	titleLength, titleOK := parseWhole(first, MaxLineBytes)
	textLength, textOK := parseWhole(second, MaxLineBytes)
	if !titleOK || !textOK || !hasPrefix(body, ":") {
		return errEventHeader
	}
	p.line.Samples = append(p.line.Samples, Sample{Type: Event, Rate: 1})
	title, text, fields, fits := p.cutEvent(body[1:], titleLength, textLength)
	if !fits {
		return errEventLengths
	}
	if err := p.setName(p.unescapeMessage(title, false)); err != nil {
		return err
	}
	p.line.Notice.Message = p.unescapeMessage(text, false)
	return p.readNoticeFields(fields)
}

// cutEvent takes the first measure that fits. One may fit by chance at another pipe, so
// those go first that leave no stray field and, unless they count bytes, no pipe in the title.
func (p *Parser) cutEvent(body []byte, titleLength, textLength int64) (title, text, fields []byte, fits bool) {
	for i, m := range measures {
		tryTitle, rest, titleFits := m.cut(body, titleLength)
		if !titleFits || !hasPrefix(rest, "|") {
			continue
		}
		tryText, rest, textFits := m.cut(rest[1:], textLength)
		rest = bytes.TrimRight(rest, padding)
		switch {
		case !textFits || len(rest) > 0 && rest[0] != '|':
		case (len(rest) == 0 || p.endsTags(rest[1:])) && (i == 0 || bytes.IndexByte(tryTitle, '|') < 0):
			return tryTitle, tryText, rest, true
		case !fits:
			title, text, fields, fits = tryTitle, tryText, rest, true
		}
	}
	return title, text, fields, fits
}
