package aggregate

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/window"
)

const (
	// maxRollupBatch series take a few milliseconds to sum up, for which the lock is held.
	maxRollupBatch = 256
	// rollupRecordBytes is about the most that a usual timer's record takes.
	rollupRecordBytes = 4 << 10
)

// RollupBatch is some series of one open rollup. Its ID and their places are fixed from the
// start, so that a draft of it that outlives a crash has the _ids of the finished batch.
type RollupBatch struct {
	ID   [16]byte
	span span
	// The rollups' lock guards these.
	series      []*rolled
	text, bytes int64
	isChanged   bool
	isClosed    atomic.Bool
}

// IsClosed is true from before the finished batch is handed on.
func (b *RollupBatch) IsClosed() bool { return b.isClosed.Load() }

// RollupRecords is a batch as it stands.
type RollupRecords struct {
	*RollupBatch
	Documents int
	Records   []byte
}

// span is one period of one rollup, in milliseconds.
type span struct{ start, period int64 }

type openSpan struct {
	series  map[string]*rolled
	batches []*RollupBatch
}

// rollups merges each window's shares into the longer periods. Its lock comes after a series', and before naming's.
type rollups struct {
	periods []time.Duration
	window  time.Duration
	clock   clock.Clock
	naming  *naming
	// finished must not block.
	finished           func(RollupRecords)
	batchSeries        int
	batchText, limit   int64
	bytes, closedEarly atomic.Int64

	mu          sync.Mutex
	open        map[span]*openSpan
	strangers   []stranger
	summarizer  summarizer
	measurement record.Measurement
}

// RollUpTo turns on the configured rollups, if any. Call it before any line.
func (a *Aggregator) RollUpTo(finished func(RollupRecords)) {
	if len(a.cfg.Rollups) == 0 {
		return
	}
	shares := sharesOf(&a.cfg)
	batchBytes := shares.BatchBytes(a.cfg.Spool.MaxSize)
	a.rollups = &rollups{
		window: a.cfg.Period, clock: a.clock, naming: a.naming, finished: finished, open: map[span]*openSpan{}, summarizer: a.newSummarizer(),
		batchSeries: min(maxRollupBatch, a.cfg.Batch.MaxEvents, int(batchBytes/rollupRecordBytes)), batchText: batchBytes / 2, limit: shares.Rollups,
	}
	for _, rollup := range a.cfg.Rollups {
		a.rollups.periods = append(a.rollups.periods, rollup.Period)
	}
}

func sharesOf(cfg *config.Config) memory.Shares {
	shares := memory.Divide(cfg.Limits.MaxMemory)
	if len(cfg.Rollups) > 0 {
		return shares.WithRollups()
	}
	return shares
}

func spanAt(at time.Time, period time.Duration) span {
	return span{window.Start(at, period).UnixMilli(), period.Milliseconds()}
}

