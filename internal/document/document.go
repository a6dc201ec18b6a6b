// Package document gives a record the fields that users see, as maps or as JSON. _meta/fields.yml maps each of them.
package document

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

var checkStatuses = map[float64]string{0: "ok", 1: "warning", 2: "critical", 3: "unknown"}

// writer takes a document's fields in order. It keeps no slice.
type writer interface {
	// begin opens an object of about so many fields.
	begin(name string, size int)
	end()
	text(name, value string)
	texts(name string, values []string)
	number(name string, value float64)
	whole(name string, value int64)
	truth(name string)
	histogram(name string, buckets []record.Bucket)
	pod(name string, fields *podFields)
}

// Builder makes documents. The zero value is ready; it is not safe for concurrent use.
type Builder struct {
	percentileFields map[float64]PercentileFields
	// pods has the fields of recent pods, by their UID.
	pods map[string]*podFields

	// Scratch space.
	maps   mapWriter
	json   jsonWriter
	labels []record.Tag
	words  []string
	series []byte
}

// PercentileFields are the names of one percentile's fields, under statsd.percentiles.
type PercentileFields struct{ Upper, Mean, Sum string }

// FieldsOf names them.
func FieldsOf(percent float64) PercentileFields {
	suffix := numberInName(percent)
	return PercentileFields{"upper_" + suffix, "mean_" + suffix, "sum_" + suffix}
}

// ID is a document's _id, the same on every replay.
func ID(batchID string, rec *record.Record) string {
	return batchID + "-" + strconv.Itoa(rec.Position)
}

// Time is a record's @timestamp.
func Time(rec *record.Record) time.Time {
	return time.UnixMilli(rec.Time).UTC()
}

// Stream is a rollup's data stream, or empty for any other record.
func Stream(rec *record.Record, version string) string {
	if !rec.Has(record.IsRollup) {
		return ""
	}
	return config.RollupPolicy(time.Duration(rec.Period)*time.Millisecond) + "-" + version
}

func (b *Builder) write(w writer, rec *record.Record, batchID string) {
	const usualFields, summaryFields = 8, 18
	size := usualFields
	if rec.Has(record.HasSummary) {
		size = summaryFields
	}
	w.begin("statsd", size)
	// What all of a series' documents share comes last and together, which compresses best.
	writeIfAny(w, "batch_id", batchID)
	b.writeMeasurement(w, rec)
	w.text("name", rec.Name)
	w.text("type", rec.Type.String())
	w.text("series", b.seriesOf(&rec.Identity))
	if rec.Overflow {
		w.truth("overflow")
	}
	w.end()

	b.writeTags(w, rec.Tags)
	writeIfAny(w, "message", rec.Notice.Message)
	writeNested(w, "container", "id", rec.ContainerID)
	writeNested(w, "source", "ip", rec.SourceIP)
	if rec.Has(record.HasPod) {
		w.pod("kubernetes", b.podOf(rec))
	} else if rec.PodUID != "" {
		w.begin("kubernetes", 1)
		writeNested(w, "pod", "uid", rec.PodUID)
		w.end()
	}
}

func (b *Builder) writeMeasurement(w writer, rec *record.Record) {
	if rec.Has(record.HasValue) {
		w.number("value", rec.Value)
	}
	if rec.Has(record.HasCount) {
		w.number("count", rec.Count)
	}
	if rec.Has(record.HasSummary) {
		b.writeSummary(w, &rec.Summary, rec.Count)
	}
	if rec.Has(record.HasRange) {
		w.number("min", rec.Range.Min)
		w.number("max", rec.Range.Max)
		w.number("mean", rec.Range.Mean)
	}
	if rec.Has(record.HasDelta) {
		w.number("delta", rec.Delta)
	}
	if rec.Has(record.HasSampleRate) {
		w.number("sample_rate", rec.SampleRate)
	}
	if rec.Has(record.HasMember) {
		w.text("member", rec.Member)
	}
	if rec.Has(record.HasNotice) {
		writeNotice(w, rec)
	}
	if rec.Has(record.HasPeriod) {
		writePeriod(w, rec)
	}
}

