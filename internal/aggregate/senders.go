package aggregate

import (
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

const (
	// senderOverhead is a sender's struct and empty map, and its places in the map and the rankings.
	senderOverhead = 640
	// Origins that are no known pod can be made up, so only so many are senders of their own:
	// one for each seriesPerNonPod of max_series, within these bounds.
	seriesPerNonPod = 100
	leastNonPods    = 64
	mostNonPods     = 1024
)

// sender is the account that series are charged to: a pod, or else an origin. A series
// that a workload shares is charged to the pod that made it. All lines that have no origin
// share one account, the pool, in which each metric stands for itself.
type sender struct {
	// key is empty for the pool.
	key string
	// name is for people.
	name     string
	isNonPod bool
	// rankedSize measures its series, and metricBytes, which is the memory of its metrics themselves.
	rankedSize
	metricBytes int64
	byName      map[string]*metric
	metrics     rankings[*metric]

	// idleGauges are those that had no sample when the open window first ran out of room. The last is evicted first.
	idleGauges []*series
	// sampleBytes is what its timers and sets held when they were last measured.
	sampleBytes int64
	// isOverShare says that this was an equal share or more.
	isOverShare bool
}

func (s *sender) isPool() bool { return s.key == "" }

// senders knows at all times which sender and which of its metrics is the largest, which is what eviction asks.
// table.mu guards it.
type senders struct {
	namer    *naming.Namer
	byKey    map[string]*sender
	rankings rankings[*sender]
	// bytes is the memory of the senders and their metrics, without their series.
	bytes               int64
	nonPods, maxNonPods int
}

func newSenders(namer *naming.Namer, maxSeries int) senders {
	return senders{
		namer:      namer,
		byKey:      map[string]*sender{},
		rankings:   newRankings[*sender](),
		maxNonPods: min(max(maxSeries/seriesPerNonPod, leastNonPods), mostNonPods),
	}
}

// senderKey is the part of an origin that its sender can vary least. It borrows from the origin.
func senderKey(origin *record.Origin) string {
	switch {
	case origin.HasConfirmedPod():
		return origin.PodUID
	case origin.SourceIP != "":
		return origin.SourceIP
	case origin.PodUID != "":
		return origin.PodUID
	default:
		return origin.ContainerID
	}
}

// keyOf returns the key of the account for an origin, which may have none yet.
func (ss *senders) keyOf(origin *record.Origin) string {
	key := senderKey(origin)
	if key == "" || ss.nonPods < ss.maxNonPods || ss.byKey[key] != nil || ss.isPod(origin) {
		return key
	}
	return ""
}

func (ss *senders) isPod(origin *record.Origin) bool {
	return ss.namer.IsEnabled() && origin.HasConfirmedPod()
}

// nameOf is what people know an origin by.
func (ss *senders) nameOf(origin *record.Origin) string {
	name := ss.namer.ShortName(*origin)
	if name == "" {
		return strings.Clone(senderKey(origin))
	}
	return name
}

// namePods is for the pods whose gauges were restored before their names were known.
func (ss *senders) namePods(view *pods.View) {
	for key, each := range ss.byKey {
		pod := view.ByUID(key)
		if pod != nil {
			each.name = pod.Name
		}
	}
}

// findOrAdd must be followed by add.
func (ss *senders) findOrAdd(origin *record.Origin) *sender {
	key := ss.keyOf(origin)
	known := ss.byKey[key]
	if known != nil {
		return known
	}
	// Cloned, or the sender would keep a whole line or identity alive.
	added := &sender{key: strings.Clone(key), byName: map[string]*metric{}, metrics: newRankings[*metric]()}
	if !added.isPool() {
		added.name = ss.nameOf(origin)
		added.isNonPod = !ss.isPod(origin)
	}
	ss.register(added)
	return added
}

func (ss *senders) register(added *sender) {
	ss.byKey[added.key] = added
	ss.rankings.add(added)
	ss.bytes += senderOverhead + 2*int64(len(added.key))
	if added.isNonPod {
		ss.nonPods++
	}
}

func (ss *senders) unregister(empty *sender) {
	delete(ss.byKey, empty.key)
	ss.rankings.remove(empty)
	ss.bytes -= senderOverhead + 2*int64(len(empty.key))
	if empty.isNonPod {
		ss.nonPods--
	}
}

// add charges a series to a sender. That may be one that has just lost its last series.
func (ss *senders) add(s *series, to *sender) {
	if ss.byKey[to.key] == nil {
		ss.register(to)
	}
	name := record.NameOf(s.identity)
	m := to.byName[name]
	if m == nil {
		m = &metric{name: strings.Clone(name), sender: to}
		to.byName[m.name] = m
		to.metrics.add(m)
		ss.chargeMetric(to, m.overhead())
	}
	s.metric = m
	m.push(s)
	to.add(s.size())
	to.metrics.fix(m)
	ss.rankings.fix(to)
}

func (ss *senders) remove(s *series) {
	m := s.metric
	from := m.sender
	if m.nextToTry == s {
		m.nextToTry = s.newer
	}
	m.remove(s)
	from.subtract(s.size())
	if m.count > 0 {
		from.metrics.fix(m)
	} else {
		delete(from.byName, m.name)
		from.metrics.remove(m)
		ss.chargeMetric(from, -m.overhead())
	}
	if from.count > 0 {
		ss.rankings.fix(from)
	} else {
		ss.unregister(from)
	}
}

func (ss *senders) chargeMetric(to *sender, bytes int64) {
	to.bytes += bytes
	to.metricBytes += bytes
	ss.bytes += bytes
}
