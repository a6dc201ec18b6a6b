package config

import (
	"testing"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"
)

func TestLikelyMistakesInRulesGetAWarningWithTheFix(t *testing.T) {
	for rules, fix := range map[string]string{
		`{match: '^api\.[a-z]+$'}`:                                            "write regex in place of match",
		`{match: 'db.(get|put)'}`:                                             "write regex in place of match",
		`{regex: 'api.{verb}'}`:                                               "write match in place of regex",
		`{match: a, labels: {version: 1.10}}`:                                 `labels.version as a number, so it is "1.1"; put it in quotes`,
		`{match: a, labels: {geo.country: NO}}`:                               `labels.geo.country as a boolean, so it is "false"`,
		`{match: a, name: off}`:                                               "name as a boolean",
		`{match: "a.*", name: "$2"}`:                                          "$2 stays as it is",
		`{match: "a.*", labels: {k: "{x}"}}`:                                  "{x} stays as it is",
		`{match: a, type: counter, ttl: 1m}`:                                  "add as: gauge",
		`{match: a, as: gauge, percentiles: [50]}`:                            "percentiles apply only",
		`{match: a, type: set, scale: 2}`:                                     "scale applies only",
		`{match: "**", drop_labels: [id]}, {match: a}`:                        "continue: true",
		`{match: "a.**"}, {match: "a.*.b"}`:                                   "since rule 0 ends",
		`{regex: 'a\..+'}, {match: "a.{x}", type: gauge}`:                     "since rule 0 ends",
		`{match: "a.*"}, {match: b, name: a.b, continue: true}, {match: a.b}`: "",
		`{regex: 'a|b'}, {regex: 'a|b'}`:                                      "since rule 0 ends",
		`{regex: 'db_(get|put)'}, {match: db_put}`:                            "since rule 0 ends",
		`{match: x}, {match: "**.count"}, {match: "a.*.count"}`:               "since rule 1 ends",
		`{match: a, labels: {"404": x, k: 1.10}}`:                             "labels.k as a number",
		`{match: "a.*.b"}, {match: "a.**"}`:                                   "",
		`{match: a, type: gauge, zeros_for: 1m}`:                              "zeros_for applies only",
		`{match: a, mode: raw, zeros_for: 1m}`:                                "zeros_for applies only",
		`{match: a, labels: {team: b, ttl: 5m}}`:                              "ttl is under labels",
		`{match: a, labels: {ttl: short, scale: large}}`:                      "",
		`{match: "**", type: gauge}, {match: "out|80||a+b"}`:                  "",
		`{match: "queue[0].{x}", labels: {v: "1.10", k: "$1{x}"}, continue: true}, {regex: '\p{L}{2}'}`: "",
	} {
		section, err := agentconfig.NewConfigFrom("rules: [" + rules + "]")
		require.NoError(t, err)
		cfg, err := ReadSection(section)
		require.NoError(t, err)
		if fix == "" {
			require.Empty(t, cfg.Warnings, rules)
			continue
		}
		require.Len(t, cfg.Warnings, 1, rules)
		require.Contains(t, cfg.Warnings[0], fix)
		require.Contains(t, cfg.Warnings[0], "statsdbeat.rules[")
	}
}

func TestZerosWithNothingAggregatedGetAWarning(t *testing.T) {
	for yaml, warnings := range map[string]int{"mode: aggregate": 0, "mode: raw": 1, "mode: raw, rules: [{match: a, mode: aggregate}]": 0} {
		cfg, err := ReadSection(agentconfig.MustNewConfigFrom("{counters.zeros_for: 1m, " + yaml + "}"))
		require.NoError(t, err)
		require.Len(t, cfg.Warnings, warnings, yaml)
	}
}
