package rules_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/config/configtest"
	"github.com/statsdbeat/statsdbeat/internal/document"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/mapping"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/otlp"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/totals"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/parser"
)

// oneOfEachType starts every seed, so that a rule meets all types whatever else is sent.
const oneOfEachType = "queue.depth\nqueue.c:-1|c\nqueue.g:+1|g\na.t:1|ms\na.h:-1|h\na.d:1|d\na.s:1|s\na.m:1|m\n"

var seedLines = []string{
	"queue.depth\nqueue.depth:+3|g\nqueue.depth:-5|g|#env:a\nqueue.depth:2|kv\nqueue.size:-1|c|@0.1\na\n\n \na:1|m",
	"a.wait:200|ms\nwait:200|ms\na.wait:1:2:3|h|@0.5\nwait:0|d|#statsd_unit:s\na.b.c:1e100|ms|@1e-9\na.b.c:1e-300|ms\na.b.c:-1e100|h",
	"a:x|s\na:7|s\na:-7|s|#id:1\na.b:1|c:2|ms:+3|g:u|s\na.b: 4 |c\na.b:1e100|c|@1e-9\na.b:+1e100|g\na.b:-0|g",
	"_e{3,4}:a.b|text|#env:a,bare\n_sc|a.b|2|#id:1|m:down\n_sc|queue.up|0|d:1700000000\na.b:1|c|T1700000000\na.b:+1|g|T1\na.b:1|ms|T253402300799",
	"a.b:1|c|#id:1,id:2,a.b:1,a_b:2,le:3,:x,k:\na.b,x=1:1|g|c:abc\na.b;x=2:1|ms|c:in-7|card:high\né.\"\\:1|c|#é:\"\na..b:1|g\n1.*:1|c|#dd.internal.entity_id:u",
	"a.b:|c\na.b:NaN|g\na.b:1|x\n\xff:1|c\na.b:1|c|@0\n:1|c\na.b:1|c\r\n" + "a." + strings.Repeat("n", parser.MaxNameBytes-2) + ":1|ms",
}

// FuzzLines sends lines through generated settings, rules and mappings, over windows, reloads and restarts, to documents or points.
func FuzzLines(f *testing.F) {
	random := rand.NewChaCha8([32]byte{})
	for i := range 240 {
		seed := make([]byte, 200)
		_, _ = random.Read(seed)
		f.Add(seed, []byte(oneOfEachType+seedLines[i%len(seedLines)]))
	}
	f.Fuzz(func(t *testing.T, seed, lines []byte) {
		if bytes.Contains(lines, []byte(witness)) {
			t.Skip("only the test sends that counter")
		}
		c := &choices{left: seed}
		settings, output := c.settings()
		p := &pipeline{t: t, clock: clocktest.At(time.Unix(1700000000, 0))}
		p.start(c.config(t, settings, output))
		for range 3 {
			// The second time, some are known lines.
			p.send(lines, c.next())
			p.send(lines, c.next())
			switch c.next() % 4 {
			case 1:
				p.aggregator.Reload(c.config(t, settings, output))(p.collect)
			case 2:
				p.restart(c.config(t, settings, output))
			}
			p.closeWindow()
		}
		p.stop()
	})
}

func TestEveryLineCanBeReadAsEveryType(t *testing.T) {
	lines := []byte(oneOfEachType + strings.Join(seedLines, "\n"))
	for as := parser.Counter; as <= parser.Meter; as++ {
		for _, more := range []string{"signed: change", "signed: level, scale: -2", "signed: change, mode: raw"} {
			yaml := fmt.Sprintf(`{bare_names: true, rules: [{match: %s}, {match: "**", as: %s, %s}]}`, witness, as, more)
			t.Log(yaml)
			p := &pipeline{t: t, clock: clocktest.At(time.Unix(1700000000, 0))}
			p.start(configtest.Load(t, yaml))
			p.send(lines, 0)
			p.send(lines, 0)
			p.stop()
		}
	}
}

