package rules

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/config/configtest"
	"github.com/statsdbeat/statsdbeat/internal/parsing"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

func newCache(t *testing.T, yaml string) *Cache {
	cfg := configtest.Load(t, yaml)
	return NewCache(&cfg, NewSet(&cfg), 1<<20)
}

// ruleOn gives "name,key:value,..." for a counter that is written alike.
func ruleOn(c *Cache, sent string) string {
	parts := strings.Split(sent, ",")
	id := record.Identity{Type: parser.Counter, Name: parts[0]}
	for _, tag := range parts[1:] {
		key, value, _ := strings.Cut(tag, ":")
		id.Tags = append(id.Tags, record.Tag{Key: key, Value: value})
	}
	result := c.Lookup(id.Name, id.Type)
	if result == nil {
		return "unmatched"
	}
	if result.Drop {
		return "dropped"
	}
	var ruled record.Identity
	result.Apply(&ruled, &id)
	var tags []string
	for _, tag := range ruled.Tags {
		tags = append(tags, ","+tag.Key+":"+tag.Value)
	}
	slices.Sort(tags)
	return ruled.Name + strings.Join(tags, "")
}

func TestNamesAndLabels(t *testing.T) {
	for _, c := range []struct{ rules, sent, want string }{
		{`{match: a, name: b}`, "other", "unmatched"},
		{`{match: a, name: b, type: gauge}`, "a", "unmatched"},
		{`{match: a, drop: true}`, "a", "dropped"},
		{`{match: a, name: b}, {match: "*", name: c}`, "a,k:v", "b,k:v"},
		{`{match: a, name: b, continue: true}, {match: b, name: c}`, "a", "c"},
		{`{match: b, name: c}, {match: a, name: b, continue: true}, {match: a, name: d}`, "a", "b"},
		{`{match: "a.{x}.{y...}", name: "a.{x}", drop_labels: [x]}`, "a.1.2.3", "a.1,y:2.3"},
		{`{match: "a.*", labels: {first: "$1", all: "$0", none: "$9{no}"}}`, "a.b", "a.b,all:a.b,first:b,none:$9{no}"},
		{`{regex: 'a(?P<k>\d)|b(?P<k>\d)', name: "n{k}"}`, "b2", "n2,k:2"},
		{`{regex: 'a(?P<k>\d)?'}`, "a", "a"},
		{`{match: a, labels: {app_tier: x}, drop_labels: [request_id]}`, "a,app.tier:y,request.id:1,k:v", "a,app_tier:x,k:v"},
		{`{match: a, labels: {k: x, l: x}, continue: true}, {match: a, labels: {k: z}, drop_labels: [l]}`, "a", "a,k:z"},
		{`{match: "*", name: "$1$1"}`, strings.Repeat("n", parser.MaxNameBytes), strings.Repeat("n", parser.MaxNameBytes)},
	} {
		require.Equal(t, c.want, ruleOn(newCache(t, "rules: ["+c.rules+"]"), c.sent), c.rules)
	}
}

// mappedTo is a mock mapping file, all of whose mappings are alike.
type mappedTo config.Rule

func (m *mappedTo) Rule(string, parser.Type) *config.Rule { return (*config.Rule)(m) }
func (*mappedTo) Defaults(parser.Type) config.Reporting   { return config.Reporting{} }
func (*mappedTo) Sources(string, int) []string            { return nil }

func TestMappingFileComesAfterTheRules(t *testing.T) {
	c := newCache(t, "rules: [{match: ends}, {match: continues, labels: {by: rule}, continue: true}]")
	c.cfg.Mapping = &mappedTo{Name: "mapped", Labels: map[string]string{"env": "default"}, HonorLabels: true, EscapeKeys: true}
	c.Reset(NewSet(c.cfg))
	require.Equal(t, "ends", ruleOn(c, "ends"))
	require.Equal(t, "mapped,by:rule,env:default", ruleOn(c, "continues"))
	require.Equal(t, "mapped,a_b:1,env:own", ruleOn(c, "other,env:own,a-b:1"))
}

