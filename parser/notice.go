package parser

import "bytes"

const maxServiceStatus = 3

// readEvent reads _e{titleBytes,textBytes}:title|text|fields.
func (p *Parser) readEvent(line []byte) error {
	lengths, body, _ := cut(line[len("_e{"):], '}')
	first, second, _ := cut(lengths, ',')
	titleBytes, titleOK := parseWhole(first, MaxLineBytes)
	textBytes, textOK := parseWhole(second, MaxLineBytes)
	if !titleOK || !textOK || !hasPrefix(body, ":") {
		return errEventHeader
	}
	body = body[1:]
	end := int(titleBytes + 1 + textBytes)
	if end > len(body) || body[titleBytes] != '|' {
		return errEventLengths
	}
	fields := bytes.TrimRight(body[end:], " ")
	if len(fields) > 0 && fields[0] != '|' {
		return errEventLengths
	}

	if err := p.setName(p.unescapeMessage(body[:titleBytes], false)); err != nil {
		return err
	}
	p.line.Samples = append(p.line.Samples, Sample{Type: Event, Rate: 1})
	p.line.Notice.Message = p.unescapeMessage(body[titleBytes+1:end], false)
	return p.readNoticeFields(fields)
}

// readServiceCheck reads _sc|name|status|fields.
func (p *Parser) readServiceCheck(line []byte) error {
	name, rest, _ := cut(line[len("_sc|"):], '|')
	statusText, fields := cutField(rest)
	status, ok := parseWhole(statusText, maxServiceStatus)
	if !ok {
		return errServiceStatus
	}
	if err := p.setName(name); err != nil {
		return err
	}
	p.line.Samples = append(p.line.Samples, Sample{Type: ServiceCheck, Value: float64(status), Rate: 1})
	return p.readNoticeFields(fields)
}

func (p *Parser) readNoticeFields(text []byte) (err error) {
	for err == nil && len(text) > 0 {
		text = text[1:]
		switch {
		case hasPrefix(text, "#"):
			text, err = p.readTags(text[1:], ',')
		case hasPrefix(text, "m:") && p.line.Samples[0].Type == ServiceCheck:
			text = p.readCheckMessage(text[len("m:"):])
		default:
			var field []byte
			field, text = cutField(text)
			err = p.readNoticeField(field)
		}
	}
	return err
}

func (p *Parser) readNoticeField(field []byte) (err error) {
	key, value, found := cut(field, ':')
	if !found || p.readOrigin(field) {
		return nil
	}
	notice := &p.line.Notice
	switch string(key) {
	case "d":
		p.line.Timestamp, err = parseTimestamp(value)
	case "h":
		notice.Host = value
	case "k":
		notice.AggregationKey = value
	case "p":
		notice.Priority = value
	case "s":
		notice.SourceType = value
	case "t":
		notice.AlertType = value
	}
	return err
}

// readCheckMessage reads up to the next known field: clients do not escape pipes in a message.
func (p *Parser) readCheckMessage(text []byte) (rest []byte) {
	end := 0
	for end < len(text) && (text[end] != '|' || !p.startsField(text[end+1:])) {
		end++
	}
	p.line.Notice.Message = p.unescapeMessage(text[:end], true)
	return text[end:]
}

// unescapeMessage undoes what clients do to a newline, and to "m:" in a check's message.
func (p *Parser) unescapeMessage(text []byte, isCheck bool) []byte {
	from := len(p.rewritten)
	for i := 0; i < len(text); i++ {
		c := text[i]
		if hasPrefix(text[i:], `\n`) {
			c = '\n'
			i++
		} else if isCheck && hasPrefix(text[i:], `m\:`) {
			i++
		}
		p.rewritten = append(p.rewritten, c)
	}
	return p.rewritten[from:]
}
