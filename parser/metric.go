package parser

import (
	"bytes"

	"github.com/statsdbeat/statsdbeat/internal/parsing"
)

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

	splitHead, splitValue, splitTail, ok := Split(text)
	p.line.Templated = ok && len(p.line.Samples) == 1 && p.line.Timestamp == 0 && !isKeyValue(sampleType, rest, afterType) &&
		len(splitTail) == len(text)-pipe && len(splitValue) == len(values) && !bytes.HasSuffix(splitHead, []byte{':'})
	return nil
}

// typePipe finds the pipe before the first type, or -1 if there is no pipe. Those before it are part of
// the name, an inline tag or a set's member. Where none fits, the likeliest is the one to report on.
func (p *Parser) typePipe(text []byte) int {
	first := bytes.IndexByte(text, '|')
	if first < 0 || p.speaks(Bucky3) {
		return first
	}
	likeliest, hasColon := first, false
	for from, pipe := 0, first; pipe < len(text); {
		colon := bytes.LastIndexByte(text[from:pipe], ':')
		if colon >= 0 && !hasColon {
			likeliest, hasColon = pipe, true
		}
		after := text[pipe+1:]
		if _, _, err := readType(after); hasColon && err == nil || colon >= 0 && isNumber(text[from+colon+1:pipe]) {
			return pipe
		}
		if hasPrefix(after, "#") || hasPrefix(after, "@") {
			break
		}
		field, _ := cutField(after)
		from, pipe = pipe+1, pipe+1+len(field)
	}
	return likeliest
}

// isKeyValue reports statsite's kv, a gauge whose sign is always part of its level.
func isKeyValue(sampleType Type, fromType, afterType []byte) bool {
	return sampleType == Gauge && len(fromType)-len(afterType) == len("kv")
}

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
	p.line.Samples = append(p.line.Samples, Sample{Type: Meter, Value: 1, Rate: 1})
	return nil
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
		if rest, err = p.readFields(afterType, p.line.Samples[first:]); err != nil || len(rest) == 0 {
			return err
		}
		var hasType bool
		if values, rest, hasType = cut(rest[1:], '|'); !hasType {
			return errNoType
		}
	}
}

// typeFault tells an unknown type from "a:1|cb:2|c".
func typeFault(text []byte) error {
	word, rest := cutWord(text)
	value, after, _ := cut(bytes.TrimPrefix(rest, []byte{':'}), '|')
	_, _, notFirst := readType(word[:min(1, len(word))])
	if _, _, notSecond := readType(after); notFirst == nil && notSecond == nil && isNumber(value) {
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
	if len(code) == 2 && code[0]|0x20 == 'm' && code[1]|0x20 == 's' {
		return Timer, rest, nil
	}
	if len(code) == 2 && code[0]|0x20 == 'k' && code[1]|0x20 == 'v' {
		return Gauge, rest, nil
	}
	if len(code) == 1 {
		switch code[0] | 0x20 {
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
		if values = trimSpaces(values); len(values) == 0 {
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
