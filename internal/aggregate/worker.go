package aggregate

import (
	"bytes"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/parsing"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/internal/stats"
	"github.com/statsdbeat/statsdbeat/parser"
)

// ErrDropped is the outcome of a line that a rule drops.
var ErrDropped = errors.New("a rule drops it")

// Worker takes lines from one or more sockets, one call at a time.
type Worker struct {
	aggregator *Aggregator
	accepted   atomic.Int64
	ignored    atomic.Int64

	mu       sync.Mutex
	parser   parser.Parser
	splitter splitter
	known    knownLines
	rules    *rules.Cache
	// generation is the table's, as it was when the known lines were last forgotten.
	generation int64
	// mayBeOverLimit is set when a line may have taken more memory, or made room for its series.
	mayBeOverLimit bool
	// closedEarly are the values that gave way to the line in hand, and have yet to be reported.
	closedEarly []windowValues
	// sender is that of the lines in hand.
	sender naming.Sender
	// receivedAt is their time in Unix milliseconds, or 0 until it is needed.
	receivedAt int64

	// Scratch space. sent is a line's identity before the rules, and ruled after them.
	sent, ruled record.Identity
	encoded     []byte
	summarizer  *stats.Summarizer
	measurement record.Measurement
}

// newWorker gives five eighths of cacheBytes to known lines, and one to the results of rules.
// The last quarter is for the removed series that known lines keep alive: see table.maxRemovedBytes.
func newWorker(a *Aggregator, ruleSet *rules.Set, cacheBytes int64) *Worker {
	eighth := cacheBytes / 8
	return &Worker{
		aggregator: a,
		parser:     parser.Parser{Dialect: a.cfg.Dialect | parsing.KeepText | parsing.KeepOrigin, BareNames: a.cfg.BareNames},
		known:      newKnownLines(5 * eighth),
		rules:      rules.NewCache(&a.cfg, ruleSet, eighth),
		summarizer: a.newSummarizer(),
	}
}

// Lines takes whole lines. Each is counted as accepted, ignored or rejected.
func (w *Worker) Lines(data []byte, from listener.Sender) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.begin(from)
	var accepted int64
	for len(data) > 0 {
		var lines []splitLine
		lines, data = w.splitter.next(data)
		w.known.prefetch(lines)
		for i := range lines {
			if err := w.take(&lines[i]); err != nil {
				w.countNotAccepted(lines[i].text, err)
			} else {
				accepted++
			}
			if w.mayBeOverLimit {
				w.keepLimits()
			}
		}
	}
	w.accepted.Add(accepted)
}

// Explain takes one line like [Worker.Lines], but returns its outcome instead of counting it.
// The window is to show this line alone, so the zeros of earlier ones end.
func (w *Worker) Explain(line []byte, from listener.Sender) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.begin(from)
	w.aggregator.table.endZeros()
	outcome := w.parseAndTake(&splitLine{text: line})
	w.keepLimits()
	return outcome
}

// The methods below need mu.

func (w *Worker) begin(from listener.Sender) {
	w.receivedAt = 0
	w.forgetOutdatedLines()
	w.aggregator.namer.Identify(&w.sender, from)
	w.splitter.setSender(&w.sender)
}

// take is the hot path: a line that differs from a known one only in its value needs one look-up.
// Whatever is unusual about a line, such as a bad value or a removed series, is left to the parser's path.
func (w *Worker) take(line *splitLine) error {
	s, form := w.known.find(line.key, line.hash)
	if form == nil {
		return w.parseAndTake(line)
	}
	sample := parser.Sample{Type: form.sampleType, Rate: form.rate}
	if !w.parser.Value(&sample, line.value) {
		return w.parseAndTake(line)
	}
	if s == nil {
		return ErrDropped
	}
	if form.conversion != nil {
		sample.Member = bytes.Trim(line.value, " ")
		if err := form.conversion.Convert(&sample, &w.parser); err != nil {
			return w.parseAndTake(line)
		}
	}
	if !w.addToSeries(s, &sample, form.isRaw) {
		return w.parseAndTake(line)
	}
	return nil
}

// addToSeries reports false if the series is no longer in the table.
func (w *Worker) addToSeries(s *series, sample *parser.Sample, isRaw bool) bool {
	s.mu.Lock()
	if s.isRemoved {
		s.mu.Unlock()
		return false
	}
	grown := s.add(sample, w.aggregator.window.Load(), isRaw)
	if grown != 0 {
		w.aggregator.table.samples.charge(s.metricType, grown)
		w.mayBeOverLimit = true
	}
	if isRaw {
		// Under the series' lock, so that a gauge's documents are in the order of its values.
		w.emitRaw(s, sample)
	}
	s.mu.Unlock()
	return true
}

// countNotAccepted compares outcomes, which are never wrapped, by hand. Package errors asserts
// interfaces, and the runtime allocates for a cache of those at a random one of the first calls.
//
//nolint:errorlint // see above
func (w *Worker) countNotAccepted(line []byte, outcome error) {
	rejection, isRejection := outcome.(*parser.Rejection)
	switch {
	case isRejection:
		w.aggregator.rejects.Add(rejection, line)
	case outcome != parser.ErrBlank:
		w.ignored.Add(1)
	}
}

// keepLimits follows a line that took more memory, or made room for its series.
func (w *Worker) keepLimits() {
	w.mayBeOverLimit = false
	t := &w.aggregator.table
	if t.samples.excess() > 0 {
		t.freeSampleMemory(&w.closedEarly)
	}
	if len(w.closedEarly) > 0 {
		w.reportClosedEarly()
	}
	if w.forgetOutdatedLines() {
		w.tidyIdleWorkers()
	}
}

// tidyIdleWorkers has them forget their outdated lines, which would keep removed series alive. A busy one sees to itself.
func (w *Worker) tidyIdleWorkers() {
	for _, other := range w.aggregator.workers {
		if other != w && other.mu.TryLock() {
			other.forgetOutdatedLines()
			other.mu.Unlock()
		}
	}
}

func (w *Worker) forgetOutdatedLines() (forgot bool) {
	generation := w.aggregator.table.generation.Load()
	if generation == w.generation {
		return false
	}
	w.generation = generation
	w.known.reset()
	return true
}
