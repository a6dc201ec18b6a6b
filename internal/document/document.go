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

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

var checkStatuses = map[float64]string{0: "ok", 1: "warning", 2: "critical", 3: "unknown"}

// Builder makes documents. The zero value is ready; it is not safe for concurrent use.
type Builder struct {
	percentileFields map[float64]percentileFields
	// pods has the fields of recent pods, by their UID.
	pods map[string]podFields
}

type percentileFields struct{ upper, mean, sum string }

// ID is a document's _id, the same on every replay.
func ID(batchID string, rec *record.Record) string {
	return batchID + "-" + strconv.Itoa(rec.Position)
}

// Time is a record's @timestamp.
func Time(rec *record.Record) time.Time {
	return time.UnixMilli(rec.Time).UTC()
}

// Fields returns a document less its @timestamp. It shares no map or slice
// with any other, and nests only mapstr.M, which is all that processors look into.
func (b *Builder) Fields(rec *record.Record, batchID string) mapstr.M {
	statsd := b.measurement(rec)
	statsd["name"], statsd["type"] = rec.Name, rec.Type.String()
	setText(statsd, "batch_id", batchID)
	if rec.Overflow {
		statsd["overflow"] = true
	}

	fields := mapstr.M{"statsd": statsd}
	setTags(fields, rec.Tags)
	setText(fields, "message", rec.Notice.Message)
	if rec.ContainerID != "" {
		fields["container"] = mapstr.M{"id": rec.ContainerID}
	}
	if rec.Has(record.HasPod) {
		fields["kubernetes"] = b.kubernetes(rec)
	} else if rec.PodUID != "" {
		fields["kubernetes"] = mapstr.M{"pod": mapstr.M{"uid": rec.PodUID}}
	}
	if rec.SourceIP != "" {
		fields["source"] = mapstr.M{"ip": rec.SourceIP}
	}
	return fields
}

func (b *Builder) measurement(rec *record.Record) mapstr.M {
	const summaryFields = 18
	statsd := mapstr.M{}
	if rec.Has(record.HasSummary) {
		statsd = make(mapstr.M, summaryFields)
		b.setSummary(statsd, &rec.Summary, rec.Count)
	}
	if rec.Has(record.HasValue) {
		statsd["value"] = rec.Value
	}
	if rec.Has(record.HasCount) {
		statsd["count"] = rec.Count
	}
	if rec.Has(record.HasDelta) {
		statsd["delta"] = rec.Delta
	}
	if rec.Has(record.HasSampleRate) {
		statsd["sample_rate"] = rec.SampleRate
	}
	if rec.Has(record.HasMember) {
		statsd["member"] = rec.Member
	}
	if rec.Has(record.HasPeriod) {
		setPeriod(statsd, rec)
	}
	if rec.Has(record.HasNotice) {
		setNotice(statsd, rec)
	}
	return statsd
}

func setPeriod(statsd mapstr.M, rec *record.Record) {
	statsd["period"] = rec.Period
	seconds := float64(rec.Period) / 1000
	switch {
	case rec.Has(record.HasCount):
		statsd["rate"] = rec.Count / seconds
	case rec.Type == parser.Counter, rec.Type == parser.Meter:
		statsd["rate"] = rec.Value / seconds
	}
}

func setNotice(statsd mapstr.M, rec *record.Record) {
	notice := &rec.Notice
	details := mapstr.M{}
	setText(details, "host", notice.Host)
	if rec.Type == parser.ServiceCheck {
		details["status"] = checkStatuses[rec.Value]
		statsd["check"] = details
		return
	}
	details["priority"], details["alert_type"] = cmp.Or(notice.Priority, "normal"), cmp.Or(notice.AlertType, "info")
	setText(details, "aggregation_key", notice.AggregationKey)
	setText(details, "source_type", notice.SourceType)
	statsd["event"] = details
}

func (b *Builder) setSummary(statsd mapstr.M, s *record.Summary, count float64) {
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

func setTags(fields mapstr.M, tags []record.Tag) {
	var labels mapstr.M
	var words []string
	for _, tag := range tags {
		switch tag.Kind {
		case record.Bare:
			words = append(words, tag.Key)
		case record.Text:
			words = append(words, tag.Key+":"+tag.Value)
		case record.Label:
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
