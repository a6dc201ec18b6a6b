package parser

const maxServiceStatus = 3

// readServiceCheck reads _sc|name|status|fields.
func (p *Parser) readServiceCheck(line []byte) error {
	name, rest, _ := cut(line[len("_sc|"):], '|')
	statusText, fields := cutField(rest)
	status, ok := parseWhole(trimSpaces(statusText), maxServiceStatus)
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
			text, err = p.readTags(text[1:], ',', inField)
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
	for end < len(text) && (text[end] != '|' || !p.startsKnownField(text[end+1:])) {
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
