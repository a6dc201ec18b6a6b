package mapping

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/prometheus/statsd_exporter/pkg/mapper"

	"github.com/statsdbeat/statsdbeat/internal/config"
)

// warnings collects what is probably a mistake in a file, and what works differently here than in statsd_exporter.
type warnings struct {
	list []warning
	// seen has each of the list, and each text with the line 0.
	seen map[warning]bool
}

type warning struct {
	line int
	text string
}

// add leaves out a repeat, which an alias causes.
func (w *warnings) add(line int, format string, args ...any) {
	added := warning{line: line, text: fmt.Sprintf(format, args...)}
	if !w.seen[added] {
		w.seen[added] = true
		w.seen[warning{text: added.text}] = true
		w.list = append(w.list, added)
	}
}

// addOnce is for what many mappings may have. It names only the first line.
func (w *warnings) addOnce(line int, format string, args ...any) {
	if !w.seen[warning{text: fmt.Sprintf(format, args...)}] {
		w.add(line, format, args...)
	}
}

// texts are in the order of their lines.
func (w *warnings) texts() (texts []string) {
	slices.SortStableFunc(w.list, func(a, b warning) int { return cmp.Compare(a.line, b.line) })
	for _, each := range w.list {
		texts = append(texts, fmt.Sprintf("line %d: %s", each.line, each.text))
	}
	return texts
}

func (w *warnings) checkDefaults(written section, defaults *mapper.MapperConfigDefaults) {
	w.checkTTL(written.get("ttl"), defaults.Ttl)
	w.checkStatistics(written, defaults.ObserverType)
}

func (w *warnings) checkMapping(written section, m *mapper.MetricMapping, c captures) {
	if m.Action == mapper.ActionTypeDrop {
		return // its other keys mean nothing
	}
	w.checkTTL(written.get("ttl"), m.Ttl)
	w.checkStatistics(written, m.ObserverType)
	for _, template := range append(written.get("labels").section().entries(), written.get("name")) {
		if !template.isSet() {
			continue
		}
		for _, text := range c.emptyPlaceholders(template.value.Value) {
			w.add(template.key.Line, "%s", text)
		}
	}
	buckets := written.option("histogram_options", "buckets")
	if buckets.isSet() && m.ObserverType != mapper.ObserverTypeHistogram {
		w.add(buckets.key.Line, "buckets are ignored, since the mapping is a summary; add observer_type: histogram")
	}
	quantiles := written.get("quantiles")
	if quantiles.isSet() && m.ObserverType == mapper.ObserverTypeHistogram {
		w.add(quantiles.key.Line, "quantiles are ignored, since the mapping is a histogram; set observer_type: summary")
	}
	if m.Scale.Set && m.Scale.Val == 0 {
		w.add(written.lineOf("scale"), "a scale of 0 does not carry over; remove the key")
	}
}

func (w *warnings) checkTTL(written entry, ttl time.Duration) {
	if !written.isSet() {
		return
	}
	var number float64
	isBareNumber := written.value.Decode(&number) == nil
	switch {
	case ttl < 0:
		w.add(written.key.Line, "a negative ttl is ignored; write 0s for never")
	case isBareNumber && number > 0 && number < float64(time.Second):
		w.add(written.key.Line, "ttl: %s has no unit, so it is nanoseconds, and a gauge ends at once; write %[1]ss for seconds", written.value.Value)
	}
}

// checkStatistics takes a mapping or the defaults.
func (w *warnings) checkStatistics(written section, observer mapper.ObserverType) {
	if observer == mapper.ObserverTypeHistogram {
		w.addOnce(written.lineOf("observer_type"),
			"buckets become statsd.bins, which are not cumulative, and count a sample that equals a bound in the next bin")
	}
	var bounds []float64
	buckets := written.option("histogram_options", "buckets")
	if buckets.isSet() && buckets.value.Decode(&bounds) == nil {
		fall := config.FirstFall(bounds)
		if fall >= 0 {
			w.add(buckets.key.Line, "buckets must rise, but %v follows %v, so they are sorted here; check them for a typo", bounds[fall], bounds[fall-1])
		}
	}
	for _, member := range written.option("summary_options", "quantiles").items() {
		var objective mapper.MetricObjective
		if member.node.Decode(&objective) == nil && !isPercentile(objective) {
			w.addOnce(member.lineOf("quantile"), "a quantile of 0 or above 1 does not carry over; write 0.95 for 95%%, and use statsd.min for the least sample")
		}
	}
}