// add does nothing if rollups are off.
func (r *rollups) add(taken *share, at time.Time) {
	if r == nil {
		return
	}
	fresh := rolled{identity: taken.series.identity, metricType: taken.series.metricType, treatment: taken.series.treatment}
	key, isStranger := fresh.identity, false
	if r.naming != nil {
		origin := record.OriginOf(key)
		pod, _ := r.naming.view.Load().Find(origin)
		if fresh.identity = r.naming.shown(key, origin, pod); pod != nil {
			key, fresh.pod = fresh.identity, pod.Fields
		}
		isStranger = pod == nil && origin != record.Origin{}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	for _, period := range r.periods {
		of := spanAt(at, period)
		if r.open[of] == nil {
			r.open[of] = &openSpan{series: map[string]*rolled{}}
		}
		into := r.open[of].series[key]
		if into == nil {
			into = r.insert(of, key, fresh)
			if isStranger {
				r.strangers = append(r.strangers, stranger{into, r.clock.Uptime() + holdLimit + r.window})
			}
		}
		before := into.bytes()
		into.merge(taken)
		into.batch.isChanged = true
		r.charge(into.batch, into.bytes()-before)
	}
	if len(r.strangers) > 2*int(r.limit/rolledOverhead) {
		r.nameStrangers() // which forgets the closed ones
	}
	for r.bytes.Load() > r.limit {
		r.closeEarly(r.largest())
	}
}

func (r *rollups) insert(of span, key string, fresh rolled) *rolled {
	open := r.open[of]
	if last := len(open.batches) - 1; last < 0 || len(open.batches[last].series) >= r.batchSeries || open.batches[last].text >= r.batchText {
		open.batches = append(open.batches, &RollupBatch{ID: record.NewBatchID(r.clock.Now()), span: of})
	}
	batch := open.batches[len(open.batches)-1]
	fresh.key, fresh.batch, open.series[key] = key, batch, &fresh
	batch.series, batch.text = append(batch.series, &fresh), batch.text+int64(len(fresh.identity)+len(fresh.pod))
	r.charge(batch, fresh.bytes())
	return &fresh
}

func (r *rollups) charge(batch *RollupBatch, bytes int64) {
	batch.bytes += bytes
	r.bytes.Add(bytes)
}

func (r *rollups) largest() (largest *RollupBatch) {
	for _, open := range r.open {
		for _, batch := range open.batches {
			if largest == nil || batch.bytes > largest.bytes {
				largest = batch
			}
		}
	}
	return largest
}

func (r *rollups) encode(batch *RollupBatch) RollupRecords {
	encoded := RollupRecords{RollupBatch: batch, Documents: len(batch.series)}
	for _, s := range batch.series {
		before := s.bytes()
		encoded.Records = s.appendRecord(encoded.Records, batch.span, &r.summarizer, &r.measurement)
		r.charge(batch, s.bytes()-before)
	}
	return encoded
}

func (r *rollups) closeEarly(batch *RollupBatch) {
	r.closedEarly.Add(int64(len(batch.series)))
	r.close(batch)
}

func (r *rollups) close(batch *RollupBatch) {
	if batch.isClosed.Swap(true) {
		return
	}
	r.finished(r.encode(batch))
	open := r.open[batch.span]
	for _, s := range batch.series {
		if open.series[s.key] == s {
			delete(open.series, s.key)
		}
		s.samples, s.members = nil, nil // a stranger is still listed
	}
	if open.batches = slices.DeleteFunc(open.batches, (*RollupBatch).IsClosed); len(open.batches) == 0 {
		delete(r.open, batch.span)
	}
	r.charge(batch, -batch.bytes)
	batch.series = nil
}

// batches lists those of the spans that are wanted, the oldest span first.
func (r *rollups) batches(isWanted func(span) bool) (batches []*RollupBatch) {
	if r == nil {
		return nil
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nameStrangers()
	for _, of := range slices.SortedFunc(maps.Keys(r.open), func(a, b span) int { return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.period, b.period)) }) {
		if isWanted(of) {
			batches = append(batches, r.open[of].batches...)
		}
	}
	return batches
}

// CloseRollups finishes those that the window at next is no part of, or all for the zero time. It calls pace before each batch.
func (a *Aggregator) CloseRollups(next time.Time, pace func()) {
	r := a.rollups
	for _, batch := range r.batches(func(of span) bool {
		return next.IsZero() || of != spanAt(next, time.Duration(of.period)*time.Millisecond)
	}) {
		pace()
		r.mu.Lock()
		r.close(batch)
		r.mu.Unlock()
	}
}

// RollupDrafts yields the open batches that have changed since it last did.
func (a *Aggregator) RollupDrafts() iter.Seq[RollupRecords] {
	r := a.rollups
	return func(yield func(RollupRecords) bool) {
		for _, batch := range r.batches(func(span) bool { return true }) {
			var draft RollupRecords
			r.mu.Lock()
			if batch.isChanged && !batch.IsClosed() {
				draft, batch.isChanged = r.encode(batch), false
			}
			r.mu.Unlock()
			if draft.Documents > 0 && !yield(draft) {
				return
			}
		}
	}
}

// DraftFailed has a batch drafted again, or closes it early if the spool has no room for a draft.
func (a *Aggregator) DraftFailed(batch *RollupBatch, forLackOfRoom bool) {
	a.rollups.mu.Lock()
	defer a.rollups.mu.Unlock()
	if batch.isChanged = true; forLackOfRoom {
		a.rollups.closeEarly(batch)
	}
}