func TestLaterRulesKeepWhatTheyDoNotSet(t *testing.T) {
	c := newCache(t, `rules:
- {match: a, mode: raw, as: gauge, scale: 2, ttl: 5s, continue: true}
- {match: a, type: gauge, scale: 3}
- {match: t, bins: [1], percentiles: [50], continue: true}
- {match: t, scale: 3}`)
	gauge := c.Lookup("a", parser.Counter)
	require.Equal(t, config.Raw, gauge.Mode)
	require.Equal(t, parser.Gauge, gauge.Treatment.Type(parser.Counter))
	require.InDelta(t, 6, gauge.Treatment.Scale(), 0)
	require.Equal(t, 5*time.Second, gauge.Treatment.TTL(time.Hour))
	require.Equal(t, &config.Reporting{Bins: []float64{1}, Percentiles: []float64{50}}, c.Lookup("t", parser.Timer).Treatment.Reporting())
}

func TestOnlyTreatmentsThatSayTheSameAreShared(t *testing.T) {
	settings := []string{
		"bins: [1]", "bins: [2]", "bins: [1, 2]", "percentiles: [1]", "percentiles: [2]", "percentiles: []", "bins: [1], percentiles: []",
		"ttl: 1s", "ttl: 2s", "ttl: 0", "scale: 2", "scale: 3", "as: counter", "as: set",
	}
	var rules []string
	for i, setting := range settings {
		rules = append(rules, fmt.Sprintf(`{match: "r%d.*", %s}`, i, setting))
	}
	c := newCache(t, "rules: ["+strings.Join(rules, ", ")+"]")
	seen := map[*Treatment]string{}
	for i, setting := range settings {
		treatment := c.Lookup(fmt.Sprintf("r%d.a", i), parser.Timer).Treatment
		require.NotContains(t, seen, treatment, setting)
		seen[treatment] = setting
		require.Same(t, treatment, c.Lookup(fmt.Sprintf("r%d.b", i), parser.Timer).Treatment, setting)
	}
}

func TestCacheKeepsTypesApartAndOwnsItsNames(t *testing.T) {
	c := newCache(t, `rules: [{match: "{all}", type: gauge}]`)
	line := []byte("name")
	result := c.Lookup(record.Borrow(line), parser.Gauge)
	clear(line)
	require.Equal(t, "name", result.Name)
	require.Nil(t, c.Lookup("name", parser.Counter))
	require.Same(t, result, c.Lookup("name", parser.Gauge))
}

func TestCacheIsBounded(t *testing.T) {
	c := newCache(t, `rules: [{match: "n.*", name: "n"}]`)
	for i := range 20_000 {
		require.Equal(t, "n", c.Lookup(fmt.Sprint("n.", i), parser.Counter).Name)
		require.LessOrEqual(t, int64(len(c.results)), c.maxBytes/entryOverhead)
	}
}

func TestConvert(t *testing.T) {
	for _, c := range []struct {
		yaml, line string
		want       parser.Sample
		wantErr    error
	}{
		{yaml: "rules: [{match: a, as: gauge}]", line: "a:-3|c|@0.5", want: parser.Sample{Type: parser.Gauge, Value: -3, Rate: 1}},
		{yaml: "rules: [{match: a, as: gauge, signed: change}]", line: "a:-3|c", want: parser.Sample{Type: parser.Gauge, Value: -3, Rate: 1, Delta: true}},
		{yaml: "rules: [{match: a, as: gauge, signed: change}]", line: "a:3|c", want: parser.Sample{Type: parser.Gauge, Value: 3, Rate: 1}},
		{yaml: "{gauges.signed: change, rules: [{match: a, as: gauge}]}", line: "a:-3|c", want: parser.Sample{Type: parser.Gauge, Value: -3, Rate: 1}},
		{yaml: "{gauges.signed: level, rules: [{match: a}]}", line: "a:-3|g", want: parser.Sample{Type: parser.Gauge, Value: -3, Rate: 1}},
		{yaml: "rules: [{match: a, as: counter}]", line: "a:-3|g", want: parser.Sample{Type: parser.Counter, Value: -3, Rate: 1}},
		{yaml: "rules: [{match: a, as: timer}]", line: "a:4|c|@0.5", want: parser.Sample{Type: parser.Timer, Value: 4, Rate: 0.5}},
		{yaml: "rules: [{match: a, as: counter}]", line: "a:4|s", want: parser.Sample{Type: parser.Counter, Value: 4, Rate: 1}},
		{yaml: "rules: [{match: a, as: counter}]", line: "a:x|s", wantErr: errMemberNotNumber},
		{yaml: "rules: [{match: a, scale: 0.001}]", line: "a:9|c", want: parser.Sample{Type: parser.Counter, Value: 0.009, Rate: 1}},
		{yaml: "rules: [{match: a, scale: 1e-320}]", line: "a:1|c", want: parser.Sample{Type: parser.Counter, Value: 1e-320, Rate: 1}},
		{yaml: "rules: [{match: a, scale: 1e-200, continue: true}, {match: a, scale: 1e-200}]", line: "a:0.1|c", want: parser.Sample{Type: parser.Counter, Rate: 1}},
		{yaml: "rules: [{match: a, scale: 1e10}]", line: "a:-1e99|c", wantErr: errScaledTooLarge},
	} {
		var p parser.Parser
		line, err := p.Parse([]byte(c.line))
		require.NoError(t, err)
		sample := line.Samples[0]
		_, sample.Member, _, _ = parser.Split([]byte(c.line))
		treatment := newCache(t, c.yaml).Lookup("a", sample.Type).Treatment
		require.True(t, treatment.Converts())

		err = treatment.Convert(&sample, &p)
		require.Equal(t, c.wantErr, err, c)
		if err == nil {
			sample.Member = nil
			require.Equal(t, c.want, sample, c)
		}
	}
}