// choices turns the fuzzer's bytes into a config. Once they run out, nothing more is set.
type choices struct{ left []byte }

func (c *choices) next() int {
	if len(c.left) == 0 {
		return 0
	}
	next := c.left[0]
	c.left = c.left[1:]
	return int(next)
}

// oneOf takes values with bars between them.
func (c *choices) oneOf(values string) string {
	all := strings.Split(values, " | ")
	return all[c.next()%len(all)]
}

// some takes texts of the form "key: one | another", and sets about one key in every so many.
func (c *choices) some(every int, keys ...string) (yaml string) {
	for _, each := range keys {
		key, values, _ := strings.Cut(each, ": ")
		if c.next()%every == every-1 {
			yaml += key + ": " + c.oneOf(values) + ", "
		}
	}
	return yaml
}

// settings returns those that a reload keeps. output is empty for documents.
func (c *choices) settings() (settings, output string) {
	settings = "bare_names: " + c.oneOf("false | true | true") + ", " + c.some(3,
		"dialect: dogstatsd | bucky3", "source_ip: true", "histogram: true", "percentiles: [] | [0.1, 50, 100]",
		"gauges.repeat: false", "gauges.ttl: 0 | 1s", "gauges.signed: change | level", "counters.zeros_for: 1h",
		"limits.max_series: 1 | 3", "limits.max_label_keys: 0 | 1", "limits.max_memory: 64MiB")
	if c.next()%3 == 2 {
		return settings, "endpoint: 'http://localhost:4318', " + c.some(2, "histograms: explicit", "temporality: delta", "buckets: [-1, 0, 1e90]")
	}
	return settings + c.some(3, "mode: raw", "rollups: [{period: 20s}] | [{period: 20s}, {period: 1h}]"), ""
}

func (c *choices) rule() string {
	pattern := c.oneOf(`match: "**" | match: "queue.*" | match: "{x}.{y...}" | match: "a.*" | match: wait | regex: '(?P<x>a)?(.*)'`)
	if c.next()%16 == 15 {
		return "{" + pattern + ", drop: true}"
	}
	return "{" + pattern + ", " + c.some(2, "as: gauge | gauge | counter | timer | histogram | distribution | set | meter", "signed: change | level") +
		c.some(3, "scale: 0.001 | -1 | 1e100 | 1e-320 | 1e308", "continue: true") +
		c.some(6, "type: gauge | [timer, set] | [meter, event, service_check]", `name: wait | "$1" | "$0$0" | "a.$2"`,
			`labels: {x: "$1"} | {a.b: "", le: "$0"} | {"": v, statsd_unit: ms}`, "drop_labels: [id, x] | [a_b]", "mode: raw | aggregate",
			"bins: [0] | [-1, 0.5, 1e100]", "percentiles: [] | [99.9]", "ttl: 0 | 1s", "zeros_for: 0 | 1h",
			"merge: sum | min | max | mean", "identity: workload") + "}"
}

func (c *choices) mappingFile() string {
	statistics := []string{"ttl: 0s | 1s", "observer_type: histogram | summary", "buckets: [.inf] | [2, 1e308, -1]", "quantiles: [{quantile: 0}] | [{quantile: 1}]"}
	text := "defaults: {" + c.some(4, "glob_disable_ordering: true") + c.some(4, statistics...) + "}\nmappings:\n"
	for range c.next() % 4 {
		text += "- {" + c.oneOf(`match: a.* | match: "*.*" | match: "*" | match: "(a)?\\.(.*)", match_type: regex`) +
			", name: " + c.oneOf(`wait | $1 | "${0}_${2}"`) + ", " + c.some(4, statistics...) +
			c.some(4, "labels: {id: $1} | {a_b: '', le: $0}", "honor_labels: true", "match_metric_type: gauge | observer",
				"scale: 1000 | 0 | -1 | .inf | .nan", "action: map | drop") + "}\n"
	}
	return text
}

