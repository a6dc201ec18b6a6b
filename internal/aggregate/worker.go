package aggregate

import (
	"bytes"
	"errors"
	"math"
	"sync"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// ErrDropped is the outcome of a line that a rule drops.
var ErrDropped = errors.New("a rule drops it")

// Worker takes lines from one or more sockets, one call at a time.
type Worker struct {
	aggregator        *Aggregator
	accepted, ignored atomic.Int64

	mu     sync.Mutex
	parser parser.Parser
	stage  stage
	known  lineCache
	rules  ruleCache
	// generation is the table's, when the known lines were last forgotten.
	generation int64
	// mayBeOverLimit is set when a line may have taken more memory.
	mayBeOverLimit bool
	// sender is that of the lines in hand.
	sender sender
	// receivedAt is their time in Unix milliseconds, or 0 until it is needed.
	receivedAt int64

	// Scratch space.
	sent, ruled record.Identity
	early       []share
	summarizer  summarizer
	sourceText  []byte
	measurement record.Measurement
}

// Lines takes whole lines. Each is counted as accepted, ignored or rejected.
func (w *Worker) Lines(data []byte, from listener.Sender) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.begin(from)
	var accepted int64
	for len(data) > 0 {
		var lines []stagedLine
		lines, data = w.stage.next(data)
		w.known.prefetch(lines)
		for i := range lines {
			if err := w.take(&lines[i]); err == nil {
				accepted++
			} else {
				w.countOut(lines[i].text, err)
			}
			if w.mayBeOverLimit {
				w.keepLimits()
			}
		}
	}
	w.accepted.Add(accepted)
}

// keepLimits follows a line that took more memory, or made room for its series.
func (w *Worker) keepLimits() {
	t := &w.aggregator.table
	if w.mayBeOverLimit = false; t.samples.excess() > 0 {
		t.relieve(&w.early)
	}
	if len(w.early) > 0 {
		w.reportEarly()
	}
	if w.forgetOutdatedLines() {
		// An idle worker would keep removed series alive. A busy one sees to itself.
		for _, other := range w.aggregator.workers {
			if other != w && other.mu.TryLock() {
				other.forgetOutdatedLines()
				other.mu.Unlock()
			}
		}
	}
}

func (w *Worker) forgetOutdatedLines() (forgot bool) {
	generation := w.aggregator.table.generation.Load()
	if forgot = generation != w.generation; forgot {
		w.generation = generation
		w.known.reset()
	}
	return forgot
}

// countOut compares outcomes, which are never wrapped, by hand. Package errors asserts
// interfaces, and the runtime allocates for a cache of those at a random one of the first calls.
//
//nolint:errorlint // see above
func (w *Worker) countOut(line []byte, outcome error) {
	if rejection, isRejection := outcome.(*parser.Rejection); isRejection {
		w.aggregator.rejects.Add(rejection, line)
	} else if outcome != parser.ErrBlank {
		w.ignored.Add(1)
	}
}

// Explain takes one line like [Worker.Lines], but returns its outcome instead of counting it.
func (w *Worker) Explain(line []byte, from listener.Sender) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.begin(from)
	defer w.keepLimits()
	return w.takeUnknown(&stagedLine{text: line})
}

func (w *Worker) begin(from listener.Sender) {
	w.receivedAt = 0
	w.forgetOutdatedLines()
	w.sender = w.aggregator.identify(from)
	w.stage.setSender(&w.sender)
}

func (w *Worker) now() int64 {
	if w.receivedAt == 0 {
		w.receivedAt = w.aggregator.clock.Now().UnixMilli()
	}
	return w.receivedAt
}

// take is the hot path: a line that differs from a known one only in its value needs one look-up.
func (w *Worker) take(line *stagedLine) error {
	if known := w.known.find(line.key, line.hash); known.keyLength != 0 {
		sample := parser.Sample{Type: known.sampleType, Rate: known.rate}
		if w.parser.Value(&sample, line.value) {
			if known.series == nil {
				return ErrDropped
			}
			if (known.conversion == 0 || w.convertKnown(known, line.value, &sample)) && w.apply(route{series: known.series, raw: known.raw}, &sample) {
				return nil
			}
		}
	}
	return w.takeUnknown(line)
}

func (w *Worker) convertKnown(known *knownLine, value []byte, sample *parser.Sample) bool {
	sample.Member = bytes.Trim(value, " ")
	return w.rules.treatments[known.conversion].convert(sample, &w.parser) == nil
}

func (w *Worker) takeUnknown(staged *stagedLine) error {
	line, err := w.parser.Parse(staged.text)
	if err != nil {
		return err
	}
	w.mayBeOverLimit = true
	var to route
	// unrouted holds for all samples of one type, so a packed line that is refused costs one look-up.
	var unrouted, refused error
	accepted := false
	for i, sent := range line.Samples {
		sample := &sent
		if i == 0 || sent.Type != line.Samples[i-1].Type {
			to, unrouted = w.resolve(line, sent.Type)
		}
		if err = unrouted; err == nil && to.treatment.converts() {
			err = to.treatment.convert(sample, &w.parser)
		}
		// Another worker may evict the series between the look-up and the update.
		for err == nil && !w.deliver(to, line, sample) {
			to, unrouted = w.resolve(line, line.Samples[i].Type)
			err = unrouted
		}
		if accepted = accepted || err == nil; err != nil && err != ErrDropped { //nolint:errorlint // as in countOut
			refused = err
		}
	}
	// A folded line is not remembered: it gets a series of its own once there is room.
	if staged.key != nil && line.Templated && refused == nil && (to.series == nil || !to.series.overflow) {
		w.remember(staged.key, to, &line.Samples[0])
	}
	if refused == nil && !accepted {
		return ErrDropped
	}
	return refused
}

func (w *Worker) remember(key []byte, to route, sent *parser.Sample) {
	known := knownLine{series: to.series, raw: to.raw, rate: sent.Rate, sampleType: sent.Type}
	if to.treatment.converts() {
		if to.treatment.place > math.MaxUint16 {
			return
		}
		known.conversion = uint16(to.treatment.place) //nolint:gosec // checked above
	}
	w.known.remember(key, known, w.aggregator.table.cacheLimit())
}

func (w *Worker) deliver(to route, line *parser.Line, sample *parser.Sample) bool {
	if !standsAlone(line, sample.Type) {
		return w.apply(to, sample)
	}
	m := w.sampleMeasurement(sample)
	if line.Timestamp != 0 {
		m.Time = line.Timestamp * 1000
	}
	if sample.Type == parser.Event || sample.Type == parser.ServiceCheck {
		setNotice(m, sample.Type, &line.Notice)
	}
	to.series.note(w.aggregator.window.Load(), m.Value)
	w.aggregator.emitNow(to.series.identity, m)
	if !m.Has(record.HasNotice) {
		w.rollUp(to.series, sample, m)
	}
	return true
}

// apply reports false if the series is no longer in the table.
func (w *Worker) apply(to route, sample *parser.Sample) bool {
	s := to.series
	s.mu.Lock()
	if s.removed {
		s.mu.Unlock()
		return false
	}
	if grown := s.add(sample, w.aggregator.window.Load(), to.raw); grown != 0 {
		w.aggregator.table.samples.charge(s.metricType, grown)
		w.mayBeOverLimit = true
	}
	if to.raw {
		// Under the series' lock, so that a gauge's documents are in the order of its levels.
		w.emitRaw(s, sample)
	}
	s.mu.Unlock()
	return true
}
