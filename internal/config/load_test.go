package config

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/yamlcheck"
)

// start reads a whole file as a start does.
func start(yaml string) (cfg Config, warnings []string, err error) {
	root, outline, err := yamlcheck.ReadBeatConfig([]yamlcheck.File{{Path: "f.yml", Content: []byte(yaml)}}, nil)
	if err != nil {
		return cfg, nil, err
	}
	RespellDurations(root)
	cfg, found := Load(Source{Root: root, Outline: outline, Folders: paths.New()}, nil)
	return cfg, found.WarningTexts(), found.Err()
}

var likelyMistakes = map[string]string{
	"name: a\nstatsbeat:\n  period: 1s":          `line 2: statsbeat: .*ignored; the nearest valid one is statsdbeat$`,
	"statsdbeat:\nlisten: [':1']":                `line 2: listen: .*write statsdbeat.listen$`,
	"max_series: 5":                              `write statsdbeat.limits.max_series$`,
	"statsdbeat_period: 1s":                      `nearest valid one is statsdbeat.period$`,
	"flushInterval: 1":                           `use statsdbeat.period`,
	"outputs.file.path: x":                       `line 1: outputs: .*write output`,
	"elasticsearch.hosts: x":                     `output.elasticsearch$`,
	"procesors: []":                              `nearest valid one is processors$`,
	"xyzzy: 1":                                   `ignored; remove it`,
	"http.enable: true":                          `nearest valid one is http.enabled$`,
	"output.elasticsearch:\n  apikey: x":         `line 2: .*output.elasticsearch.api_key$`,
	"output.kafka.certificate: x":                `output.kafka.ssl.certificate$`,
	"output.file:\n  path: x\n  processors: []":  `line 3: .*belongs at the top level`,
	"a: &a {hostz: x}\noutput.redis:\n  <<: *a":  `line 1: output.redis.hostz: .*output.redis.hosts$`,
	"statsdbeat:\n  percentiles: [0.5, 0.95, 1]": `line 2: statsdbeat.percentiles: .*write \[50, 95, 100\]`,
	"statsdbeat.percentiles: [50, 0.999]":        `write \[50, 99.9\]`,
	"statsdbeat.percentiles: [50, 99,9]":         `write 99.9`,

	"statsdbeat.rules:\n- match: a\n  percentiles: 0.57":    `line 3: statsdbeat.rules\[0\].percentiles: .*write \[57\]`,
	"statsdbeat.rules:\n- match: a\n- match: '^b'":          `line 3: statsdbeat.rules\[1\] `,
	"statsdbeat.period: 10000":                              `2h46m40s; if you meant milliseconds write 10s, or else 10000s`,
	"statsdbeat.batch.max_wait: '250'":                      `write 250ms`,
	"statsdbeat.gauges.ttl: 3600000":                        `write 1h,`,
	"statsdbeat.retention: 604800000":                       `write 7d,`,
	"statsdbeat.rollups:\n- period: 60000":                  `line 2: .*write 1m,`,
	"output.otlp: {endpoint: 'http://a', expiry: 300000}":   `output.otlp.expiry: .*write 5m,`,
	"output.otlp: {endpoint: 'http://a', timeout: 30000}":   `output.otlp.timeout: .*write 30s,`,
	"queue.mem.flush.timeout: 100":                          `write 100ms`,
	"statsdbeat:\n  socket_mode: 444":                       `line 2: .*mode 0674; write 0444`,
	"statsdbeat.socket_mode: '400'":                         `write 0400`,
	"statsdbeat.socket_mode: ${NO_SUCH_MODE:440}":           `write 0440`,
	"output.file.permissions: 400":                          `write 0400`,
	"setup.template.settings:\n  index.mode: time_series":   `line 2: .*_id.*output.otlp`,
	"statsdbeat:\n  live: true\nstatsdbeat:\n  mode: raw":   `line 3: statsdbeat is written again.*line 1`,
	"statsdbeat.spool.after: 1s\nstatsdbeat.spool.after: 0": `line 2: .*written again`,
	"fields.a.b: [1]\nfields:\n  a.b: [2]":                  `line 3: fields.a.b is also set on line 1`,
	"name: a\n---\nname: b":                                 `line 2: all that follows this --- is ignored`,
	"  name: a\ntags: [b]":                                  `line 1: what follows is ignored`,
	"- module: statsd":                                      `line 1: the file is a list`,
	"name: ${NO_SUCH_HOST:-a}":                              `write \$\{NO_SUCH_HOST:default\}`,
	`statsdbeat.rules: [{match: a, labels: {"007": x}}]`:    `reads the key "007" as "7"`,
}

