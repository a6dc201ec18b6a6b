package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// clockSkew is allowed between this node and the API server, whose times are in whole seconds.
const clockSkew = 5 * time.Second

// SetPods takes the node's pods as they now are. A series whose sender was not known, and now is, becomes its pod's.
func (a *Aggregator) SetPods(view *pods.View) {
	defer a.lockWorkers()()
	a.naming.view.Store(view)
	a.adoptAll()
}

// AdoptRestored does the same for gauges that were restored after the pods were known.
func (a *Aggregator) AdoptRestored() {
	if a.naming != nil {
		defer a.lockWorkers()()
		a.adoptAll()
	}
}

func (a *Aggregator) adoptAll() {
	view := a.naming.view.Load()
	w := a.workers[0]
	for _, s := range a.table.list(func(s *series) bool { return s.lacksPod }) {
		if pod, isGuess := view.Find(record.OriginOf(s.identity)); pod != nil && !isGuess {
			w.adopt(s, pod)
		}
	}
	a.naming.release(false)
	w.reportEarly()
}

// adopt needs every worker's lock, so that no line comes between the two series.
func (w *Worker) adopt(from *series, pod *pods.Pod) {
	a, t := w.aggregator, &w.aggregator.table
	open := a.window.Load()
	t.mu.Lock()
	if from.removed { // to make room for an earlier one
		t.mu.Unlock()
		return
	}
	taken, isPending := t.takeOut(from)
	t.mu.Unlock()
	isStale := from.window < open && time.UnixMilli(from.seenAt).Add(clockSkew).Before(pod.Created)
	if !isPending && (!from.hasLevel || isStale) {
		return
	}

	w.ruled.Decode(from.identity)
	if w.ruled.PodUID = pod.UID; !a.cfg.SourceIP {
		w.ruled.SourceIP = ""
	}
	r := request{id: &w.ruled, treatment: from.treatment, window: open, early: &w.early}
	if from.sent != nil {
		w.sent.Decode(*from.sent)
		w.sent.Origin, r.sent = w.ruled.Origin, &w.sent
	}
	t.moveInto(&r, from, taken, isPending)
}

// moveInto puts what a removed series had into the series of a request.
func (t *table) moveInto(r *request, from *series, taken share, isPending bool) {
	into, err := t.find(r)
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		if isPending {
			t.closeEarly(taken, r.early)
		}
		return
	}
	into.mu.Lock()
	defer into.mu.Unlock()
	if into.metricType != parser.Gauge {
		if !into.pending {
			into.latest = from.latest
		}
		t.mergeInto(into, taken, r.window)
		return
	}
	if !into.hasLevel || from.window >= into.window {
		into.value, into.latest, into.window, into.seenAt = from.value, from.latest, from.window, from.seenAt
		into.pending, into.hasLevel, into.repeats, into.isRestored = into.pending || isPending, true, from.repeats, from.isRestored
	}
}

// endsWithItsPod removes a gauge whose pod has ended, and reports whether its share is to be left out.
func (a *Aggregator) endsWithItsPod(taken *share) (leaveOut bool) {
	s, t := taken.series, &a.table
	s.mu.Lock()
	fate := a.naming.fateOf(s)
	s.mu.Unlock()
	if fate == ends {
		t.mu.Lock()
		s.mu.Lock()
		// A last line that has just come is reported in its own window, and the gauge ends then.
		if !s.removed && !s.pending {
			t.remove(s)
		}
		s.mu.Unlock()
		t.mu.Unlock()
	}
	return fate != goesOn && taken.isRepeat
}
