package document

import (
	"math"
	"strconv"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// JSON returns the members of the object that [Builder.Fields] makes, without its braces.
// They are valid until the next call. It costs a fraction of making maps and folding them.
func (b *Builder) JSON(rec *record.Record, batchID string) []byte {
	b.json.out = b.json.out[:0]
	b.write(&b.json, rec, batchID)
	return b.json.out[:len(b.json.out)-1]
}

// jsonWriter ends each value with a comma, and takes the last one back.
type jsonWriter struct{ out []byte }

func (w *jsonWriter) key(name string) []byte { return append(appendString(w.out, name), ':') }

func closeWith(out []byte, bracket byte) []byte {
	if out[len(out)-1] == ',' {
		out = out[:len(out)-1]
	}
	return append(out, bracket, ',')
}

func (w *jsonWriter) begin(name string, _ int) { w.out = append(w.key(name), '{') }
func (w *jsonWriter) end()                     { w.out = closeWith(w.out, '}') }
func (w *jsonWriter) text(name, value string)  { w.out = append(appendString(w.key(name), value), ',') }
func (w *jsonWriter) truth(name string)        { w.out = append(w.key(name), "true,"...) }

func (w *jsonWriter) number(name string, value float64) {
	w.out = append(appendNumber(w.key(name), value), ',')
}

func (w *jsonWriter) whole(name string, value int64) {
	w.out = append(strconv.AppendInt(w.key(name), value, 10), ',')
}

func (w *jsonWriter) texts(name string, values []string) {
	out := append(w.key(name), '[')
	for _, value := range values {
		out = append(appendString(out, value), ',')
	}
	w.out = closeWith(out, ']')
}

func (w *jsonWriter) histogram(name string, buckets []record.Bucket) {
	out := append(w.key(name), `{"values":[`...)
	for _, bucket := range buckets {
		out = append(appendNumber(out, bucket.Value), ',')
	}
	out = append(closeWith(out, ']'), `"counts":[`...)
	for _, bucket := range buckets {
		out = append(strconv.AppendInt(out, int64(bucket.Count), 10), ',')
	}
	w.out = closeWith(closeWith(out, ']'), '}')
}

func (w *jsonWriter) pod(name string, fields *podFields) {
	if fields.json == nil {
		var own jsonWriter
		fields.write(&own, name)
		fields.json = own.out
	}
	w.out = append(w.out, fields.json...)
}

// appendString needs valid UTF-8, which all of a record's texts are.
func appendString(out []byte, text string) []byte {
	const digits = "0123456789abcdef"
	out = append(out, '"')
	from := 0
	for i := range len(text) {
		c := text[i]
		if c >= ' ' && c != '"' && c != '\\' {
			continue
		}
		switch out, from = append(out, text[from:i]...), i+1; c {
		case '"', '\\':
			out = append(out, '\\', c)
		case '\n':
			out = append(out, `\n`...)
		default:
			out = append(out, '\\', 'u', '0', '0', digits[c>>4], digits[c&0xf])
		}
	}
	return append(append(out, text[from:]...), '"')
}

// appendNumber has a short way for up to three decimals, as most values have.
func appendNumber(out []byte, value float64) []byte {
	const shortLimit = 1e12
	scaled := math.Round(value * 1000)
	switch {
	case math.IsNaN(value) || math.IsInf(value, 0):
		return append(out, "null"...)
	case math.Abs(value) >= shortLimit || scaled/1000 != value:
		return strconv.AppendFloat(out, value, 'g', -1, 64)
	case value < 0:
		out, scaled = append(out, '-'), -scaled
	}
	out = strconv.AppendInt(out, int64(scaled)/1000, 10)
	if rest := int64(scaled) % 1000; rest != 0 {
		out = append(out, '.', byte('0'+rest/100), byte('0'+rest/10%10), byte('0'+rest%10))
		for out[len(out)-1] == '0' {
			out = out[:len(out)-1]
		}
	}
	return out
}