func TestLikelyMistakesStartWithTheLineAndTheFix(t *testing.T) {
	for yaml, want := range likelyMistakes {
		_, warnings, err := start(yaml)
		require.NoError(t, err, yaml)
		require.Len(t, warnings, 1, yaml)
		require.Regexp(t, `^f\.yml: line \d`, warnings[0])
		require.Regexp(t, want, warnings[0])
	}
}

var soundConfigs = []string{
	"",
	"---\nname: a\n---\n",
	"statsdbeat: ~\noutput.kafka: {enabled: false, ssl: true}",
	"statsdbeat: {period: 60, gauges.ttl: 3600, spool.retry: 100, counters.zeros_for: 432000, rollups: [{period: 1800}]}",
	"statsdbeat: {period: 10000s, socket_mode: 0674, percentiles: [0.1, 1, 50, 99.9]}",
	"statsdbeat: {socket_mode: 432, percentiles: [1]}",
	"x-common: &common {period: 5s}\nmine.ttl: 1h\nstatsdbeat:\n  <<: *common\n  period: 1s\n  gauges.ttl: ${mine.ttl}",
	"output.kafka: {hosts: [a], required_acks: '${ACKS:-1}', ssl.enabled: true}\nfields.anything: a",
	"output.otlp.endpoint: http://a\nsetup.template.settings.index.mode: time_series",
}

func TestSoundConfigsGetNoWarning(t *testing.T) {
	reference, err := os.ReadFile("../../statsdbeat.reference.yml")
	require.NoError(t, err)
	commentedSetting := regexp.MustCompile(`(?m)^#([a-z]|  )`)
	allOn := commentedSetting.ReplaceAllString(string(reference), "$1")
	_, written, err := yamlcheck.ReadBeatConfig([]yamlcheck.File{{Path: "reference", Content: []byte(allOn)}}, nil)
	require.NoError(t, err)
	_, hasOutput := written.Find("output.elasticsearch.hosts")
	require.True(t, hasOutput)
	require.Empty(t, ignoredKeyWarnings(written))

	configs := soundConfigs
	for _, path := range []string{"statsdbeat.yml", "deploy/image/statsdbeat.yml", "deploy/examples/airflow.yml"} {
		content, err := os.ReadFile(filepath.Join("../..", path))
		require.NoError(t, err)
		configs = append(configs, string(content))
	}
	for _, yaml := range configs {
		_, warnings, err := start(yaml)
		require.NoError(t, err, yaml)
		require.Empty(t, warnings, yaml)
	}
}

func inRule(keys string) string { return "statsdbeat.rules:\n- {match: a, " + keys + "}" }

var badConfigs = map[string]string{
	inRule(`labels: {on: x}`):        `line 2: YAML reads the key on as a boolean; put it in quotes`,
	inRule(`labels: {N: x}`):         `key N as a boolean`,
	inRule(`labels: {404: x}`):       `key 404 as a number; put it in quotes, as "404"`,
	inRule(`labels: {1.5: x}`):       `key 1.5 as a number`,
	inRule(`labels: {null: x}`):      `key null as no value`,
	inRule(`scale: 0,001`):           `line 2: the comma in 0,001 .* 0.001`,
	inRule(`labels: {"-1": x}`):      `negative number`,
	inRule(`labels: {"0": x}`):       `the key "0" is read as a list`,
	inRule(`labels: {"": x}`):        `line 2: statsdbeat.rules\[0\].labels: a key here is empty`,
	inRule(`labels: {a..b: x}`):      `twice in a row`,
	inRule(`name: "${"`):             `line 2: .*no closing brace`,
	inRule(`name: "${-1}"`):          `can name no variable`,
	inRule(`name: "${NO_SUCH_VAR}"`): `line 2: statsdbeat.rules\[0\].name: .*environment or the keystore`,

	inRule(`labels: {a: "${statsdbeat.rules.0.labels}"}`): `remove the loop`,
	"statsdbeat.foo: ${statsdbeat}":                       `unknown setting`,
	"statsdbeat.rules:\n- match: *.count":                 `line 2: .*value of match in quotes`,
	"statsdbeat.rules:\n- match: {app}.count":             `line 2: .*value of match in quotes`,
	"name: {{ .Values.name }}":                            `template`,
	"http.pprof: true":                                    `write http.pprof.enabled: true`,
	"output.kafka:\n  kerberos: yes":                      `line 2: output.kafka.kerberos takes keys`,
	"statsdbeat:\n  period:1s":                            `a space after the colon`,
	"processors: [{drop_event.when.not: a}]":              `when.not takes keys`,
	"processors: [{add_labels.labels.a.: b}]":             `no name after its dot`,
	"period=10s":                                  `line 1: this is plain text`,
	"output..file: a":                             `line 1: output. has no name`,
	"statsdbeat.socket_mode: 660":                 `leading zero, such as 0660`,
	"statsdbeat:\n  live: true\n  retention: 36h": `line 3: statsdbeat.retention: 36h is not a whole number of days`,
}