// config leaves out each rule that is not valid with the settings.
func (c *choices) config(t *testing.T, settings, output string) config.Config {
	load := func(rules string) (config.Config, error) {
		section, err := agentconfig.NewConfigFrom("{" + settings + "rules: [{match: " + witness + "}" + rules + "]}")
		require.NoError(t, err)
		cfg, err := config.ReadSection(section)
		if err == nil && output != "" {
			err = cfg.UseOutput(agentconfig.MustNewConfigFrom("output.otlp: {" + output + "}"))
		}
		return cfg, err
	}
	cfg, err := load("")
	require.NoError(t, err)
	rules := ""
	for range c.next() % 4 {
		more := rules + ", " + c.rule()
		if longer, err := load(more); err == nil {
			cfg, rules = longer, more
		}
	}
	t.Logf("settings: {%s}\noutput.otlp: {%s}\nrules: %s", settings, output, rules)
	if c.next()%3 == 2 {
		text := c.mappingFile()
		t.Log(text)
		cfg.MappingFile = filepath.Join(t.TempDir(), "mapping.yml")
		require.NoError(t, os.WriteFile(cfg.MappingFile, []byte(text), 0o600))
		require.NoError(t, mapping.LoadInto(&cfg, filepath.Clean))
	}
	return cfg
}

// witness is a counter that is sent among the fuzzer's lines. Whatever those do, its total must be right.
const witness = "the-witness"

// pipeline is the Beat from a socket's handler to what an output is given. It checks all that passes.
type pipeline struct {
	t     *testing.T
	clock *clocktest.Clock

	cfg        config.Config
	aggregator *aggregate.Aggregator
	rejects    *reject.Log
	rollups    *rollup.Rollups
	// totals is nil for documents.
	totals    *totals.Table
	documents document.Builder

	witnessesTaken, witnessesReported float64
}

func (p *pipeline) start(cfg config.Config) {
	p.cfg = cfg
	p.rejects = reject.NewLog()
	namer := naming.New(cfg, p.clock, p.collect)
	p.rollups = rollup.New(cfg, p.clock, namer, func(batch rollup.Records) { p.checkDocuments(batch.Records) })
	p.aggregator = aggregate.New(cfg, 1, p.clock, aggregate.Stages{Namer: namer, Rollups: p.rollups, Rejects: p.rejects})
	p.aggregator.OpenWindow(p.clock.Now())
	if cfg.OTLP != nil {
		p.totals = totals.New(cfg, cfg.OTLP.Resource("id", "host"), p.clock, pointChecker{t: p.t})
	}
}

func (p *pipeline) stop() {
	p.closeWindow()
	p.rollups.CloseAll(func() {})
	require.InDelta(p.t, p.witnessesTaken, p.witnessesReported, 0, "the total of a counter that no rule changes")
}

// restart carries the gauges and the totals over to another config.
func (p *pipeline) restart(cfg config.Config) {
	p.stop()
	before, totalsBefore := p.aggregator, p.totals
	p.start(cfg)
	if p.totals != nil {
		require.NoError(p.t, p.totals.Restore(totalsBefore.State(), true))
	}
	for part := range before.GaugeValues() {
		_, err := p.aggregator.RestoreGauges(bytes.Clone(part), true)
		require.NoError(p.t, err)
	}
}

func (p *pipeline) send(lines []byte, sender int) {
	from := listener.Sender{Address: netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, byte(1 + sender%2)}), 0)}
	for line := range bytes.SplitSeq(lines, []byte{'\n'}) {
		p.sendLine(line, from)
	}
	if p.sendLine([]byte(witness+":1|c"), from) {
		p.witnessesTaken++
	}
}