func TestBareNameIsConvertedLikeAMeterOfOne(t *testing.T) {
	for _, as := range []string{"counter", "gauge", "gauge, signed: change", "gauge, signed: level", "timer", "set", "meter, scale: 2"} {
		treatment := newCache(t, "rules: [{match: a, as: "+as+"}]").Lookup("a", parser.Meter).Treatment
		convert := func(text string) parser.Sample {
			p := parser.Parser{Dialect: parsing.KeepText, BareNames: true}
			line, err := p.Parse([]byte(text))
			require.NoError(t, err)
			require.NoError(t, treatment.Convert(&line.Samples[0], &p))
			return line.Samples[0]
		}
		require.Equal(t, convert("a:1|m"), convert("a"), as)
	}
}

func TestSettingsThatChangeNothingLeaveNoTreatment(t *testing.T) {
	c := newCache(t, `rules: [{match: same, as: counter, scale: 1, signed: change}, {match: text, as: gauge, scale: 2}, {match: members, scale: 2}]`)
	require.Nil(t, c.Lookup("same", parser.Counter).Treatment)
	require.Nil(t, c.Lookup("text", parser.ServiceCheck).Treatment)
	require.Nil(t, c.Lookup("members", parser.Set).Treatment)
}

func TestOnlyUnmatchedGaugesFollowGaugesSigned(t *testing.T) {
	c := newCache(t, "gauges.signed: level")
	require.True(t, c.Unmatched(parser.Gauge).Converts())
	require.Nil(t, c.Unmatched(parser.Counter))
}

func TestScaledBucketsRiseAndAreFinite(t *testing.T) {
	for scale, want := range map[float64][]float64{0.001: {0.005, 0.01}, -1: {-10, -5}, 1e308: {5, 10}, math.Inf(1): {5, 10}} {
		require.Equal(t, want, scaledBuckets([]float64{5, 10}, scale), scale)
	}
}

func TestRescale(t *testing.T) {
	for _, c := range []struct {
		scale, oldScale, value, want float64
		isOutOfRange                 bool
	}{
		{scale: 1, oldScale: 0.5, value: 4, want: 8},
		{scale: 2, oldScale: 0.5, value: 4, want: 16},
		{scale: 2, oldScale: 2, value: 4e100, want: 4e100},
		{scale: 1e300, oldScale: 1, value: 1e100, isOutOfRange: true},
		{scale: 1e300, oldScale: 1e-300, value: 0, isOutOfRange: true},
	} {
		treatment := newCache(t, fmt.Sprintf("rules: [{match: a, scale: %v}]", c.scale)).Lookup("a", parser.Gauge).Treatment
		value, isInRange := treatment.Rescale(c.value, c.oldScale)
		require.Equal(t, !c.isOutOfRange, isInRange, c)
		if isInRange {
			require.InDelta(t, c.want, value, 0, c)
		}
	}
}
