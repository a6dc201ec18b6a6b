package aggregate

import (
	"cmp"
	"slices"
	"strings"
	"unsafe"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/internal/batch"
	"github.com/statsdbeat/statsdbeat/parser"
)

// route says where samples go. With no series, a rule drops them.
type route struct {
	series *series
	raw    bool
}

// borrow views bytes as a string without a copy. Whoever keeps the string must clone it.
func borrow(text []byte) string {
	return unsafe.String(unsafe.SliceData(text), len(text)) //nolint:gosec // see above
}

// resolve finds or makes the series of a parsed line. For a known series it allocates nothing.
func (w *Worker) resolve(line *parser.Line, sampleType parser.Type) (route, error) {
	ruling := w.rules.lookup(line.Name, sampleType)
	mode, bins := w.aggregator.cfg.Mode, []float64(nil)
	if ruling != nil {
		if ruling.rule.Drop {
			return route{}, ErrDropped
		}
		mode, bins = cmp.Or(ruling.rule.Mode, mode), ruling.rule.Bins
	}
	w.setIdentity(line, sampleType, ruling)

	raw := mode == config.Raw
	stateless := standsAlone(line, sampleType) || raw && sampleType != parser.Gauge
	s, err := w.aggregator.table.find(&w.identity, w.aggregator.window.Load(), stateless, bins)
	return route{s, raw}, err
}

func (w *Worker) setIdentity(line *parser.Line, sampleType parser.Type, ruling *ruling) {
	id := &w.identity
	*id = batch.Identity{
		Type: sampleType, Name: borrow(line.Name), Tags: id.Tags[:0],
		ContainerID: borrow(line.ContainerID), PodUID: borrow(line.PodUID),
	}
	if w.source.IsValid() {
		w.sourceText = w.source.AppendTo(w.sourceText[:0])
		id.SourceIP = borrow(w.sourceText)
	}
	for _, sent := range line.Tags {
		tag := batch.Tag{Key: borrow(sent.Key), Value: borrow(sent.Value)}
		if sent.Bare {
			tag.Kind = batch.Bare
		}
		if ruling == nil || !ruling.removes(tag.Key) {
			id.Tags = append(id.Tags, tag)
		}
	}
	if ruling != nil {
		id.Name, id.Tags = ruling.name, append(id.Tags, ruling.labels...)
	}
	slices.SortFunc(id.Tags, compareTags)
	id.Tags = slices.Compact(id.Tags)
}

func compareTags(a, b batch.Tag) int {
	if order := strings.Compare(a.Key, b.Key); order != 0 {
		return order
	}
	return cmp.Or(strings.Compare(a.Value, b.Value), cmp.Compare(a.Kind, b.Kind))
}