func (p *pipeline) sendLine(line []byte, from listener.Sender) (isTaken bool) {
	count := func() (taken, all int64) {
		stats := p.aggregator.Stats()
		rejected, _ := p.rejects.Counts()
		return stats.Accepted, stats.Accepted + stats.Ignored + rejected
	}
	takenBefore, want := count()
	if _, err := new(parser.Parser).Parse(line); !errors.Is(err, parser.ErrBlank) {
		want++
	}
	buffer := bytes.Clone(line)
	p.aggregator.Workers()[0].Lines(buffer, from)
	clear(buffer) // as a socket reuses it
	taken, all := count()
	require.Equal(p.t, want, all, "%q must count once as taken, ignored or rejected, unless it is blank", line)
	return taken > takenBefore
}

func (p *pipeline) closeWindow() {
	p.clock.Pass(p.cfg.Period)
	now := p.clock.Now()
	p.aggregator.CloseWindow(window.End{At: now, Length: p.cfg.Period, NextStart: now}, p.collect)
	p.rollups.CloseEnded(now, func() {})
	if p.totals != nil {
		p.totals.CloseWindow(now, false, func() {})
		p.totals.OpenWindow()
	}
}

func (p *pipeline) collect(identity string, m *record.Measurement) {
	if record.NameOf(identity) == witness {
		p.witnessesReported += m.Value
	}
	if p.totals != nil {
		p.totals.Add(identity, m)
		return
	}
	p.checkDocuments(record.Append(nil, identity, m))
}

// checkDocuments wants the same from both writers: the one of JSON, and the one of maps for processors.
func (p *pipeline) checkDocuments(records []byte) {
	for rec, err := range record.All(records) {
		require.NoError(p.t, err)
		written := append(p.documents.AppendJSON([]byte("{"), rec, "batch"), "}"...)
		require.True(p.t, json.Valid(written) && utf8.Valid(written), "%s", written)
		require.NoError(p.t, checkKeysAreUnique(json.NewDecoder(bytes.NewReader(written))), "%s", written)
		fromMaps, err := json.Marshal(p.documents.Fields(rec, "batch"))
		require.NoError(p.t, err, "%s", written)
		require.JSONEq(p.t, string(fromMaps), string(written))
		require.True(p.t, rec.Name != "" && len(rec.Name) <= parser.MaxNameBytes, "%s", written)
	}
}

// checkKeysAreUnique reads one valid value. Elasticsearch refuses a document that has a key twice.
func checkKeysAreUnique(decoder *json.Decoder) error {
	start, err := decoder.Token()
	if start != json.Delim('{') && start != json.Delim('[') {
		return err
	}
	seen := map[json.Token]bool{}
	for decoder.More() {
		if start == json.Delim('{') {
			key, _ := decoder.Token()
			if seen[key] {
				return fmt.Errorf("the key %q is there twice", key)
			}
			seen[key] = true
		}
		if err := checkKeysAreUnique(decoder); err != nil {
			return err
		}
	}
	_, err = decoder.Token()
	return err
}

// pointChecker takes the place of the sealer.
type pointChecker struct{ t *testing.T }

func (pointChecker) Seal() {}

func (c pointChecker) Add(identity string, m *record.Measurement) {
	for rec, err := range record.All(record.Append(nil, identity, m)) {
		require.NoError(c.t, err)
		point := otlp.Describe(rec, time.RFC3339)
		written, err := json.Marshal(point)
		require.NoError(c.t, err, "every number of %s must be finite", point.Name)
		require.Len(c.t, point.Attributes, len(rec.Tags), "each attribute needs a key of its own: %s", written)
		if point.Histogram == nil {
			continue
		}
		h := point.Histogram
		count := h.Zeros
		for _, inBucket := range slices.Concat(h.Counts, h.Positive.Counts, h.Negative.Counts) {
			count += inBucket
		}
		require.Equal(c.t, h.Count, count, "the buckets must add up: %s", written)
		require.Negative(c.t, config.FirstFall(h.Bounds), "the bounds must rise: %s", written)
	}
}
