package output

import (
	"bytes"
	"fmt"
	"io"
	"sync/atomic"
	"testing"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/publisher"
	"github.com/elastic/beats/v7/libbeat/publisher/queue"
	"github.com/elastic/beats/v7/libbeat/publisher/queue/memqueue"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// forEachQueue holds our queue and libbeat's to the same test.
func forEachQueue(t *testing.T, settings memqueue.Settings, test func(*testing.T, *testedQueue)) {
	t.Helper()
	for name, q := range map[string]queue.Queue[publisher.Event]{
		"ours":      newMemoryQueue(settings, queue.NewQueueObserver(nil), nil),
		"libbeat's": memqueue.NewQueue[publisher.Event](logp.NewNopLogger(), nil, settings, 0, nil),
	} {
		t.Run(name, func(t *testing.T) {
			tested := &testedQueue{Queue: q, t: t}
			tested.producer = q.Producer(queue.ProducerConfig{ACK: func(count int) { tested.acked.Add(int64(count)) }})
			defer q.Close(true)
			test(t, tested)
		})
	}
}

type testedQueue struct {
	queue.Queue[publisher.Event]
	t            *testing.T
	producer     queue.Producer[publisher.Event]
	added, acked atomic.Int64
}

// add numbers the events, and stops at the first that is not taken.
func (q *testedQueue) add(count int) bool {
	for range count {
		if _, isTaken := q.producer.Publish(publisher.Event{Content: beat.Event{Private: q.added.Load()}}); !isTaken {
			return false
		}
		q.added.Add(1)
	}
	return true
}

// get requires a batch of so many events, from one number on.
func (q *testedQueue) get(limit, first, count int) queue.Batch[publisher.Event] {
	q.t.Helper()
	batch, err := q.Get(limit)
	require.NoError(q.t, err)
	require.Equal(q.t, count, batch.Count())
	for i := range count {
		require.EqualValues(q.t, first+i, batch.Entry(i).Content.Private)
	}
	return batch
}

func (q *testedQueue) await(counter *atomic.Int64, value int64) {
	q.t.Helper()
	harness.Await(q.t, fmt.Sprint("a count of ", value), func() bool { return counter.Load() >= value })
	require.Equal(q.t, value, counter.Load())
}

func TestQueueACKsInOrderAndMakesRoomOnlyThen(t *testing.T) {
	forEachQueue(t, memqueue.Settings{Events: 32, MaxGetRequest: 10, FlushTimeout: time.Hour}, func(t *testing.T, q *testedQueue) {
		go q.add(50)
		first := q.get(0, 0, 10)
		second := q.get(4, 10, 4)
		third := q.get(99, 14, 10)
		q.await(&q.added, 32)
		third.Done()
		require.Zero(t, q.acked.Load())
		first.Done()
		q.await(&q.acked, 10)
		q.await(&q.added, 42)
		second.Done()
		q.await(&q.acked, 24)
		q.get(0, 24, 10)
		q.get(0, 34, 10)
	})
}

func TestQueueHandsOutAPartOfABatchAtItsTimeout(t *testing.T) {
	forEachQueue(t, memqueue.Settings{Events: 32, MaxGetRequest: 10, FlushTimeout: time.Millisecond}, func(_ *testing.T, q *testedQueue) {
		q.add(3)
		q.get(0, 0, 3)
	})
}

func TestQueueWithNoLeastBatchDoesNotWait(t *testing.T) {
	forEachQueue(t, memqueue.Settings{Events: 32, MaxGetRequest: 0, FlushTimeout: time.Hour}, func(_ *testing.T, q *testedQueue) {
		q.add(20)
		q.get(0, 0, 16)
		q.get(0, 16, 4)
	})
}

func TestClosedQueueDrainsAndFreesItsProducer(t *testing.T) {
	forEachQueue(t, memqueue.Settings{Events: 32, MaxGetRequest: 20, FlushTimeout: time.Hour}, func(t *testing.T, q *testedQueue) {
		tookAll := make(chan bool)
		go func() { tookAll <- q.add(33) }()
		q.await(&q.added, 32)
		require.NoError(t, q.Close(false))
		require.False(t, <-tookAll)
		q.get(0, 0, 20).Done()
		q.get(0, 20, 12).Done()
		<-q.Done()
		_, err := q.Get(0)
		require.ErrorIs(t, err, io.EOF)
	})
}

func TestChunksKeepEachDocumentUntilItsACK(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var store chunks
		var kept []*driver.Encoded
		var want [][]byte
		sizes := rapid.SampledFrom([]int{1, 500, largeText, largeText + 1, 2 * chunkBytes})
		for range 30 {
			size := sizes.Draw(t, "size")
			for range rapid.IntRange(1, min(200, 4*chunkBytes/size)).Draw(t, "documents") {
				line := bytes.Repeat([]byte{byte(len(want) + size)}, size)
				want = append(want, bytes.Clone(line))
				kept = append(kept, store.keep(driver.Encoded{Line: line, ID: line[:1]}))
				clear(line)
			}
			acked := rapid.IntRange(0, len(kept)).Draw(t, "acked")
			for i := range acked {
				require.True(t, bytes.Equal(want[i], kept[i].Line) && bytes.Equal(want[i][:1], kept[i].ID), "a document changed before its ACK")
			}
			store.release(acked)
			kept = kept[acked:]
			want = want[acked:]
		}
		store.release(len(kept))
		require.Empty(t, store.full)
	})
}
