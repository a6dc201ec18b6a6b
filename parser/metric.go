package parser

import (
	"bytes"

	"github.com/statsdbeat/statsdbeat/internal/parsing"
)

// readMetric reads name:value|type|fields.
func (p *Parser) readMetric(text []byte) error {
	pipe := p.typePipe(text)
	if pipe < 0 {
		return p.readBareName(text)
	}
	rest := text[pipe+1:]
	sampleType, afterType, _ := readType(rest)
	values, hasValues, err := p.readHead(text[:pipe], sampleType == Set)
	if err != nil {
		return err
	}
	if !hasValues {
		return errNoValue
	}
	if err := p.readSamplesAndFields(values, rest); err != nil {
		return err
	}

	isLoneSample := len(p.line.Samples) == 1 && p.line.Timestamp == 0 && !isKeyValue(sampleType, rest, afterType)
	p.line.Templated = isLoneSample && splitFinds(text, values, pipe)
	return nil
}

// splitFinds reports whether [Split] cuts text where the parser did: around values, which end at pipe.
func splitFinds(text, values []byte, pipe int) bool {
	head, value, tail, ok := Split(text)
	isSamePlace := ok && len(tail) == len(text)-pipe && len(value) == len(values)
	return isSamePlace && !bytes.HasSuffix(head, []byte{':'})
}

// typePipe finds the pipe before the first type, or returns -1 if there is no pipe.
// Earlier pipes are part of the name, an inline tag or a set's member.
// If no pipe fits, it returns the likeliest one, so that the error describes that.
func (p *Parser) typePipe(text []byte) int {
	first := bytes.IndexByte(text, '|')
	if first < 0 || p.speaks(Bucky3) {
		return first
	}
	likeliest := first
	hasColon := false
	from := 0
	pipe := first
	for pipe < len(text) {
		colon := bytes.LastIndexByte(text[from:pipe], ':')
		if colon >= 0 && !hasColon {
			likeliest = pipe
			hasColon = true
		}
		after := text[pipe+1:]
		_, _, typeErr := readType(after)
		if hasColon && typeErr == nil {
			return pipe
		}
		if colon >= 0 && isNumber(text[from+colon+1:pipe]) {
			return pipe
		}
		if hasPrefix(after, "#") || hasPrefix(after, "@") {
			break
		}
		field, _ := cutField(after)
		from = pipe + 1
		pipe = from + len(field)
	}
	return likeliest
}

// isKeyValue reports whether the type is statsite's kv: a gauge whose sign is always part of its value.
func isKeyValue(sampleType Type, fromType, afterType []byte) bool {
	return sampleType == Gauge && len(fromType)-len(afterType) == len("kv")
}

// bareValue is the value that a bare name stands for. It is read like any other, so that rules find its text.
var bareValue = []byte("1")

func (p *Parser) readBareName(text []byte) error {
	_, hasValues, err := p.readHead(text, false)
	switch {
	case err != nil:
		return err
	case hasValues:
		return errNoType
	case !p.BareNames:
		return errNoValue
	}
	return p.readValues(Meter, bareValue)
}

// readSamplesAndFields reads from the first type to the end of the line.
// In Etsy's form, a colon after a type or a rate starts another sample.
func (p *Parser) readSamplesAndFields(values, rest []byte) error {
	for {
		sampleType, afterType, err := readType(rest)
		if err != nil {
			return typeFault(rest)
		}
		first := len(p.line.Samples)
		if err := p.readValues(sampleType, values); err != nil {
			return err
		}
		if isKeyValue(sampleType, rest, afterType) {
			for i := range p.line.Samples[first:] {
				p.line.Samples[first+i].Delta = false
			}
		}
		rest, err = p.readFields(afterType, p.line.Samples[first:])
		if err != nil || len(rest) == 0 {
			return err
		}
		var hasType bool
		values, rest, hasType = cut(rest[1:], '|')
		if !hasType {
			return errNoType
		}
	}
}

// typeFault chooses the error for a bad type. It tells an unknown type from two joined lines, as in "a:1|cb:2|c".
func typeFault(text []byte) error {
	word, rest := cutWord(text)
	value, after, _ := cut(bytes.TrimPrefix(rest, []byte{':'}), '|')
	_, _, firstErr := readType(word[:min(1, len(word))])
	_, _, secondErr := readType(after)
	if firstErr == nil && secondErr == nil && isNumber(value) {
		return errJoinedLines
	}
	return errUnknownType
}

// cutWord splits text before its first pipe or colon.
func cutWord(text []byte) (word, rest []byte) {
	for i, c := range text {
		if c == '|' || c == ':' {
			return text[:i], text[i:]
		}
	}
	return text, nil
}

func readType(text []byte) (sampleType Type, rest []byte, err error) {
	code, rest := cutWord(text)
	if len(code) == 2 && code[0]|lowerCaseBit == 'm' && code[1]|lowerCaseBit == 's' {
		return Timer, rest, nil
	}
	if len(code) == 2 && code[0]|lowerCaseBit == 'k' && code[1]|lowerCaseBit == 'v' {
		return Gauge, rest, nil
	}
	if len(code) == 1 {
		switch code[0] | lowerCaseBit {
		case 'c':
			return Counter, rest, nil
		case 'g':
			return Gauge, rest, nil
		case 'h':
			return Histogram, rest, nil
		case 'd':
			return Distribution, rest, nil
		case 's':
			return Set, rest, nil
		case 'm':
			return Meter, rest, nil
		}
	}
	return 0, nil, errUnknownType
}

func (p *Parser) readValues(sampleType Type, values []byte) error {
	if sampleType == Set {
		values = trimSpaces(values)
		if len(values) == 0 {
			return errEmptyMember
		}
		p.line.Samples = append(p.line.Samples, Sample{Type: Set, Member: values, Rate: 1})
		return nil
	}
	for more := true; more; {
		var value []byte
		value, values, more = cut(values, ':')
		sample := Sample{Type: sampleType, Rate: 1}
		value = trimSpaces(value)
		if err := p.readNumber(&sample, value); err != nil {
			return valueFault(err, value, more)
		}
		if p.Dialect&parsing.KeepText != 0 {
			sample.Member = value
		}
		p.line.Samples = append(p.line.Samples, sample)
	}
	return nil
}

func (p *Parser) readNumber(sample *Sample, text []byte) error {
	value, err := parseNumber(text)
	if err != nil {
		return err
	}
	if value < 0 && sample.Type == Meter {
		return errNegativeMeter
	}
	if value < 0 && sample.Type == Timer && p.speaks(Auto) {
		return errNegativeTimer
	}
	sample.Value = value
	sample.Delta = sample.Type == Gauge && !p.speaks(DogStatsD) && signLength(text) > 0
	return nil
}
