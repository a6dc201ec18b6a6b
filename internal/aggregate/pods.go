package aggregate

import (
	"time"

	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

// This file moves series to their pod, once that is known.
//
// A pod's containers send before the API server has told of the pod. Their lines get series under what is known
// of the sender, such as its address, and those are marked lacksPod. After each change of the pods, every marked series whose
// pod is now known is taken out of the table. What it had goes into the series that its lines get from now on, which
// may be its workload's. So a window has one document for the series, and a gauge keeps its value.
//
// Records that left before then wait in package naming. What becomes of a pod's series when it ends is in liveness.go.

// clockSkew is allowed between this node and the API server, whose times are in whole seconds.
const clockSkew = 5 * time.Second

// SetPods takes the node's pods as they now are. A series whose sender was not known, and now is, moves to its pod.
func (a *Aggregator) SetPods(view *pods.View) {
	a.lockWorkers()
	defer a.unlockWorkers()
	mayRename := a.namer.SetPods(view)
	a.table.mu.Lock()
	if mayRename {
		a.table.outdateKnownLines()
	}
	a.table.senders.namePods(view)
	a.table.mu.Unlock()
	a.moveSeriesToPods()
}

// AdoptRestored does the same for gauges that were restored after the pods were known.
func (a *Aggregator) AdoptRestored() {
	if !a.namer.IsEnabled() {
		return
	}
	a.lockWorkers()
	defer a.unlockWorkers()
	a.moveSeriesToPods()
}

// lacksPod reports whether a series would have had another origin, had its pod been known.
func lacksPod(id *record.Identity) bool {
	if id.IsEmpty() || id.Workload != "" {
		return false
	}
	isToJoinWorkload := id.IsMarked(record.JoinsWorkload) && id.Type != parser.Gauge
	return !id.HasConfirmedPod() || isToJoinWorkload
}

// moveSeriesToPods needs every worker's lock, so that no line comes between a series and the one that it moves to.
func (a *Aggregator) moveSeriesToPods() {
	w := a.workers[0]
	for _, s := range a.table.list(func(s *series) bool { return s.lacksPod }) {
		pod, isGuess := a.namer.PodOf(record.OriginOf(s.identity))
		if pod != nil && !isGuess {
			w.moveToPod(s, pod)
		}
	}
	a.namer.Release()
	w.reportClosedEarly()
}

func (w *Worker) moveToPod(from *series, pod *pods.Pod) {
	t := &w.aggregator.table
	t.mu.Lock()
	if from.isRemoved { // it gave way to a series that moved before it
		t.mu.Unlock()
		return
	}
	taken := t.takeOut(from)
	t.mu.Unlock()

	// An idle series whose last line came before the pod was made is from an earlier owner of the address.
	isFromEarlierWindow := from.window < w.aggregator.window.Load()
	isOlderThanPod := time.UnixMilli(from.seenAt).Add(clockSkew).Before(pod.Created)
	belongsToPod := !isFromEarlierWindow || !isOlderThanPod
	switch {
	case !taken.isIdle, from.hasValue && belongsToPod:
		r := w.requestWithPod(from, pod)
		t.moveInto(&r, taken)
	case from.givesZeros() && belongsToPod:
		r := w.requestWithPod(from, pod)
		t.moveZeros(&r, from)
	}
}

// requestWithPod asks for the series that a line of from would get, now that its pod is known.
func (w *Worker) requestWithPod(from *series, pod *pods.Pod) request {
	a := w.aggregator
	w.ruled.Decode(from.identity)
	origin := a.namer.WithPod(w.ruled.Origin, pod)
	w.ruled.Origin = origin
	if origin.IsMarked(record.JoinsWorkload) && from.metricType != parser.Gauge {
		w.ruled.Origin = record.Origin{Workload: pod.Workload}
	}
	r := request{id: &w.ruled, origin: origin, treatment: from.treatment, window: a.window.Load(), closedEarly: &w.closedEarly}
	if from.sent != nil {
		w.sent.Decode(*from.sent)
		w.sent.Origin = a.namer.WithPod(w.sent.Origin, pod)
		r.sent = &w.sent
	}
	return r
}

// moveInto puts what a removed series had into the series of a request.
func (t *table) moveInto(r *request, taken windowValues) {
	into, err := t.find(r)
	t.mu.Lock()
	defer t.mu.Unlock()
	if err != nil {
		if !taken.isIdle {
			t.closeEarly(taken, r.closedEarly)
		}
		return
	}
	t.absorb(into, taken, r.window)
}

// absorb adds what a removed series had to another. It needs mu.
func (t *table) absorb(into *series, taken windowValues, window int64) {
	from := taken.series
	into.mu.Lock()
	defer into.mu.Unlock()
	if into.metricType == parser.Gauge {
		into.takeOverGauge(from, !taken.isIdle)
		return
	}
	if taken.isIdle {
		into.takeOverZeros(from)
		return
	}
	if !into.isPending {
		into.latest = from.latest
	}
	t.mergeInto(into, taken, window)
}

// takeOverGauge takes the value of a removed gauge, unless its own is newer. It needs mu.
func (s *series) takeOverGauge(from *series, wasPending bool) {
	if s.hasValue && s.window > from.window {
		s.addBase(from.value, s.window)
		return
	}
	source := from.source
	if s.hasValue && from.source == fromChanges {
		// Lines such as +3 came before their pod was known, and change the value that it had.
		s.value += from.value
		if s.source != fromChanges {
			source = fromLines
		}
	} else {
		s.value = from.value
	}
	s.latest = s.value
	s.window = from.window
	s.seenAt = from.seenAt
	s.hasValue = true
	s.repeats = from.repeats
	s.source = source
	s.isPending = s.isPending || wasPending
}
