//go:build integration && linux

package chaos

import (
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	tickInterval = 5 * time.Millisecond
	// quietStart gives a stale gauge the time to be repeated.
	quietStart = step + step/2
	// The lines name their pod themselves, so that a series is the same over every transport.
	podTag = "dd.internal.entity_id:uid-" + podName
)

// tick is one write: a counter, a timer and a set with its number, a gauge that is set to that, and a gauge that rises by 1.
type tick struct {
	sentAt time.Time
	// takers are the features of the Beats that may have taken it.
	takers []features
}

// traffic sends ticks in the background, from the start of a round until its end has it stop.
type traffic struct {
	mu     sync.Mutex
	ticks  []tick
	takers []features
	// depth is what the rising gauge must be. It is set anew after a loss that the guarantees allow.
	depth       int
	isDepthLost bool
	failure     error

	// pace only paces the traffic; nothing waits on it for a result.
	pace     *time.Ticker
	stopping chan struct{}
	running  sync.WaitGroup
}

func (s *traffic) start(t *testing.T, address string, taker features) {
	conn := harness.Dial(t, address)
	s.takers = []features{taker}
	s.pace = time.NewTicker(tickInterval)
	s.stopping = make(chan struct{})
	s.running.Go(func() { s.run(conn) })
	t.Cleanup(func() { _ = s.stop() })
}

func (s *traffic) run(conn net.Conn) {
	defer conn.Close()
	defer s.pace.Stop()
	time.Sleep(quietStart)
	for s.failure == nil {
		select {
		case <-s.stopping:
			return
		case <-s.pace.C:
			_, s.failure = io.WriteString(conn, s.nextLines())
		}
	}
}

func (s *traffic) nextLines() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	n := len(s.ticks)
	s.ticks = append(s.ticks, tick{sentAt: time.Now(), takers: s.takers})
	s.depth++
	change := "+1"
	if s.isDepthLost {
		change = fmt.Sprint(s.depth)
		s.isDepthLost = false
	}
	return fmt.Sprintf("count:1|c|#n:%[1]d,%[2]s\ntime:%[1]d:1|ms|#n:%[1]d,%[2]s\nusers:u|s|#n:%[1]d,%[2]s\nlevel:%[1]d|g|#%[2]s\ndepth:%[3]s|g|#%[2]s\n", n, podTag, change)
}

// addTaker is for a handover. It counts from now on, since a successor takes far longer to start than a line waits in a socket.
func (s *traffic) addTaker(taker features) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.takers = append(s.takers[:len(s.takers):len(s.takers)], taker)
}

func (s *traffic) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.ticks)
}

func (s *traffic) awaitTicks(t *testing.T, more int) {
	t.Helper()
	want := s.count() + more
	harness.Await(t, "lines to be sent, for which somebody must listen", func() bool { return s.count() >= want })
}

// stop returns the error of a write, if one failed.
func (s *traffic) stop() error {
	if s.stopping != nil {
		close(s.stopping)
		s.running.Wait()
		s.stopping = nil
	}
	failure := s.failure
	s.failure = nil
	return failure
}

// finish stops the traffic, and requires that the serving Beat has each change of the gauge once.
func (s *traffic) finish(t *testing.T, serving *beat) {
	t.Helper()
	require.NoError(t, s.stop(), "a write failed")
	serving.AwaitGauge("depth", float64(s.depth))
}
