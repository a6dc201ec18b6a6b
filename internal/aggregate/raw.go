package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file is for the samples that are documents of their own. Its methods need Worker.mu.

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

func isNotice(sampleType parser.Type) bool {
	return sampleType == parser.Event || sampleType == parser.ServiceCheck
}

// emitAlone is for a sample of which standsAlone is true.
func (w *Worker) emitAlone(s *series, line *parser.Line, sample *parser.Sample) {
	m := w.measureSample(sample)
	if line.Timestamp != 0 {
		m.Time = time.Unix(line.Timestamp, 0).UnixMilli()
	}
	if isNotice(sample.Type) {
		setNotice(m, sample.Type, &line.Notice)
	}
	s.noteAlone(w.aggregator.window.Load(), m.Value)
	w.aggregator.namer.Emit(s.identity, m)
	if !isNotice(sample.Type) {
		w.rollUpSample(s, sample, m)
	}
}

// emitRaw is for a sample in raw mode that its series has taken. It needs the series' lock.
func (w *Worker) emitRaw(s *series, sample *parser.Sample) {
	m := w.measureSample(sample)
	if sample.Delta {
		m.Fields |= record.HasDelta
		m.Delta = sample.Value
		m.Value = s.value
	}
	w.aggregator.namer.Emit(s.identity, m)
	w.rollUpSample(s, sample, m)
}

// rollUpSample takes a sample that is in no window, so that the rollups' totals are the base stream's.
func (w *Worker) rollUpSample(s *series, sample *parser.Sample, m *record.Measurement) {
	if !w.aggregator.rollups.IsEnabled() {
		return
	}
	part := rollup.Part{Identity: s.identity, Time: time.UnixMilli(m.Time), Scaling: s.scaling(w.aggregator.reloads.Load())}
	switch {
	case sample.Type == parser.Set:
		part.Members = stats.NewSet()
		part.Members.Add(sample.Member)
	case stats.IsTimer(sample.Type):
		part.Samples = stats.Single(s.treatment.Reporting(), sample.Value, 1/sample.Rate)
	default:
		part.Number = m.Value
	}
	w.aggregator.rollups.Add(part)
}

// measureSample describes one sample, in the worker's scratch space.
func (w *Worker) measureSample(sample *parser.Sample) *record.Measurement {
	m := &w.measurement
	m.Fields = record.HasValue
	m.Time = w.receivedTime()
	m.Value = sample.Value
	switch sample.Type {
	case parser.Counter, parser.Meter:
		m.Value /= sample.Rate
	case parser.Timer, parser.Histogram, parser.Distribution:
		m.Fields |= record.HasCount
		m.Count = 1 / sample.Rate
	case parser.Set:
		m.Fields = record.HasMember
		m.Member = record.Borrow(sample.Member)
	case parser.Event:
		m.Fields = 0
	}
	if sample.Rate != 1 {
		m.Fields |= record.HasSampleRate
		m.SampleRate = sample.Rate
	}
	return m
}

// receivedTime reads the clock once for all the lines in hand.
func (w *Worker) receivedTime() int64 {
	if w.receivedAt == 0 {
		w.receivedAt = w.aggregator.clock.Now().UnixMilli()
	}
	return w.receivedAt
}

func setNotice(m *record.Measurement, sampleType parser.Type, sent *parser.Notice) {
	m.Fields |= record.HasNotice
	m.Notice = record.Notice{Message: record.Borrow(sent.Message), Host: record.Borrow(sent.Host)}
	if sampleType == parser.Event {
		m.Notice.Priority = record.Borrow(sent.Priority)
		m.Notice.AlertType = record.Borrow(sent.AlertType)
		m.Notice.AggregationKey = record.Borrow(sent.AggregationKey)
		m.Notice.SourceType = record.Borrow(sent.SourceType)
	}
}
