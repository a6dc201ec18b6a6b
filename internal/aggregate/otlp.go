package aggregate

import (
	"errors"

	"github.com/statsdbeat/statsdbeat/parser"
)

// errEventIgnored is the outcome of an event under output.otlp.
var errEventIgnored = errors.New("it is an event, and output.otlp sends only metrics")

// fitToPoints readies a line for output.otlp, or says why it is ignored. It needs Worker.mu.
func (w *Worker) fitToPoints(line *parser.Line) error {
	// A series' points must rise in time, so a line counts in the window that receives it.
	line.Timestamp = 0
	isEvent := len(line.Samples) > 0 && line.Samples[0].Type == parser.Event
	if isEvent {
		w.aggregator.eventsIgnored.Add(1)
		return errEventIgnored
	}
	return nil
}

// EventsIgnored counts the events that were ignored because the output has no form for them.
func (a *Aggregator) EventsIgnored() int64 { return a.eventsIgnored.Load() }
