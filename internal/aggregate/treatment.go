package aggregate

import (
	"cmp"
	"math"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/parsing"
	"github.com/statsdbeat/statsdbeat/parser"
)

var (
	errMemberNotNumber = &parser.Rejection{Reason: "bad_value", Detail: "a rule reads this set as another type, and the member is no number of that type; narrow the rule with type"}
	errScaledTooLarge  = &parser.Rejection{Reason: "bad_value", Detail: "a rule's scale takes the value's magnitude above 1e100"}
)

// treatment is how rules have a line's samples taken and its series reported. It never changes.
type treatment struct {
	config.Reading
	config.Reporting
	// place is its index in its worker's list.
	place int
}

func (t *treatment) converts() bool { return t != nil && t.Reading != config.Reading{} }

func (t *treatment) typeOf(sent parser.Type) parser.Type {
	if t == nil {
		return sent
	}
	return cmp.Or(t.As, sent)
}

func (t *treatment) bins() []float64 {
	if t == nil {
		return nil
	}
	return t.Bins
}

func (t *treatment) scale() float64 {
	if t == nil {
		return 1
	}
	return cmp.Or(t.Scale, 1)
}

// convert needs the value as it was written in the sample's Member.
func (t *treatment) convert(sample *parser.Sample, p *parser.Parser) error {
	text := sample.Member
	if t.As != 0 {
		wasSet := sample.Type == parser.Set
		if sample.Type = t.As; wasSet && !p.Value(sample, text) {
			return errMemberNotNumber
		}
		if sample.Delta = false; t.As == parser.Gauge || t.As == parser.Set {
			sample.Rate = 1
		}
	}
	if t.Signed != "" {
		sample.Delta = t.Signed == config.Change && (text[0] == '+' || text[0] == '-')
	}
	if t.Scale != 0 {
		if sample.Value = scaled(sample.Value, t.Scale); !(math.Abs(sample.Value) <= parsing.MaxMagnitude) {
			return errScaledTooLarge
		}
	}
	return nil
}

// scaled divides where it can: 9 / 1000 is 0.009, and 9 * 0.001 is not.
func scaled(value, scale float64) float64 {
	if divisor := 1 / scale; divisor == math.Trunc(divisor) {
		return value/divisor + 0 // never -0
	}
	return value*scale + 0
}
