package output

import (
	"io"
	"slices"
	"sync"
	"time"

	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/beats/v7/libbeat/publisher/queue/memqueue"
)

// memoryQueue is "queue.mem", with libbeat's settings and counters. libbeat's own queue passes each
// event to another goroutine and waits for its answer, which costs as much as writing the document.
type memoryQueue struct {
	settings memqueue.Settings
	observer queue.Observer
	// newEncoder may be nil.
	newEncoder queue.EncoderFactory[publisher.Event]
	// done is closed once the queue is closed and empty.
	done chan struct{}

	// mu guards the rest.
	mu sync.Mutex
	// notFull wakes the producers, and notEmpty the one consumer.
	notFull, notEmpty sync.Cond
	ring              []queueEntry
	// These count the events that were ever added, given to the output, and ACKed.
	added, taken, acked int64
	// wanted is the number of events that the consumer waits for.
	wanted int64
	// out are the batches that the output has, oldest first.
	out              []*queueBatch
	isClosed, isDone bool
}

type queueEntry struct {
	event publisher.Event
	size  int
	from  *queueProducer
}

func newMemoryQueue(settings memqueue.Settings, observer queue.Observer, newEncoder queue.EncoderFactory[publisher.Event]) *memoryQueue {
	// A flush.min_events of 0 or 1 means no waiting, and batches of up to half the queue.
	if settings.MaxGetRequest <= 1 {
		settings.FlushTimeout = 0
		settings.MaxGetRequest = (settings.Events + 1) / 2
	}
	q := &memoryQueue{settings: settings, observer: observer, newEncoder: newEncoder, done: make(chan struct{})}
	q.ring = make([]queueEntry, settings.Events)
	q.notFull.L = &q.mu
	q.notEmpty.L = &q.mu
	observer.MaxEvents(settings.Events)
	return q
}

func (q *memoryQueue) QueueType() string     { return memqueue.QueueType }
func (q *memoryQueue) Done() <-chan struct{} { return q.done }

func (q *memoryQueue) BufferConfig() queue.BufferConfig {
	return queue.BufferConfig{MaxEvents: len(q.ring)}
}

// entry is the place of the nth event that was ever added.
func (q *memoryQueue) entry(n int64) *queueEntry { return &q.ring[n%int64(len(q.ring))] }

// Close takes no more events. Those in the queue still go out, unless force is set.
func (q *memoryQueue) Close(force bool) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.isClosed = true
	if force || q.acked == q.added {
		q.end()
	}
	q.notFull.Broadcast()
	q.notEmpty.Broadcast()
	return nil
}

// end needs mu.
func (q *memoryQueue) end() {
	if !q.isDone {
		q.isDone = true
		close(q.done)
		q.notEmpty.Broadcast()
	}
}

// Get waits for an event, and then up to flush.timeout for a full batch.
func (q *memoryQueue) Get(limit int) (queue.Batch[publisher.Event], error) {
	if limit <= 0 || limit > q.settings.MaxGetRequest {
		limit = q.settings.MaxGetRequest
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	q.wanted = 1
	for q.added == q.taken && !q.isDone {
		q.notEmpty.Wait()
	}
	q.awaitFullBatch(int64(limit))
	if q.isDone {
		return nil, io.EOF
	}

	batch := &queueBatch{queue: q, first: q.taken, count: int(min(q.added-q.taken, int64(limit)))}
	for i := range batch.count {
		batch.size += batch.entry(i).size
	}
	q.taken += int64(batch.count)
	q.out = append(q.out, batch)
	q.observer.ConsumeEvents(batch.count, batch.size)
	return batch, nil
}

// awaitFullBatch needs mu.
func (q *memoryQueue) awaitFullBatch(count int64) {
	if q.settings.FlushTimeout <= 0 || q.added-q.taken >= count {
		return
	}
	isLate := false
	timer := time.AfterFunc(q.settings.FlushTimeout, func() {
		q.mu.Lock()
		defer q.mu.Unlock()
		isLate = true
		q.notEmpty.Broadcast()
	})
	defer timer.Stop()
	q.wanted = count
	for q.added-q.taken < count && !isLate && !q.isClosed {
		q.notEmpty.Wait()
	}
}

// queueBatch is a run of entries. They are the output's until Done, so it reads them with no lock.
type queueBatch struct {
	queue       *memoryQueue
	first       int64
	count, size int
	isDone      bool
}

func (b *queueBatch) entry(i int) *queueEntry     { return b.queue.entry(b.first + int64(i)) }
func (b *queueBatch) Count() int                  { return b.count }
func (b *queueBatch) Entry(i int) publisher.Event { return b.entry(i).event }

func (b *queueBatch) FreeEntries() {
	for i := range b.count {
		b.entry(i).event = publisher.Event{}
	}
}

// Release gives up a batch as the pipeline closes. Neither it nor any later one is ACKed.
func (b *queueBatch) Release() {}

// Done ACKs the batch, once all earlier ones are done too.
func (b *queueBatch) Done() {
	q := b.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	b.isDone = true
	for len(q.out) > 0 && q.out[0].isDone {
		oldest := q.out[0]
		q.out = slices.Delete(q.out, 0, 1)
		q.acked += int64(oldest.count)
		q.observer.RemoveEvents(oldest.count, oldest.size)
		oldest.tellProducers()
		q.notFull.Broadcast()
	}
	if q.isClosed && q.acked == q.added {
		q.end()
	}
}

// tellProducers gives one ACK for each run of events from one producer.
func (b *queueBatch) tellProducers() {
	run := 0
	for i := range b.count {
		run++
		from := b.entry(i).from
		if i+1 < b.count && b.entry(i+1).from == from {
			continue
		}
		if from.ack != nil {
			from.ack(run)
		}
		run = 0
	}
}

// queueProducer is one client's way into the queue.
type queueProducer struct {
	queue *memoryQueue
	// ack and encoder may be nil.
	ack     func(count int)
	encoder queue.Encoder[publisher.Event]
}

func (q *memoryQueue) Producer(cfg queue.ProducerConfig) queue.Producer[publisher.Event] {
	p := &queueProducer{queue: q, ack: cfg.ACK}
	if q.newEncoder != nil {
		p.encoder = q.newEncoder()
	}
	return p
}

func (p *queueProducer) Publish(event publisher.Event) (queue.EntryID, bool) {
	return p.add(event, true)
}

func (p *queueProducer) TryPublish(event publisher.Event) (queue.EntryID, bool) {
	return p.add(event, false)
}

// Close has nothing to do: libbeat's client publishes nothing after it.
func (p *queueProducer) Close() {}

func (p *queueProducer) add(event publisher.Event, mayWait bool) (queue.EntryID, bool) {
	size := 0
	if p.encoder != nil {
		event, size = p.encoder.EncodeEntry(event)
	}
	q := p.queue
	q.mu.Lock()
	defer q.mu.Unlock()
	for mayWait && q.isFull() && !q.isClosed {
		q.notFull.Wait()
	}
	if q.isFull() || q.isClosed {
		return 0, false
	}
	id := q.added
	*q.entry(id) = queueEntry{event: event, size: size, from: p}
	q.added++
	q.observer.AddEvent(size)
	if q.added-q.taken == q.wanted {
		q.notEmpty.Signal()
	}
	return queue.EntryID(id), true //nolint:gosec // a count
}

// isFull needs mu.
func (q *memoryQueue) isFull() bool { return q.added-q.acked == int64(len(q.ring)) }
