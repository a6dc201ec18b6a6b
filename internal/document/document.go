// Package document gives a record the fields that users see. _meta/fields.yml maps each of them.
package document

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/parser"
)

var checkStatuses = map[float64]string{0: "ok", 1: "warning", 2: "critical", 3: "unknown"}

// Builder makes documents. The zero value is ready; it is not safe for concurrent use.
type Builder struct {
	percentileFields map[float64]percentileFields
}

type percentileFields struct{ upper, mean, sum string }

// ID is a document's _id, the same on every replay.
func ID(batchID string, position int) string {
	return batchID + "-" + strconv.Itoa(position)
}

// Time is a record's @timestamp.
func Time(record *batch.Record) time.Time {
	return time.UnixMilli(record.Time).UTC()
}

// Fields returns a document less its @timestamp. It shares no map or slice
// with any other, and nests only mapstr.M, which is all that processors look into.
func (b *Builder) Fields(record *batch.Record, batchID string) mapstr.M {
	statsd := b.measurement(record)
	statsd["name"], statsd["type"] = record.Name, record.Type.String()
	setText(statsd, "batch_id", batchID)
	if record.Overflow {
		statsd["overflow"] = true
	}

	fields := mapstr.M{"statsd": statsd}
	setTags(fields, record.Tags)
	setText(fields, "message", record.Notice.Message)
	if record.ContainerID != "" {
		fields["container"] = mapstr.M{"id": record.ContainerID}
	}
	if record.PodUID != "" {
		fields["kubernetes"] = mapstr.M{"pod": mapstr.M{"uid": record.PodUID}}
	}
	if record.SourceIP != "" {
		fields["source"] = mapstr.M{"ip": record.SourceIP}
	}
	return fields
}

func (b *Builder) measurement(record *batch.Record) mapstr.M {
	const summaryFields = 18
	statsd := mapstr.M{}
	if record.Has(batch.HasSummary) {
		statsd = make(mapstr.M, summaryFields)
		b.setSummary(statsd, &record.Summary, record.Count)
	}
	if record.Has(batch.HasValue) {
		statsd["value"] = record.Value
	}
	if record.Has(batch.HasCount) {
		statsd["count"] = record.Count
	}
	if record.Has(batch.HasDelta) {
		statsd["delta"] = record.Delta
	}
	if record.Has(batch.HasSampleRate) {
		statsd["sample_rate"] = record.SampleRate
	}
	if record.Has(batch.HasMember) {
		statsd["member"] = record.Member
	}
	if record.Has(batch.HasPeriod) {
		setPeriod(statsd, record)
	}
	if record.Has(batch.HasNotice) {
		setNotice(statsd, record)
	}
	return statsd
}

func setPeriod(statsd mapstr.M, record *batch.Record) {
	statsd["period"] = record.Period
	seconds := float64(record.Period) / 1000
	switch {
	case record.Has(batch.HasCount):
		statsd["rate"] = record.Count / seconds
	case record.Type == parser.Counter, record.Type == parser.Meter:
		statsd["rate"] = record.Value / seconds
	}
}

func setNotice(statsd mapstr.M, record *batch.Record) {
	notice := &record.Notice
	details := mapstr.M{}
	setText(details, "host", notice.Host)
	if record.Type == parser.ServiceCheck {
		details["status"] = checkStatuses[record.Value]
		statsd["check"] = details
		return
	}
	details["priority"], details["alert_type"] = cmp.Or(notice.Priority, "normal"), cmp.Or(notice.AlertType, "info")
	setText(details, "aggregation_key", notice.AggregationKey)
	setText(details, "source_type", notice.SourceType)
	statsd["event"] = details
}

func (b *Builder) setSummary(statsd mapstr.M, s *batch.Summary, count float64) {
	statsd["sum"], statsd["sum_squares"] = s.Sum, s.SumSquares
	statsd["min"], statsd["max"] = s.Min, s.Max
	statsd["mean"], statsd["median"], statsd["stddev"] = min(max(s.Sum/count, s.Min), s.Max), s.Median, s.StdDev

	if len(s.Percentiles) > 0 {
		percentiles := make(mapstr.M, 3*len(s.Percentiles))
		for _, p := range s.Percentiles {
			names := b.fieldsOf(p.Percent)
			percentiles[names.upper], percentiles[names.mean], percentiles[names.sum] = p.Upper, p.Mean, p.Sum
		}
		statsd["percentiles"] = percentiles
	}
	if len(s.Histogram) > 0 {
		values, counts := make([]float64, len(s.Histogram)), make([]int64, len(s.Histogram))
		for i, bucket := range s.Histogram {
			values[i], counts[i] = bucket.Value, int64(bucket.Count)
		}
		statsd["histogram"] = mapstr.M{"values": values, "counts": counts}
	}
	if len(s.Bins) > 0 {
		bins := make(mapstr.M, len(s.Bins))
		for _, bin := range s.Bins {
			name := "inf"
			if !math.IsInf(bin.Value, 1) {
				name = "lt_" + numberInName(bin.Value)
			}
			bins[name] = bin.Count
		}
		statsd["bins"] = bins
	}
}

func (b *Builder) fieldsOf(percent float64) percentileFields {
	names, known := b.percentileFields[percent]
	if !known {
		suffix := numberInName(percent)
		names = percentileFields{"upper_" + suffix, "mean_" + suffix, "sum_" + suffix}
		if b.percentileFields == nil {
			b.percentileFields = map[float64]percentileFields{}
		}
		b.percentileFields[percent] = names
	}
	return names
}

// fieldName has no dots, which Elasticsearch would read as nesting: "app" and "app.tier" could not both exist.
func fieldName(text string) string { return strings.ReplaceAll(text, ".", "_") }

func numberInName(number float64) string {
	return fieldName(strconv.FormatFloat(number, 'f', -1, 64))
}

func setText(fields mapstr.M, name, text string) {
	if text != "" {
		fields[name] = text
	}
}

func setTags(fields mapstr.M, tags []batch.Tag) {
	var labels mapstr.M
	var words []string
	for _, tag := range tags {
		switch tag.Kind {
		case batch.Bare:
			words = append(words, tag.Key)
		case batch.Text:
			words = append(words, tag.Key+":"+tag.Value)
		case batch.Label:
			if labels == nil {
				labels = make(mapstr.M, len(tags))
				fields["labels"] = labels
			}
			addLabel(labels, fieldName(tag.Key), tag.Value)
		}
	}
	if words != nil {
		fields["tags"] = words
	}
}

func addLabel(labels mapstr.M, name, value string) {
	var values []string
	switch earlier := labels[name].(type) {
	case string:
		values = []string{earlier}
	case []string:
		values = earlier
	default:
		labels[name] = value
		return
	}
	if place, repeated := slices.BinarySearch(values, value); !repeated {
		labels[name] = slices.Insert(values, place, value)
	}
}