func writePeriod(w writer, rec *record.Record) {
	seconds := float64(rec.Period) / 1000
	switch {
	case rec.Has(record.HasCount):
		w.number("rate", rec.Count/seconds)
	case rec.Type == parser.Counter, rec.Type == parser.Meter:
		w.number("rate", rec.Value/seconds)
	}
	w.whole("period", rec.Period)
	if rec.Has(record.IsRollup) {
		w.text("rollup", config.RollupName(time.Duration(rec.Period)*time.Millisecond))
	}
}

func writeNotice(w writer, rec *record.Record) {
	notice := &rec.Notice
	if rec.Type == parser.ServiceCheck {
		w.begin("check", 2)
		w.text("status", checkStatuses[rec.Value])
	} else {
		w.begin("event", 5)
		w.text("priority", cmp.Or(notice.Priority, "normal"))
		w.text("alert_type", cmp.Or(notice.AlertType, "info"))
		writeIfAny(w, "aggregation_key", notice.AggregationKey)
		writeIfAny(w, "source_type", notice.SourceType)
	}
	writeIfAny(w, "host", notice.Host)
	w.end()
}

func (b *Builder) writeSummary(w writer, s *record.Summary, count float64) {
	w.number("sum", s.Sum)
	w.number("sum_squares", s.SumSquares)
	w.number("min", s.Min)
	w.number("max", s.Max)
	w.number("mean", min(max(s.Sum/count, s.Min), s.Max))
	w.number("median", s.Median)
	w.number("stddev", s.StdDev)
	if len(s.Percentiles) > 0 {
		w.begin("percentiles", 3*len(s.Percentiles))
		for _, p := range s.Percentiles {
			names := b.fieldsOf(p.Percent)
			w.number(names.Upper, p.Upper)
			w.number(names.Mean, p.Mean)
			w.number(names.Sum, p.Sum)
		}
		w.end()
	}
	if len(s.Histogram) > 0 {
		w.histogram("histogram", s.Histogram)
	}
	if len(s.Bins) > 0 {
		w.begin("bins", len(s.Bins))
		for _, bin := range s.Bins {
			w.number(BinField(bin.Value), bin.Count)
		}
		w.end()
	}
}

// BinField is the name of the bin below a bound, under statsd.bins.
func BinField(bound float64) string {
	if math.IsInf(bound, 1) {
		return "inf"
	}
	return "lt_" + numberInName(bound)
}

func (b *Builder) fieldsOf(percent float64) PercentileFields {
	names, known := b.percentileFields[percent]
	if !known {
		if names = FieldsOf(percent); b.percentileFields == nil {
			b.percentileFields = map[float64]PercentileFields{}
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

func writeIfAny(w writer, name, text string) {
	if text != "" {
		w.text(name, text)
	}
}

func writeNested(w writer, object, name, text string) {
	if text != "" {
		w.begin(object, 1)
		w.text(name, text)
		w.end()
	}
}

func (b *Builder) writeTags(w writer, tags []record.Tag) {
	b.labels, b.words = b.labels[:0], b.words[:0]
	for _, tag := range tags {
		switch tag.Kind {
		case record.Bare:
			b.words = append(b.words, tag.Key)
		case record.Text:
			b.words = append(b.words, tag.Key+":"+tag.Value)
		case record.Label:
			b.labels = append(b.labels, record.Tag{Key: fieldName(tag.Key), Value: tag.Value})
		}
	}
	if len(b.words) > 0 {
		w.texts("tags", b.words)
	}
	if len(b.labels) > 0 {
		b.writeLabels(w, b.labels)
	}
}

// writeLabels makes a list of the values of one field.
func (b *Builder) writeLabels(w writer, labels []record.Tag) {
	slices.SortFunc(labels, func(a, b record.Tag) int {
		if a.Key != b.Key {
			return strings.Compare(a.Key, b.Key)
		}
		return strings.Compare(a.Value, b.Value)
	})
	labels = slices.Compact(labels)
	w.begin("labels", len(labels))
	for len(labels) > 0 {
		key := labels[0].Key
		for b.words = b.words[:0]; len(labels) > 0 && labels[0].Key == key; labels = labels[1:] {
			b.words = append(b.words, labels[0].Value)
		}
		if len(b.words) == 1 {
			w.text(key, b.words[0])
		} else {
			w.texts(key, b.words)
		}
	}
	w.end()
}
