package parser

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/parsing"
	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
)

func TestFormatThenParseIsIdentity(t *testing.T) {
	codes := map[Type]string{Counter: "c", Gauge: "g", Timer: "ms", Histogram: "h", Distribution: "d", Meter: "m"}
	escape := strings.NewReplacer(`\`, `\\`, ",", `\,`, "|", `\|`, "\n", `\n`, "\r", `\r`, "\t", `\t`)
	rapid.Check(t, func(t *rapid.T) {
		want := Line{Name: []byte(rapid.StringMatching(`[a-zé][a-zA-Z0-9é._/ -]{0,20}`).Draw(t, "name"))}
		sampleType := rapid.SampledFrom([]Type{Counter, Gauge, Timer, Histogram, Distribution, Meter}).Draw(t, "type")
		rate := 1.0
		if sampleType != Gauge {
			rate = rapid.Float64Range(minRate, 1).Draw(t, "rate")
		}
		text := string(want.Name)
		for _, value := range rapid.SliceOfN(rapid.Float64Range(-parsing.MaxMagnitude, parsing.MaxMagnitude), 1, 4).Draw(t, "values") {
			if sampleType == Timer || sampleType == Meter || value == 0 {
				value = math.Abs(value)
			}
			want.Samples = append(want.Samples, Sample{Type: sampleType, Value: value, Rate: rate, Delta: sampleType == Gauge && value < 0})
			text += ":" + strconv.FormatFloat(value, rapid.SampledFrom([]byte("efg")).Draw(t, "form"), -1, 64)
		}

		tags := "#"
		for range rapid.IntRange(0, 4).Draw(t, "tags") {
			key, value := rapid.StringMatching(`[a-z.]{1,5}`).Draw(t, "key"), rapid.StringMatching(`[a-zß:=,|@#\\\n\r\t]{0,8}`).Draw(t, "value")
			want.Tags = append(want.Tags, Tag{Key: []byte(key), Value: []byte(value)})
			tags += key + "=" + escape.Replace(value) + ","
		}
		want.ContainerID = []byte(rapid.StringMatching(`[0-9a-f]{1,12}`).Draw(t, "container"))
		fields := rapid.Permutation([]string{tags, "@" + strconv.FormatFloat(rate, 'g', -1, 64), "c:ci-" + string(want.ContainerID), "card:low"}).Draw(t, "order")

		require.Equal(t, show(&want), outcome(&Parser{}, text+"|"+codes[sampleType]+"|"+strings.Join(fields, "|")))
	})
}

func TestShortNumbersMatchStrconv(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringMatching(`[+-]?[0-9]{1,10}(\.[0-9]{0,10})?`).Draw(t, "number")
		want, _ := strconv.ParseFloat(text, 64)
		got, err := parseNumber([]byte(text))
		require.NoError(t, err)
		require.InDelta(t, want, got, 0)
	})
}

// FuzzParse checks that whatever parses is within the limits, and that Split
// and Value read any like line exactly as Parse does.
func FuzzParse(f *testing.F) {
	for _, c := range autoCases {
		f.Add([]byte(c[0]), []byte("-7"), uint8(Auto))
	}
	f.Add([]byte(`a:x|s|#k=\,,`), []byte("abc"), uint8(Bucky3))
	f.Fuzz(func(t *testing.T, input, otherValue []byte, mode uint8) {
		p := Parser{Dialect: Dialect(mode % 3), BareNames: mode&4 != 0}
		original := bytes.Clone(input)
		line, err := p.Parse(input)
		require.Equal(t, original, input, "the input was changed")
		if rejection, ok := errors.AsType[*Rejection](err); ok {
			require.Contains(t, Reasons(), rejection.Reason)
		}
		if err != nil {
			return
		}
		require.True(t, len(line.Name) > 0 && len(line.Name) <= MaxNameBytes && len(line.Tags) <= MaxTags && len(line.Samples) > 0)
		require.True(t, utf8.ValidString(show(line)))
		require.False(t, slices.ContainsFunc(line.Samples, func(s Sample) bool {
			return !(math.Abs(s.Value) <= parsing.MaxMagnitude && s.Rate >= minRate && s.Rate <= 1)
		}))

		head, _, tail, splits := Split(input)
		if !line.Templated || !splits {
			return
		}
		other := slices.Concat(head, []byte{':'}, otherValue, tail)
		_, value, _, splits := Split(other)
		line.Samples[0] = Sample{Type: line.Samples[0].Type, Rate: line.Samples[0].Rate}
		if splits && bytes.Equal(value, otherValue) && p.Value(&line.Samples[0], value) {
			require.Equal(t, show(line), outcome(&p, string(other)), "%q", other)
		}
	})
}
