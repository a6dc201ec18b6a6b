package parser

// tagSyntax says how one tag's value is read.
type tagSyntax uint8

const (
	literal      tagSyntax = iota // a pipe ends the tags; no escapes
	commaEscapes                  // a pipe ends the tags; only the separator can be escaped
	allEscapes                    // a pipe ends the tags only before a known field
	toEndOfLine                   // all escapes; nothing ends the tags
)

func (p *Parser) syntaxOf(delimiter byte) tagSyntax {
	switch {
	case p.Dialect == DogStatsD:
		return literal
	case p.Dialect == Bucky3:
		return toEndOfLine
	case delimiter == '=':
		return allEscapes
	default:
		return commaEscapes
	}
}

// readTags reads a list of tags and returns the text from the pipe that ends it.
func (p *Parser) readTags(text []byte, separator byte) (rest []byte, err error) {
	for len(text) > 0 {
		var tag Tag
		tag, text = p.readTag(text, separator)
		if p.Dialect == Bucky3 && (tag.Bare || !isBucky3Identifier(tag.Key)) {
			return nil, errBucky3Tag
		}
		if !tag.Bare || len(tag.Key) > 0 {
			if len(p.line.Tags) == MaxTags {
				return nil, errTooManyTags
			}
			p.line.Tags = append(p.line.Tags, tag)
		}
		if len(text) == 0 || text[0] != separator {
			break
		}
		text = text[1:]
	}
	return text, nil
}

func (p *Parser) readTag(text []byte, separator byte) (tag Tag, rest []byte) {
	for i, c := range text {
		switch c {
		case separator, '|':
			return Tag{Key: text[:i], Bare: true}, text[i:]
		case ':', '=':
			value, rest := p.readTagValue(text[i+1:], separator, p.syntaxOf(c))
			return Tag{Key: text[:i], Value: value}, rest
		}
	}
	return Tag{Key: text, Bare: true}, nil
}

func (p *Parser) readTagValue(text []byte, separator byte, syntax tagSyntax) (value, rest []byte) {
	end, escaped := 0, false
	for ; end < len(text); end++ {
		c := text[end]
		if c == separator || c == '|' && p.pipeEndsTags(text[end+1:], syntax) {
			break
		}
		if c == '\\' && isEscape(text[end:], separator, syntax) {
			escaped = true
			end++
		}
	}
	if !escaped {
		return text[:end], text[end:]
	}
	return p.unescapeTag(text[:end], separator, syntax), text[end:]
}

func (p *Parser) pipeEndsTags(after []byte, syntax tagSyntax) bool {
	return syntax < allEscapes || syntax == allEscapes && p.startsField(after)
}

func isEscape(text []byte, separator byte, syntax tagSyntax) bool {
	return len(text) > 1 && text[0] == '\\' && (syntax >= allEscapes || syntax == commaEscapes && text[1] == separator)
}

func (p *Parser) unescapeTag(text []byte, separator byte, syntax tagSyntax) []byte {
	from := len(p.rewritten)
	for i := 0; i < len(text); i++ {
		c := text[i]
		if isEscape(text[i:], separator, syntax) {
			i++
			switch c = text[i]; c {
			case 'n':
				c = '\n'
			case 'r':
				c = '\r'
			case 't':
				c = '\t'
			}
		}
		p.rewritten = append(p.rewritten, c)
	}
	return p.rewritten[from:]
}
