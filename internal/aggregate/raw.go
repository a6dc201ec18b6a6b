package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// standsAlone reports a sample that is a document of its own in either mode, and changes no series.
func standsAlone(line *parser.Line, sampleType parser.Type) bool {
	switch sampleType {
	case parser.Event, parser.ServiceCheck:
		return true
	case parser.Counter, parser.Gauge:
		return line.Timestamp != 0
	default:
		return false
	}
}

func (w *Worker) emitRaw(s *series, sample *parser.Sample) {
	m := w.sampleMeasurement(sample)
	if sample.Delta {
		m.Fields |= record.HasDelta
		m.Delta, m.Value = sample.Value, s.value
	}
	w.aggregator.emitNow(s.identity, m)
	w.rollUp(s, sample, m)
}

// rollUp takes a sample that is in no window, so that the rollups' totals are the base stream's.
func (w *Worker) rollUp(s *series, sample *parser.Sample, m *record.Measurement) {
	if w.aggregator.rollups != nil {
		one := shareOf(s, sample, m.Value)
		w.aggregator.rollups.add(&one, time.UnixMilli(m.Time))
	}
}

// sampleMeasurement describes one sample, in the worker's scratch space.
func (w *Worker) sampleMeasurement(sample *parser.Sample) *record.Measurement {
	m := &w.measurement
	m.Fields, m.Time, m.Value = record.HasValue, w.now(), sample.Value
	switch sample.Type {
	case parser.Counter, parser.Meter:
		m.Value /= sample.Rate
	case parser.Timer, parser.Histogram, parser.Distribution:
		m.Fields |= record.HasCount
		m.Count = 1 / sample.Rate
	case parser.Set:
		m.Fields, m.Member = record.HasMember, borrow(sample.Member)
	case parser.Event:
		m.Fields = 0
	}
	if sample.Rate != 1 {
		m.Fields |= record.HasSampleRate
		m.SampleRate = sample.Rate
	}
	return m
}

func setNotice(m *record.Measurement, sampleType parser.Type, sent *parser.Notice) {
	m.Fields |= record.HasNotice
	m.Notice = record.Notice{Message: borrow(sent.Message), Host: borrow(sent.Host)}
	if sampleType == parser.Event {
		m.Notice.Priority, m.Notice.AlertType = borrow(sent.Priority), borrow(sent.AlertType)
		m.Notice.AggregationKey, m.Notice.SourceType = borrow(sent.AggregationKey), borrow(sent.SourceType)
	}
}
