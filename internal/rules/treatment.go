package rules

import (
	"cmp"
	"math"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/parsing"
	"github.com/statsdbeat/statsdbeat/parser"
)

var (
	errMemberNotNumber = &parser.Rejection{
		Reason: "bad_value",
		Detail: "a rule reads this set as another type, and the member is no number of that type; narrow the rule with type",
	}
	errScaledTooLarge = &parser.Rejection{Reason: "bad_value", Detail: "a rule's scale takes the value's magnitude above 1e100"}
)

// Treatment says how a line's samples are converted, and what its series reports.
// A nil Treatment is valid: samples are taken as they come, and reported as the global settings say.
type Treatment struct {
	reading      config.Reading
	reporting    config.Reporting
	merge        config.Merge
	zerosFor     time.Duration
	hasUnitClash bool
}

// Converts reports whether samples must go through [Treatment.Convert].
func (t *Treatment) Converts() bool { return t != nil && t.reading != config.Reading{} }

// Type is the type of the series for a sample that was sent as sent.
func (t *Treatment) Type(sent parser.Type) parser.Type {
	if t == nil {
		return sent
	}
	return cmp.Or(t.reading.As, sent)
}

// Scale is the factor by which values are multiplied.
func (t *Treatment) Scale() float64 {
	if t == nil {
		return 1
	}
	return cmp.Or(t.reading.Scale, 1)
}

// Reporting has the series' own bins and percentiles. It is nil for a nil Treatment.
func (t *Treatment) Reporting() *config.Reporting {
	if t == nil {
		return nil
	}
	return &t.reporting
}

// Merge says how the gauge is joined with those that share its series. It is empty for any other type, and in raw mode.
func (t *Treatment) Merge() config.Merge {
	if t == nil {
		return ""
	}
	return t.merge
}

// TTL is how long an idle gauge is kept, given the global setting. 0 is for ever.
func (t *Treatment) TTL(global time.Duration) time.Duration {
	if t == nil || t.reporting.TTL == nil {
		return global
	}
	return *t.reporting.TTL
}

// ZerosFor is how long an idle series is reported as 0. It is 0 but for a counter or meter that is aggregated.
func (t *Treatment) ZerosFor() time.Duration {
	if t == nil {
		return 0
	}
	return t.zerosFor
}

// HasUnitClash reports a timer in milliseconds whose name others get in seconds. If it loses its tags, it needs [MillisecondsLabel].
func (t *Treatment) HasUnitClash() bool { return t != nil && t.hasUnitClash }

// Convert changes a sample's type, sign and scale. It needs the value as it was written in the sample's Member.
func (t *Treatment) Convert(sample *parser.Sample, p *parser.Parser) error {
	text := sample.Member
	if t.reading.As != 0 {
		if err := retype(sample, t.reading.As, p); err != nil {
			return err
		}
	}
	if t.reading.Signed != "" {
		hasSign := len(text) > 0 && (text[0] == '+' || text[0] == '-')
		sample.Delta = hasSign && t.reading.Signed == config.Change
	}
	if t.reading.Scale != 0 {
		sample.Value = scaled(sample.Value, t.reading.Scale)
		if !inRange(sample.Value) {
			return errScaledTooLarge
		}
	}
	return nil
}

// Rescale converts a saved gauge's value, which an earlier config multiplied by oldScale, to today's scale.
// It reports false if that takes the value out of the range that a line may have.
func (t *Treatment) Rescale(value, oldScale float64) (rescaled float64, isInRange bool) {
	if t.Scale() == oldScale {
		return value, true
	}
	rescaled = scaled(value, t.Scale()/oldScale)
	return rescaled, inRange(rescaled)
}

// inRange is false for NaN. Scales can multiply up to infinity, which times 0 is that.
func inRange(value float64) bool { return math.Abs(value) <= parsing.MaxMagnitude }

func retype(sample *parser.Sample, as parser.Type, p *parser.Parser) error {
	wasSet := sample.Type == parser.Set
	sample.Type = as
	if wasSet && !p.Value(sample, sample.Member) {
		return errMemberNotNumber
	}
	sample.Delta = false
	if as == parser.Gauge || as == parser.Set {
		sample.Rate = 1 // these types have no sample rate
	}
	return nil
}

// scaled divides where it can: 9 / 1000 is 0.009, and 9 * 0.001 is not. Adding 0 turns -0 into 0.
func scaled(value, scale float64) float64 {
	divisor := 1 / scale
	if divisor == math.Trunc(divisor) && !math.IsInf(divisor, 0) {
		return value/divisor + 0
	}
	return value*scale + 0
}
