package aggregate

import (
	"cmp"
	"slices"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/parsing"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/rules"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file is the path of a line that is not known. Its methods need Worker.mu.

// route says where the samples of one type in one line go.
type route struct {
	series    *series
	isRaw     bool
	treatment *rules.Treatment
	// err is why there is no series: [ErrDropped], or a rejection.
	err error
}

// parseAndTake returns nil if any sample was taken and none was refused. For a series that exists it allocates nothing.
func (w *Worker) parseAndTake(split *splitLine) error {
	line, err := w.parser.Parse(split.text)
	if err != nil {
		return err
	}
	w.mayBeOverLimit = true
	if w.aggregator.cfg.OTLP != nil {
		if err := w.fitToPoints(line); err != nil {
			return err
		}
	}

	var to route
	var refusal error
	outcome := ErrDropped
	for i, sample := range line.Samples {
		// A route holds for all samples of one type, so a packed line costs one look-up even if it is refused.
		if i == 0 || sample.Type != line.Samples[i-1].Type {
			to = w.findRoute(line, sample.Type)
		}
		err := w.takeSample(&to, line, sample)
		if err == nil {
			outcome = nil
		} else if err != ErrDropped { //nolint:errorlint // as in countNotAccepted
			refusal = err
		}
	}
	if refusal != nil {
		return refusal
	}
	// A folded line is not remembered: it gets a series of its own once there is room.
	isFolded := to.series != nil && to.series.isOverflow
	if split.key != nil && line.Templated && !isFolded {
		w.remember(split.key, to, &line.Samples[0])
	}
	return outcome
}

func (w *Worker) takeSample(to *route, line *parser.Line, sample parser.Sample) error {
	if to.err != nil {
		return to.err
	}
	sentType := sample.Type
	if to.treatment.Converts() {
		if err := to.treatment.Convert(&sample, &w.parser); err != nil {
			return err
		}
	}
	if standsAlone(line, sample.Type) {
		w.emitAlone(to.series, line, &sample)
		return nil
	}
	// Another worker may evict the series between the look-up and the update.
	for !w.addToSeries(to.series, &sample, to.isRaw) {
		*to = w.findRoute(line, sentType)
		if to.err != nil {
			return to.err
		}
	}
	return nil
}

func (w *Worker) remember(key []byte, to route, sent *parser.Sample) {
	form := lineForm{sampleType: sent.Type, rate: sent.Rate, isRaw: to.isRaw}
	if to.treatment.Converts() {
		form.conversion = to.treatment
	}
	w.known.remember(key, to.series, form, w.aggregator.table.maxKnownLines())
}

// findRoute applies the rules to a parsed line, and finds or makes its series.
func (w *Worker) findRoute(line *parser.Line, sampleType parser.Type) route {
	result := w.rules.Lookup(record.Borrow(line.Name), sampleType)
	if result != nil && result.Drop {
		return route{err: ErrDropped}
	}
	w.setSent(line, sampleType)
	r := w.newRequest(result)
	isRaw := w.isRaw(result)
	// A raw gauge has state: the value that its changes apply to.
	r.isStateless = standsAlone(line, r.id.Type) || isRaw && r.id.Type != parser.Gauge
	// A gauge's single value, an event and a check say something of one pod, which no other pod's can be added to.
	isOfOnePod := r.id.Type == parser.Gauge && (isRaw || r.isStateless) || isNotice(r.id.Type)
	if !isOfOnePod {
		w.applyIdentity(&r, result)
	}
	s, err := w.aggregator.table.find(&r)
	return route{series: s, isRaw: isRaw, treatment: r.treatment, err: err}
}

// setSent sets w.sent to the line's own identity, whose texts borrow from the line.
func (w *Worker) setSent(line *parser.Line, sampleType parser.Type) {
	claimed := record.Origin{ContainerID: record.Borrow(line.ContainerID), PodUID: record.Borrow(line.PodUID)}
	tags := w.sent.Tags[:0]
	entityID := ""
	cardinality := ""
	for _, sent := range line.Tags {
		tag := record.Tag{Key: record.Borrow(sent.Key), Value: record.Borrow(sent.Value)}
		if sent.Bare {
			tag.Kind = record.Bare
		}
		// Datadog's clients speak to its agent in tags that start with "dd.internal.".
		switch {
		case tag.Key == "dd.internal.entity_id":
			entityID = tag.Value
		case tag.Key == parsing.CardinalityTag:
			cardinality = tag.Value
		case !strings.HasPrefix(tag.Key, "dd.internal."):
			tags = append(tags, tag)
		}
	}
	if claimed.PodUID == "" && entityID != "none" {
		claimed.PodUID = entityID
	}
	w.sent = record.Identity{
		Type:   sampleType,
		Name:   record.Borrow(line.Name),
		Tags:   tags,
		Origin: w.aggregator.namer.Origin(claimed, &w.sender),
	}
	if w.aggregator.namer.IsEnabled() && keepsPod(cardinality) {
		w.sent.Marks |= record.KeepsPod
	}
}

// newRequest asks for the series of w.sent. result is nil if no rule matched.
func (w *Worker) newRequest(result *rules.Result) request {
	r := request{window: w.aggregator.window.Load(), origin: w.sent.Origin, closedEarly: &w.closedEarly}
	if result == nil && w.sent.IsMarked(record.KeepsPod) {
		// The mark is no part of the series, but a gauge is saved with it, for the rules of a later day.
		result = &rules.Result{Name: w.sent.Name, Treatment: w.rules.Unmatched(w.sent.Type)}
	}
	if result == nil {
		r.id = &w.sent
		r.treatment = w.rules.Unmatched(w.sent.Type)
	} else {
		result.Apply(&w.ruled, &w.sent)
		w.ruled.Marks &^= record.KeepsPod
		r.id = &w.ruled
		r.sent = &w.sent
		r.treatment = result.Treatment
	}
	slices.SortFunc(r.id.Tags, compareTags)
	r.id.Tags = slices.Compact(r.id.Tags)
	return r
}

func (w *Worker) isRaw(result *rules.Result) bool {
	if result != nil && result.Mode != "" {
		return result.Mode == config.Raw
	}
	return w.aggregator.cfg.Mode == config.Raw
}

func compareTags(a, b record.Tag) int {
	if order := strings.Compare(a.Key, b.Key); order != 0 {
		return order
	}
	return cmp.Or(strings.Compare(a.Value, b.Value), cmp.Compare(a.Kind, b.Kind))
}
