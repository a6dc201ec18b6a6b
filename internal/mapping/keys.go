package mapping

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// This file checks that each key is where the mapper reads it. The mapper ignores all others.

// place is a kind of section.
type place struct {
	// key is the one that leads to it, and where says the same for people.
	key, where string
	keys       []string
}

var (
	topLevel   = place{where: "at the top level", keys: []string{"defaults", "mappings"}}
	inMappings = place{key: "mappings", where: "in a mapping", keys: strings.Fields(`match match_type match_metric_type name help labels
		honor_labels action scale ttl observer_type timer_type buckets quantiles summary_options histogram_options`)}

	places = []place{
		topLevel,
		inMappings,
		{key: "defaults", where: "under defaults", keys: strings.Fields(`match_type glob_disable_ordering ttl observer_type timer_type
			buckets quantiles summary_options histogram_options`)},
		{key: "summary_options", where: "under summary_options", keys: []string{"quantiles", "max_age", "age_buckets", "buf_cap"}},
		{key: "histogram_options", where: "under histogram_options", keys: []string{
			"buckets", "native_histogram_bucket_factor", "native_histogram_max_buckets",
		}},
		{key: "quantiles", where: "in a member of quantiles", keys: []string{"quantile", "error"}},
	}

	// uncarriedKeys are the valid keys that have no effect here, each with the reason.
	uncarriedKeys = map[string]string{
		"help":                           "documents have no help text",
		"error":                          "percentiles are exact, or within 1%",
		"max_age":                        "percentiles are those of one period",
		"age_buckets":                    "percentiles are those of one period",
		"buf_cap":                        "samples need no buffer",
		"native_histogram_bucket_factor": "statsd.histogram is always within 1%",
		"native_histogram_max_buckets":   "statsd.histogram is always within 1%",
	}
)

// checkKeys goes through a section and all below it.
func (w *warnings) checkKeys(s section, at place) {
	w.checkRepeats(s)
	for _, e := range s.entries() {
		key := e.key.Value
		reason, isUncarried := uncarriedKeys[key]
		switch {
		case !slices.Contains(at.keys, key):
			w.checkStrayKey(e, at)
		case isUncarried:
			w.addOnce(e.key.Line, "%s does not carry over: %s", key, reason)
		case key == "labels":
			w.checkLabelKeys(e.section())
		default:
			w.checkKeysBelow(e)
		}
	}
}

func (w *warnings) checkKeysBelow(e entry) {
	for _, inner := range places {
		if inner.key != e.key.Value {
			continue
		}
		for _, s := range append(e.items(), e.section()) {
			w.checkKeys(s, inner)
		}
	}
}

func (w *warnings) checkRepeats(s section) {
	lines := map[string]int{}
	for _, e := range s.own() {
		key := e.key.Value
		if lines[key] != 0 && key != "<<" {
			w.add(e.key.Line, "%s is also on line %d, which is ignored; remove one, or start a new mapping with a dash", key, lines[key])
		}
		lines[key] = e.key.Line
	}
}

func (w *warnings) checkLabelKeys(labels section) {
	w.checkRepeats(labels)
	for _, label := range labels.entries() {
		text := config.LabelWarning(label.key.Value, label.value.Value, inMappings.keys)
		if text != "" {
			w.add(label.key.Line, "%s", text)
		}
	}
}

func (w *warnings) checkStrayKey(e entry, at place) {
	key := e.key.Value
	var homes []string
	for _, other := range places {
		if slices.Contains(other.keys, key) {
			homes = append(homes, other.where)
		}
	}
	switch {
	case len(homes) > 0:
		w.add(e.key.Line, "%s is ignored %s; it belongs %s, so check its indentation", key, at.where, strings.Join(homes, " or "))
	case at.key == "" && hasAnchor(e.value):
		// It only holds what aliases refer to.
	default:
		w.addOnce(e.key.Line, "%q is no key of a mapping file, and is ignored; %s", key, at.fixFor(key))
	}
}

func (p place) fixFor(unknown string) string {
	const mostTypos = 2
	for typos := range mostTypos + 1 {
		for _, key := range p.keys {
			if len(key) > 2*typos && levenshtein.ComputeDistance(strings.ToLower(unknown), key) == typos {
				return "did you mean " + key + "?"
			}
		}
	}
	return "check its spelling and indentation"
}
