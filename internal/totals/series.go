package totals

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/stats"
)

// seriesOverhead is a series' struct, and its places in the table's maps and lists.
const seriesOverhead = 280

// seriesKey tells a series by its records.
type seriesKey struct {
	identity string
	// more is a hash of what else gives attributes: the pod's fields, and a check's host.
	more       uint64
	isDecrease bool
}

// series is one name with one set of attributes.
type series struct {
	// group is a hash of the attributes. It never changes, so it may be read without the lock.
	group uint64

	key    seriesKey
	metric *metric
	// identity is that of its points. Until isNamed, it has the name that was sent.
	identity string
	// spelling is its entry in Table.spellings, or 0 if another series has that.
	spelling uint64
	// bytes is the memory that it is charged for, less its buckets.
	bytes int64

	// start is the time of a cumulative series' zero, or 0 until that is sent.
	start int64
	// value is a sum's total or a gauge's value. A histogram has none.
	value     float64
	histogram *histogram
	// activeAt is the uptime of the last window that had a record.
	activeAt time.Duration
	scaling  record.Scaling

	// isPending says that the open window has a record, and wasIdle that the last one had none.
	isPending, wasIdle bool
	isNamed            bool
	isTransient        bool
	isForgotten        bool
	// isZeroDue says that the open window has a point for it under zeros_for, though it is idle.
	isZeroDue bool
}

func keyOf(identity string, m *record.Measurement) seriesKey {
	key := seriesKey{identity: identity}
	if m.Has(record.HasPod) {
		key.more = xxhash.Sum64String(m.Pod)
	}
	if m.Has(record.HasNotice) {
		key.more += xxhash.Sum64String(m.Notice.Host)
	}
	return key
}

// The methods of Table in this file need mu.

// seriesOf finds or makes the series of a record.
func (t *Table) seriesOf(identity string, m *record.Measurement, isDecrease bool) *series {
	key := keyOf(identity, m)
	key.isDecrease = isDecrease
	known := t.byKey[key]
	if known != nil {
		return known
	}
	// The identity may be a slice of a line, or of many records.
	key.identity = strings.Clone(identity)
	s := t.newSeries(key, m)
	t.byKey[key] = s
	return s
}

func (t *Table) newSeries(key seriesKey, m *record.Measurement) *series {
	s := &series{key: key, isTransient: !t.findRoom()}
	before := t.usedBytes()
	sent := &t.identity
	sent.Decode(key.identity)
	s.metric = t.metrics.use(metricKey{sentName: sent.Name, metricType: sent.Type, isDecrease: key.isDecrease})
	t.setAttributes(s, sent, m)

	s.bytes = seriesOverhead + memory.Allocated(len(key.identity)+len(s.identity))
	if stats.IsTimer(sent.Type) {
		s.histogram = newHistogram()
		s.histogram.remainder = s.metric.takeRemainder()
		s.bytes += histogramOverhead
	}
	t.budget.seriesBytes += s.bytes
	if s.isTransient {
		t.budget.transientBytes += t.usedBytes() - before
		t.transients = append(t.transients, s)
	} else {
		t.arrived = append(t.arrived, s)
	}
	return s
}

// setAttributes gives a series one attribute more if a server would otherwise take it for another.
func (t *Table) setAttributes(s *series, sent *record.Identity, m *record.Measurement) {
	attributes, spelled := t.attributes.of(sent, m)
	s.group = spelled
	spelling := spelled + s.metric.hash
	_, isTaken := t.spellings[spelling]
	if isTaken {
		variant := xxhash.Sum64String(s.key.identity) + s.key.more
		attributes = append(attributes, record.Tag{Key: variantKey, Value: strconv.FormatUint(variant, 16)})
		t.noteRenamed(fmt.Sprintf("a server would spell the tags of two series of %q alike, so one has the attribute %s", sent.Name, variantKey))
	} else {
		t.spellings[spelling] = struct{}{}
		s.spelling = spelling
	}
	identity := record.Identity{Type: sent.Type, Name: sent.Name, Tags: attributes}
	s.identity = string(identity.Append(nil))
}

// takeName gives a series its metric's name, which is settled only as the window closes.
func (t *Table) takeName(s *series) {
	s.isNamed = true
	if s.metric.name == s.metric.sentName && !s.metric.isMarked {
		return
	}
	id := &t.identity
	id.Decode(s.identity)
	id.Name = s.metric.name
	if s.metric.isMarked {
		id.Tags = append(id.Tags, record.Tag{Key: sentNameKey, Value: s.metric.sentName})
	}
	named := string(id.Append(nil))
	grown := memory.Allocated(len(named) - len(s.identity))
	s.identity = named
	s.bytes += grown
	t.budget.seriesBytes += grown
}

func (t *Table) noteRenamed(description string) {
	t.counters.Renamed++
	t.counters.LastRenamed = description
}

// forget takes a series out of the table. If it comes back, it starts with a zero.
func (t *Table) forget(s *series) {
	delete(t.byKey, s.key)
	delete(t.spellings, s.spelling)
	t.budget.seriesBytes -= s.bytes
	t.budget.bucketBytes -= s.bucketBytes()
	if s.histogram != nil {
		s.metric.remainder += s.histogram.remainder
	}
	s.metric.release(t.clock.Uptime())
	// The lists keep the struct until the next window's end, but not what it points to.
	s.isForgotten = true
	s.key = seriesKey{}
	s.identity = ""
	s.metric = nil
	s.histogram = nil
}

func (s *series) bucketBytes() int64 {
	if s.histogram == nil {
		return 0
	}
	return s.histogram.bucketBytes()
}
