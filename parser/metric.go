package parser

import "bytes"

func (p *Parser) readMetric(text []byte) error {
	head, rest, hasType := cut(text, '|')
	if !hasType {
		return p.readBareName(text)
	}
	sampleType, _, _ := readType(rest)
	values, hasValues, err := p.readHead(head, sampleType == Set)
	if err != nil {
		return err
	}
	if !hasValues {
		return errNoValue
	}
	if err := p.readSamplesAndFields(values, rest); err != nil {
		return err
	}

	splitHead, splitValue, _, ok := Split(text)
	p.line.Templated = ok && len(p.line.Samples) == 1 && p.line.Timestamp == 0 &&
		len(splitValue) == len(values) && !bytes.HasSuffix(splitHead, []byte{':'})
	return nil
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
			return err
		}
		first := len(p.line.Samples)
		if err := p.readValues(sampleType, values); err != nil {
			return err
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
		if err := p.readNumber(&sample, value); err != nil {
			return err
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
	if value < 0 && (sample.Type == Timer || sample.Type == Meter) {
		return errNegative
	}
	sample.Value = value
	sample.Delta = sample.Type == Gauge && p.Dialect != DogStatsD && signLength(text) > 0
	return nil
}
