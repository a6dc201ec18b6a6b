package rules

import (
	"slices"

	"github.com/prometheus/statsd_exporter/pkg/mapper"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// Result is what the rules and the mapping file make of one name and type.
type Result struct {
	// Drop says that the line is ignored. The other fields then mean nothing.
	Drop bool
	Name string
	// Mode is empty to keep the global one.
	Mode config.Mode
	// Identity is empty to keep the global one.
	Identity  config.Identity
	Treatment *Treatment

	// labels are added to every line, and defaultLabels only where the sender has no tag of that key.
	labels        []record.Tag
	defaultLabels []record.Tag
	// removedKeys are the sender's tags that are left out.
	removedKeys []string
	// escapesKeys spells the sender's keys as Prometheus would.
	escapesKeys bool
	// clashes is for a timer in milliseconds whose name others get in seconds.
	clashes []clash
}

// Apply sets id to the identity of the series for a line that was sent as sent.
// It reuses the slice of id's tags, and does not sort them.
func (r *Result) Apply(id, sent *record.Identity) {
	tags := r.appendTags(id.Tags[:0], sent.Tags)
	*id = *sent
	id.Type = r.Treatment.Type(sent.Type)
	id.Name = r.Name
	id.Tags = tags
}

func (r *Result) appendTags(tags, sent []record.Tag) []record.Tag {
	for _, tag := range sent {
		if r.escapesKeys && tag.Kind != record.Bare {
			tag.Key = mapper.EscapeMetricName(tag.Key)
		}
		if !r.removes(tag.Key) {
			tags = append(tags, tag)
		}
	}
	tags = append(tags, r.labels...)
	for _, label := range r.defaultLabels {
		if !hasLabel(tags, label.Key) {
			tags = append(tags, label)
		}
	}
	if slices.ContainsFunc(r.clashes, func(other clash) bool { return other.mayHave(tags) }) {
		tags = append(tags, MillisecondsLabel)
	}
	return tags
}

func (r *Result) removes(key string) bool {
	return slices.ContainsFunc(r.removedKeys, func(removed string) bool { return record.IsSameField(removed, key) })
}

func hasLabel(tags []record.Tag, key string) bool {
	return slices.ContainsFunc(tags, func(tag record.Tag) bool { return tag.Kind != record.Bare && record.IsSameField(tag.Key, key) })
}
