//go:build integration

package sidebyside

import (
	"fmt"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/version"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// Version 0.3.0 and this build must each be able to follow the other, with nothing lost or doubled.
// In every test here the output is away until the end, so that all that the first Beat took is a backlog:
// some of it on disk, some in memory, and some in the open window.

const (
	underTraffic = `statsdbeat:
  listen: ["udp://127.0.0.1:0", "tcp://127.0.0.1:0"]
  handover: true
  period: 200ms
  spool.after: 300ms
  shutdown_timeout: 60s`
	// quickStop is for a Beat that is stopped while the output is away.
	quickStop = "statsdbeat.shutdown_timeout: 200ms"
)

// build is a binary. An empty program is this build.
type build struct{ version, program string }

// succession is two Beats on one data folder.
type succession struct {
	t           *testing.T
	output      store
	first, next *harness.Beat
	senders     []*sender
}

// successions are the ways in which the next Beat can follow the first. Each returns the Beat that then serves.
var successions = map[string]func(*succession) *harness.Beat{
	"handover": func(s *succession) *harness.Beat {
		s.startFirst()
		return s.replaceFirst()
	},
	"handover to another spool": func(s *succession) *harness.Beat {
		s.next.Configure("statsdbeat.spool.path: moved/spool.db")
		s.startFirst()
		return s.replaceFirst()
	},
	"handover of batches in flight": func(s *succession) *harness.Beat {
		s.startFirst()
		gateway := s.output.gateway()
		gateway.Inject(harness.Hang)
		gateway.Up()
		gateway.AwaitHanging()
		serving := s.replaceFirst()
		gateway.Down()
		gateway.Inject(harness.NoFault)
		return serving
	},
	"handover and back to the standby": func(s *succession) *harness.Beat {
		s.next.Configure(quickStop)
		s.startFirst()
		s.handOver()
		s.next.AwaitStat("batches.sealed", 2)
		s.next.Stop()
		s.first.AwaitLogged("Listening on", 2)
		return s.first
	},
	"stop and start": func(s *succession) *harness.Beat {
		s.first.Configure(quickStop)
		s.startFirst()
		s.stopTraffic(s.first)
		s.first.Stop()
		s.next.Start()
		s.startTraffic(s.next)
		return s.next
	},
}

func TestThisBuildAndTheLastReleaseFollowEachOther(t *testing.T) {
	old := build{harness.ThirdRelease.Version, harness.ThirdRelease.Binary(t)}
	own := build{version: version.Number}
	for direction, builds := range map[string][2]build{"upgrade": {old, own}, "rollback": {own, old}} {
		for output, newStore := range stores {
			for way, follow := range successions {
				t.Run(direction+"/"+output+"/"+way, func(t *testing.T) {
					t.Parallel()
					s := newSuccession(t, newStore(t), builds[0], builds[1])
					s.finish(follow(s))
					require.Contains(t, s.first.Log(), "Version: "+builds[0].version)
					require.Contains(t, s.next.Log(), "Version: "+builds[1].version)
				})
			}
		}
	}
}

func newSuccession(t *testing.T, output store, first, next build) *succession {
	s := &succession{t: t, output: output, senders: []*sender{{network: "udp"}, {network: "tcp"}}}
	s.first = harness.NewBeat(t, underTraffic, output.config())
	s.next = s.first.Another()
	s.first.Program, s.next.Program = first.program, next.program
	return s
}

// startFirst leaves the first Beat under traffic, with a backlog.
func (s *succession) startFirst() {
	s.first.Start().Send("changed:40|g\nuntouched:9|g\nclash:1|ms")
	s.first.AwaitStat("batches.sealed", 1)
	s.first.AwaitGauge("untouched", 9)
	s.first.Send("clash:1|c")
	s.startTraffic(s.first)
	s.first.AwaitStat("batches.spooled", s.first.Stat("batches.sealed")+1)
}

func (s *succession) handOver() {
	s.next.Start()
	s.first.AwaitLog("is idle until")
	require.Equal(s.t, s.first.Addresses, s.next.Addresses)
	s.awaitTraffic()
}

func (s *succession) replaceFirst() *harness.Beat {
	s.handOver()
	s.first.Stop()
	return s.next
}

func (s *succession) startTraffic(to *harness.Beat) {
	for _, sender := range s.senders {
		sender.start(s.t, harness.Dial(s.t, sender.network+"://"+to.Address(sender.network)))
	}
	s.awaitTraffic()
}

func (s *succession) awaitTraffic() {
	for _, sender := range s.senders {
		want := sender.ticks.Load() + ticksPerGroup
		harness.Await(s.t, "lines to be sent over "+sender.network, func() bool { return sender.ticks.Load() >= want })
	}
}

// stopTraffic also waits until the Beat has every change of the senders' gauges, and so their last lines.
func (s *succession) stopTraffic(serving *harness.Beat) {
	for _, sender := range s.senders {
		require.NoError(s.t, sender.stop(), sender.network)
		serving.AwaitGauge(sender.gauge(), sender.depth())
	}
}

// finish lets the output come back, and holds what it stores against what was sent.
func (s *succession) finish(serving *harness.Beat) {
	serving.Send("changed:-2|g\nclash:1|c")
	s.awaitTraffic()
	s.stopTraffic(serving)
	serving.AwaitGauge("changed", 38)
	serving.AwaitGauge("untouched", 9)
	s.output.gateway().Up()
	serving.AwaitDrained()
	serving.Stop()
	require.Empty(s.t, serving.Run("spool", "export"))

	s.output.requireEachOnce()
	s.output.requireClashKeptApart()
	require.InDelta(s.t, 38, s.output.lastValue("changed"), 0)
	require.InDelta(s.t, 9, s.output.lastValue("untouched"), 0)
	for _, sender := range s.senders {
		require.InDelta(s.t, sender.depth(), s.output.lastValue(sender.gauge()), 0, sender.gauge())
		for _, name := range []string{"hits_", "took_"} {
			s.output.requireCounts(name+sender.network, sender.groups())
		}
	}
}

// ticksPerGroup share a series, so that a loss at one time cannot hide a double at another.
const ticksPerGroup = 20

// sender writes ticks: a counter, a timer, and a rise and a fall of a gauge. It never dials again, so a connection must last.
type sender struct {
	network string
	ticks   atomic.Int64
	// stop returns the error of a write, if one failed.
	stop func() error
}

func (s *sender) gauge() string { return "depth_" + s.network }

func (s *sender) depth() float64 { return float64(2 * s.ticks.Load()) }

// groups has the number of ticks in each group.
func (s *sender) groups() map[string]float64 {
	groups := map[string]float64{}
	for tick := range s.ticks.Load() {
		groups[strconv.FormatInt(tick/ticksPerGroup, 10)]++
	}
	return groups
}

func (s *sender) start(t *testing.T, conn net.Conn) {
	stopping, result := make(chan struct{}), make(chan error, 1)
	go func() { result <- s.run(conn, stopping) }()
	s.stop = sync.OnceValue(func() error {
		close(stopping)
		return <-result
	})
	t.Cleanup(func() { _ = s.stop() })
}

// run ends each write to a stream in the middle of a line, so that a handover always has half a line to pass on.
func (s *sender) run(conn net.Conn, stopping <-chan struct{}) error {
	heldBack := map[string]int{"tcp": len("1|g\n")}[s.network]
	// The ticker paces the traffic; nothing waits on it for a result.
	pace := time.NewTicker(5 * time.Millisecond)
	defer pace.Stop()
	for unsent := ""; ; s.ticks.Add(1) {
		select {
		case <-stopping:
			if unsent == "" {
				return nil
			}
			_, err := io.WriteString(conn, unsent)
			return err
		case <-pace.C:
		}
		unsent += fmt.Sprintf("hits_%[1]s:1|c|#group:%[2]d\ntook_%[1]s:7|ms|#group:%[2]d\n%[3]s:+3|g\n%[3]s:-1|g\n",
			s.network, s.ticks.Load()/ticksPerGroup, s.gauge())
		written, err := io.WriteString(conn, unsent[:len(unsent)-heldBack])
		if err != nil {
			return err
		}
		unsent = unsent[written:]
	}
}
