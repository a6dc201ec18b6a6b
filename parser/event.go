package parser

import (
	"bytes"
	"unicode/utf16"
	"unicode/utf8"
)

// measure is one way in which clients count the lengths of an event's title and text.
type measure struct {
	unit lengthUnit
	// beforeEscaping counts an escaped newline as one unit, not two.
	beforeEscaping bool
}

type lengthUnit uint8

const (
	inBytes lengthUnit = iota
	inCharacters
	inUTF16
)

// measures lists the ways to try, starting with the protocol's own.
var measures = [...]measure{
	{unit: inBytes},
	{unit: inCharacters},
	{unit: inUTF16},
	{unit: inBytes, beforeEscaping: true},
	{unit: inCharacters, beforeEscaping: true},
	{unit: inUTF16, beforeEscaping: true},
}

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
		end += size
		length -= int64(units)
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

// cutEvent splits an event's body by the first measure that fits its lengths.
// A measure may fit by chance at another pipe. So one is preferred that leaves no stray field
// and, unless it is the protocol's own, no pipe in the title.
func (p *Parser) cutEvent(body []byte, titleLength, textLength int64) (title, text, fields []byte, fits bool) {
	for i, m := range measures {
		tryTitle, rest, titleFits := m.cut(body, titleLength)
		if !titleFits || !hasPrefix(rest, "|") {
			continue
		}
		tryText, rest, textFits := m.cut(rest[1:], textLength)
		rest = bytes.TrimRight(rest, padding)
		if !textFits || len(rest) > 0 && rest[0] != '|' {
			continue
		}
		hasStrayField := len(rest) > 0 && !p.endsTags(rest[1:])
		hasUnlikelyTitle := i > 0 && bytes.IndexByte(tryTitle, '|') >= 0
		if !hasStrayField && !hasUnlikelyTitle {
			return tryTitle, tryText, rest, true
		}
		if !fits {
			// The first that fits is the answer, unless a better one follows.
			title = tryTitle
			text = tryText
			fields = rest
			fits = true
		}
	}
	return title, text, fields, fits
}