func TestBadConfigsStopWithTheLineAndTheFix(t *testing.T) {
	for yaml, want := range badConfigs {
		_, _, err := start(yaml)
		require.Error(t, err, yaml)
		require.Regexp(t, `^f\.yml: line \d`, err.Error())
		require.Regexp(t, want, err.Error())
	}
}

// libbeat's reader takes the two in a random order, and fails in one of them.
func TestAValueInTwoSpellingsAlwaysGetsTheSameMessage(t *testing.T) {
	for range 100 {
		_, messages, err := start("statsdbeat.live: true\nstatsdbeat: {live: false}")
		if err != nil {
			messages = append(messages, err.Error())
		}
		require.Equal(t, []string{"f.yml: line 2: statsdbeat.live is also set on line 1, and either may win; keep one"}, messages)
	}
}

func TestLabelKeysMayBeNumbers(t *testing.T) {
	for labels, want := range map[string]map[string]string{
		`{"404": x}`:                   {"404": "x"},
		`{"404": x, "0": y1, team: z}`: {"404": "x", "0": "y1", "team": "z"},
		`{http.404.a: x, "8080": z}`:   {"http.404.a": "x", "8080": "z"},
	} {
		cfg, _, err := start(inRule("labels: " + labels))
		require.NoError(t, err, labels)
		require.Equal(t, want, cfg.Rules[0].Labels)
	}
}

func TestSuggestions(t *testing.T) {
	for yaml, want := range map[string]string{
		"port: 1":                                "use statsdbeat.listen",
		"service_address: a":                     "use statsdbeat.listen",
		"statsd.listen-udp: a":                   "use statsdbeat.listen",
		"flush_interval: 1":                      "use statsdbeat.period",
		"aggregation_interval: 1":                "use statsdbeat.period",
		"percentThreshold: [90]":                 "use statsdbeat.percentiles",
		"deleteGauges: true":                     "use statsdbeat.gauges.repeat",
		"dogstatsd_so_rcvbuf: 1":                 "use statsdbeat.receive_buffer",
		"enabled: true":                          "nothing needs it",
		"mdoe: raw":                              "the nearest valid one is statsdbeat.mode",
		"node: a":                                "the nearest valid one is statsdbeat.kubernetes.node",
		"max_memory: 1":                          "the nearest valid one is statsdbeat.limits.max_memory or statsdbeat.spool.max_memory",
		"output.console: {}":                     "output belongs at the top level",
		"statsdbeat.period: 1s":                  "keys under statsdbeat: do not repeat",
		"match: a":                               "it is a key of a rule",
		"colour: red":                            noAdvice,
		"spool.compress: true":                   noAdvice,
		"rules: [{match: a, lables: {name: b}}]": "the nearest valid one is statsdbeat.rules[0].labels",
		"rules: [{match: a, action: drop}]":      "to drop a metric, use drop: true",
		"rules: [{match: a, id: 1}]":             noAdvice,
		"rules: [{match: a, period: 1s}]":        "it belongs directly under statsdbeat:",
		"rollups: [{percentiles: [0.95]}]":       "a rollup has the percentiles of statsdbeat.percentiles",
	} {
		_, err := load(t, yaml)
		require.ErrorContains(t, err, "unknown setting; "+want, yaml)
	}
}

func TestAdviceNamesOnlySettingsThatExist(t *testing.T) {
	named := regexp.MustCompile(`statsdbeat\.([a-z_.]*[a-z])`)
	for _, names := range []adviceTable{settingAdvice, ruleAdvice, rollupAdvice, otlpAdvice, topLevelAdvice} {
		for _, row := range names {
			for _, key := range named.FindAllStringSubmatch(row.advice, -1) {
				require.Contains(t, new(Config).settings().keys(), key[1])
			}
		}
	}
}

func FuzzConfigFile(f *testing.F) {
	for _, configs := range []map[string]string{likelyMistakes, badConfigs} {
		for yaml := range configs {
			f.Add(yaml)
		}
	}
	f.Add(strings.Join(soundConfigs[2:], "\n"))
	f.Fuzz(func(t *testing.T, yaml string) {
		_, _, err := start(yaml)
		if err != nil {
			require.NotContains(t, err.Error(), "runtime/debug.Stack")
		}
	})
}
