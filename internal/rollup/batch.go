package rollup

import (
	"cmp"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

const (
	// maxBatchSeries take a few milliseconds to summarize, for which the lock is held.
	maxBatchSeries = 256
	// largeRecordBytes is about the most that a usual timer's record takes.
	largeRecordBytes = 4 << 10
	// When memory is short, one part in freedDivisor of the limit is freed, so that the batches are not sorted for every line.
	freedDivisor = 64
)

// Batch is some series of one open rollup. Its ID and their order are fixed from the
// start, so a draft that outlives a crash has the same _ids as the finished batch.
type Batch struct {
	ID [16]byte
	// span is the period of its series, or is from farSpans.
	span     span
	isClosed atomic.Bool

	// Rollups.mu guards the rest.
	series []*series
	// textBytes is the size of their names, tags and pods, and bytes all their memory.
	textBytes int64
	bytes     int64
	// isChanged says that the last draft is out of date.
	isChanged bool
}

// IsClosed is true from before the finished batch is handed on.
func (b *Batch) IsClosed() bool { return b.isClosed.Load() }

// Records is an encoded batch, finished or as a draft.
type Records struct {
	*Batch
	Documents int
	Records   []byte
}

type batchLimits struct {
	series    int
	textBytes int64
}

func newBatchLimits(maxDocuments int, maxBytes int64) batchLimits {
	return batchLimits{
		series:    min(maxBatchSeries, maxDocuments, int(maxBytes/largeRecordBytes)),
		textBytes: maxBytes / 2,
	}
}

func (b *Batch) isFull(limits batchLimits) bool {
	return len(b.series) >= limits.series || b.textBytes >= limits.textBytes
}

// farSpans stands for all of a rollup's periods that are far from now, which only lines with their own timestamps
// name. These all end with the open window, so they share batches: a backfill does not cost a batch for each period.
func farSpans(length int64) span { return span{start: -length, length: length} }

func (r *Rollups) addToBatch(s *series) {
	now := r.clock.Now()
	of := s.key.span
	if !of.isNear(now) {
		of = farSpans(of.length)
	}
	batch := r.filling[of]
	if batch == nil || batch.isFull(r.batchLimits) {
		batch = &Batch{ID: record.NewBatchID(now), span: of}
		r.filling[of] = batch
		r.batches = append(r.batches, batch)
	}
	s.batch = batch
	batch.series = append(batch.series, s)
	batch.textBytes += int64(len(s.identity) + len(s.pod))
	r.charge(batch, s.bytes())
}

// CloseEnded finishes the periods that do not contain next, the start of the window that has just opened.
// It calls pace, which may wait, before each batch.
func (r *Rollups) CloseEnded(next time.Time, pace func()) {
	for _, batch := range r.oldestFirst() {
		if !batch.span.contains(next) {
			pace()
			r.lockAndClose(batch)
		}
	}
}

// CloseAll finishes every period, for a stop. It calls pace before each batch.
func (r *Rollups) CloseAll(pace func()) {
	for _, batch := range r.oldestFirst() {
		pace()
		r.lockAndClose(batch)
	}
}

// Drafts yields the open batches that have changed since it last did.
func (r *Rollups) Drafts() iter.Seq[Records] {
	return func(yield func(Records) bool) {
		for _, batch := range r.oldestFirst() {
			draft, isDue := r.draft(batch)
			if isDue && !yield(draft) {
				return
			}
		}
	}
}

// DraftAgain is for a draft that could not be saved. [Rollups.Drafts] yields its batch again.
func (r *Rollups) DraftAgain(batch *Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	batch.isChanged = true
}

// CloseEarly is for a batch whose draft the spool has no room for.
func (r *Rollups) CloseEarly(batch *Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.closeEarly(batch)
}

func (r *Rollups) draft(batch *Batch) (draft Records, isDue bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !batch.isChanged || batch.IsClosed() {
		return Records{}, false
	}
	batch.isChanged = false
	return r.encode(batch), true
}

// oldestFirst lists the open batches for encoding, so it first gives their series the pods that have become known.
func (r *Rollups) oldestFirst() []*Batch {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.nameSeries()
	batches := r.openBatches()
	slices.SortStableFunc(batches, func(a, b *Batch) int {
		return cmp.Or(cmp.Compare(a.span.start, b.span.start), cmp.Compare(a.span.length, b.span.length))
	})
	return batches
}

func (r *Rollups) lockAndClose(batch *Batch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.close(batch)
}

// The methods below need mu.

// openBatches forgets the closed batches, and returns a copy of the list.
func (r *Rollups) openBatches() []*Batch {
	r.batches = slices.DeleteFunc(r.batches, (*Batch).IsClosed)
	return slices.Clone(r.batches)
}

// freeMemory finishes the largest batches before their time.
func (r *Rollups) freeMemory() {
	batches := r.openBatches()
	slices.SortStableFunc(batches, func(a, b *Batch) int { return cmp.Compare(b.bytes, a.bytes) })
	target := r.maxBytes - r.maxBytes/freedDivisor
	for _, batch := range batches {
		if r.bytes.Load() <= target {
			return
		}
		r.closeEarly(batch)
	}
}

func (r *Rollups) closeEarly(batch *Batch) {
	r.closedEarly.Add(int64(len(batch.series)))
	r.close(batch)
}

func (r *Rollups) close(batch *Batch) {
	wasClosed := batch.isClosed.Swap(true)
	if wasClosed {
		return
	}
	r.finished(r.encode(batch))
	for _, s := range batch.series {
		if r.series[s.key] == s {
			delete(r.series, s.key)
		}
		s.dropValues() // r.unnamed may keep the series itself alive for a while
	}
	if r.filling[batch.span] == batch {
		delete(r.filling, batch.span)
	}
	r.charge(batch, -batch.bytes)
	batch.series = nil
}

func (r *Rollups) encode(batch *Batch) Records {
	var records []byte
	for _, s := range batch.series {
		s.measure(&r.measurement, r.summarizer)
		records = record.Append(records, s.identity, &r.measurement)
	}
	return Records{Batch: batch, Documents: len(batch.series), Records: records}
}
