package logqueue

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

// flushMark is sent through the pipe, to learn when all before it is in the queue. No log line has a NUL.
const flushMark = "\x00\n"

// Log is the two queues of a process.
type Log struct {
	// Stderr takes the place of os.Stderr.
	Stderr *os.File

	toStderr, toFiles *queue
	// marks gets a value when a flushMark leaves the pipe. marking lets only one be on its way.
	marks   chan struct{}
	marking sync.Mutex
}

// New returns a log in front of the real standard error. When it has caught up after a loss, it calls reportLoss, which may log.
func New(stderr io.Writer, c clock.Clock, reportLoss func(lines int64)) (*Log, error) {
	readEnd, writeEnd, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("cannot make a pipe for the log: %w", err)
	}
	l := &Log{Stderr: writeEnd, toStderr: newQueue(c, reportLoss), toFiles: newQueue(c, reportLoss), marks: make(chan struct{}, 1)}
	go l.readPipe(readEnd, stderr)
	return l, nil
}

func (l *Log) readPipe(pipe *os.File, stderr io.Writer) {
	defer pipe.Close()
	defer close(l.marks)
	reader := bufio.NewReader(pipe)
	for {
		read, err := reader.ReadBytes('\n')
		if err != nil {
			return
		}
		text, isMarked := bytes.CutSuffix(read, []byte(flushMark))
		if len(text) > 0 {
			l.toStderr.add(len(text), func() error {
				_, err := stderr.Write(text)
				return err
			})
		}
		if isMarked {
			select {
			case l.marks <- struct{}{}:
			default:
			}
		}
	}
}

// Flush returns once all that was logged before is written, or has waited for a second.
func (l *Log) Flush() { l.flush(stallAfter) }

func (l *Log) flush(limit time.Duration) {
	l.toFiles.flush(limit)
	l.awaitPipe()
	l.toStderr.flush(limit)
}

// awaitPipe returns once all that is in the pipe is in the queue.
func (l *Log) awaitPipe() {
	l.marking.Lock()
	defer l.marking.Unlock()
	select {
	case <-l.marks: // somebody's line ended like a mark
	default:
	}
	if _, err := l.Stderr.WriteString(flushMark); err == nil {
		<-l.marks
	}
}
