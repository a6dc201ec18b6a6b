package aggregate

import (
	"cmp"
	"slices"
	"strings"
	"unsafe"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// route says where samples go. With no series, a rule drops them.
type route struct {
	series    *series
	raw       bool
	treatment *treatment
}

// borrow views bytes as a string without a copy. Whoever keeps the string must clone it.
func borrow(text []byte) string {
	return unsafe.String(unsafe.SliceData(text), len(text)) //nolint:gosec // see above
}

// resolve finds or makes the series of a parsed line. For a known series it allocates nothing.
func (w *Worker) resolve(line *parser.Line, sampleType parser.Type) (route, error) {
	ruling := w.rules.lookup(borrow(line.Name), sampleType)
	if ruling != nil && ruling.drop {
		return route{}, ErrDropped
	}
	w.setSent(line, sampleType)
	r, raw := w.newRequest(ruling)
	r.stateless = standsAlone(line, r.id.Type) || raw && r.id.Type != parser.Gauge
	s, err := w.aggregator.table.find(&r)
	return route{s, raw, r.treatment}, err
}

func (w *Worker) setSent(line *parser.Line, sampleType parser.Type) {
	tags, entityID := w.sent.Tags[:0], ""
	for _, sent := range line.Tags {
		tag := record.Tag{Key: borrow(sent.Key), Value: borrow(sent.Value)}
		if sent.Bare {
			tag.Kind = record.Bare
		}
		// Datadog's clients speak to its agent in these tags.
		if word, isInternal := strings.CutPrefix(tag.Key, "dd.internal."); !isInternal {
			tags = append(tags, tag)
		} else if word == "entity_id" {
			entityID = tag.Value
		}
	}
	w.sent = record.Identity{Type: sampleType, Name: borrow(line.Name), Tags: tags, Origin: w.originOf(line, entityID)}
}

// newRequest applies a ruling, if there is one, to the identity in w.sent.
func (w *Worker) newRequest(ruling *ruling) (r request, raw bool) {
	r = request{id: &w.sent, window: w.aggregator.window.Load(), early: &w.early}
	mode := w.aggregator.cfg.Mode
	if ruling != nil {
		w.ruled = record.Identity{
			Type: ruling.treatment.typeOf(w.sent.Type), Name: ruling.name, Tags: ruling.appendTags(w.ruled.Tags[:0], w.sent.Tags),
			Origin: w.sent.Origin, Overflow: w.sent.Overflow,
		}
		r.id, r.sent, r.treatment, mode = &w.ruled, &w.sent, ruling.treatment, cmp.Or(ruling.mode, mode)
	} else if w.sent.Type == parser.Gauge {
		r.treatment = w.rules.plainGauge
	}
	slices.SortFunc(r.id.Tags, compareTags)
	r.id.Tags = slices.Compact(r.id.Tags)
	return r, mode == config.Raw
}

func compareTags(a, b record.Tag) int {
	if order := strings.Compare(a.Key, b.Key); order != 0 {
		return order
	}
	return cmp.Or(strings.Compare(a.Value, b.Value), cmp.Compare(a.Kind, b.Kind))
}
