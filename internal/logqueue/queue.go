// Package logqueue keeps a log that has stalled from stalling the Beat.
//
// Whoever logs only puts a line in a queue of bounded size, and one goroutine writes it. There are two such queues:
//
//	os.Stderr, now a pipe  -> queue -> the real standard error
//	a logger's core        -> queue -> log files and syslog
//
// The pipe catches all that writes to os.Stderr: libbeat's logger from its first line, client-go, and the last error.
// Go prints a panic straight to descriptor 2, which stays as it was.
//
// A log has stalled once a line has been in its queue for a second. Until then, a line
// that finds the queue full waits, and so does an exit: a burst loses nothing. From then on nobody waits, and a line
// that finds the queue full is dropped and counted.
//
// A logger also waits for its line while the log keeps up, which is for 50 ms at most. So a log that works has
// each line before what follows it happens, and a kill or a panic loses none.
//
// Each queue has one lock, which is not held while a line is written.
package logqueue

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

const (
	stallAfter = time.Second
	// behindAfter is the age of its oldest line from which a log no longer keeps up.
	behindAfter = 50 * time.Millisecond
	// maxQueuedBytes may be passed by one line, so that no line is too long.
	maxQueuedBytes = 256 << 10
	// lineOverhead is about what a line takes in memory, beside its text.
	lineOverhead = 128
)

var dropped atomic.Int64

// Dropped counts the log lines that this process has lost, to a stall or to a failed write.
func Dropped() int64 { return dropped.Load() }

type line struct {
	write    func() error
	bytes    int
	queuedAt time.Duration
}

// queue writes lines in order. It has a goroutine only while it has lines.
type queue struct {
	clock clock.Clock
	// reportLoss is called when the log has caught up after it lost lines. It may add a line.
	reportLoss func(lines int64)

	mu sync.Mutex
	// changed wakes those who wait, when a line is written or the log stalls.
	changed sync.Cond
	// lines begins with the one that is being written.
	lines      []line
	bytes      int
	finished   int64
	unreported int64
}

func newQueue(c clock.Clock, reportLoss func(lines int64)) *queue {
	q := &queue{clock: c, reportLoss: reportLoss}
	q.changed.L = &q.mu
	return q
}

// add has write called after those before it, unless the queue is full and has stalled.
func (q *queue) add(textBytes int, write func() error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.await(stallAfter, func() bool { return q.bytes < maxQueuedBytes }) {
		q.countLoss()
		return
	}
	added := line{write: write, bytes: textBytes + lineOverhead, queuedAt: q.clock.Uptime()}
	q.lines = append(q.lines, added)
	q.bytes += added.bytes
	if len(q.lines) == 1 {
		go q.writeAll()
	}
}

// flush waits until the lines that are queued now are written, or one has waited for limit.
func (q *queue) flush(limit time.Duration) {
	q.mu.Lock()
	defer q.mu.Unlock()
	last := q.finished + int64(len(q.lines))
	q.await(limit, func() bool { return q.finished >= last })
}

// await reports false if a line has waited for limit before isDone, which must hold for an empty queue. The caller has the lock.
func (q *queue) await(limit time.Duration, isDone func() bool) bool {
	for !isDone() {
		left := q.lines[0].queuedAt + limit - q.clock.Uptime()
		if left <= 0 {
			return false
		}
		stopTimer := q.clock.AfterFunc(left, q.wake)
		q.changed.Wait()
		stopTimer()
	}
	return true
}

func (q *queue) wake() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.changed.Broadcast()
}

func (q *queue) countLoss() {
	q.unreported++
	dropped.Add(1)
}

func (q *queue) writeAll() {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.lines) > 0 {
		next := q.lines[0]
		q.mu.Unlock()
		err := next.write()
		q.mu.Lock()

		q.bytes -= next.bytes
		if err != nil {
			q.countLoss()
		} else if lost := q.unreported; lost > 0 && len(q.lines) == 1 {
			q.unreported = 0
			q.mu.Unlock()
			q.reportLoss(lost)
			q.mu.Lock()
		}
		q.lines[0] = line{}
		q.lines = q.lines[1:]
		q.finished++
		q.changed.Broadcast()
	}
	q.lines = nil // a burst's array is not kept
}
