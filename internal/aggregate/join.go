package aggregate

import (
	"iter"

	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/stats"
)

// joins makes one value of the gauges that share a document under a rule's merge. The zero value is ready for one window.
type joins struct {
	byIdentity map[string]*join
	inOrder    []*join
}

type join struct {
	// identity is the document's.
	identity string
	// first is the series whose rule says how to join them.
	first *series
	// living has the senders that go on. last has the last values of the others, which count only if none does.
	living, last stats.Join
	// isDue says that the window has a document for it.
	isDue bool
}

func (js *joins) add(identity string, gauge windowValues) {
	j := js.byIdentity[identity]
	if j == nil {
		if js.byIdentity == nil {
			js.byIdentity = map[string]*join{}
		}
		j = &join{identity: identity, first: gauge.series}
		js.byIdentity[identity] = j
		js.inOrder = append(js.inOrder, j)
	}
	switch {
	case gauge.isAlive():
		j.living.Add(gauge.Number)
		j.isDue = j.isDue || !gauge.isSilent
	case !gauge.isIdle:
		j.last.Add(gauge.Number)
		j.isDue = true
	case gauge.liveness == naming.Gone:
		j.isDue = true // the value changes, though no line has come
	}
}

// all yields each join that has a document, with its value.
func (js *joins) all() iter.Seq2[*join, stats.Values] {
	return func(yield func(*join, stats.Values) bool) {
		for _, j := range js.inOrder {
			gauges := &j.living
			if gauges.IsEmpty() {
				gauges = &j.last
			}
			if !j.isDue || gauges.IsEmpty() {
				continue
			}
			if !yield(j, stats.Values{Number: gauges.Value(j.first.treatment.Merge())}) {
				return
			}
		}
	}
}

// windowJoins joins a window's gauges for its documents, and once more for the rollups that merge pods.
type windowJoins struct {
	documents, workloads joins
}

func (a *Aggregator) join(into *windowJoins, gauge windowValues) {
	identity := withoutPart(gauge.series.identity)
	origin := record.OriginOf(identity)
	if a.namer.IsAwaited(origin) {
		// Its document is held under its own origin. It is left out of its workload, which is not known.
		into.documents.add(identity, gauge)
		return
	}
	into.documents.add(a.namer.Name(identity).Identity, gauge)
	if a.rollups.MergesPods() {
		inWorkload := record.WithOrigin(identity, a.namer.MarkForWorkload(origin))
		into.workloads.add(a.namer.Name(inWorkload).Identity, gauge)
	}
}

// withoutPart is the identity that a gauge shares with the others of its sender that a rule joins.
func withoutPart(identity string) string {
	origin := record.OriginOf(identity)
	if origin.Part == 0 {
		return identity
	}
	origin.Part = 0
	return record.WithOrigin(identity, origin)
}
