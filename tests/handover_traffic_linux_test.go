package tests

import (
	"encoding/binary"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

var handoverRounds = flag.Int("handover.rounds", 6, "how many handovers each test under traffic makes")

const (
	// Each transport sends linesPerTick a millisecond, and linesPerGroup share a series.
	linesPerTick  = 3
	linesPerGroup = 30
	// step is the period and spool.after alike.
	step = 100 * time.Millisecond
	// crashBound is the open window and spool.after, and the readers' pause. Each kill adds the machine's own delays, as measured.
	crashBound = 2*step + 10*time.Millisecond
)

// steadySender writes numbered counters and changes of a gauge. On a stream each write ends in the middle of a line.
type steadySender struct {
	network, address string
	conn             net.Conn
	// groupEnds has the time of each group's last line.
	groupEnds []time.Time
	failures  int
	unsent    []byte
}

func (s *steadySender) run(stop <-chan struct{}) {
	// The ticker paces the traffic; nothing waits on it for a result.
	pace := time.NewTicker(time.Millisecond)
	defer pace.Stop()
	for {
		for i := range linesPerGroup {
			if i%linesPerTick == 0 {
				<-pace.C
			}
			s.send(fmt.Sprintf("n:1|c|#via:%[1]s,group:%[2]d\ndepth:+1|g|#via:%[1]s\n", s.network, len(s.groupEnds)))
		}
		s.groupEnds = append(s.groupEnds, time.Now())
		select {
		case <-stop:
			s.write(s.unsent)
			return
		default:
		}
	}
}

func (s *steadySender) send(lines string) {
	if s.network == "unix" {
		s.unsent = binary.LittleEndian.AppendUint32(s.unsent, uint32(len(lines)))
	}
	s.unsent = append(s.unsent, lines...)
	held := map[string]int{"tcp": 9, "unix": 9}[s.network]
	if s.write(s.unsent[:len(s.unsent)-held]) {
		s.unsent = s.unsent[len(s.unsent)-held:]
	} else {
		s.unsent = nil
	}
}

func (s *steadySender) write(data []byte) (ok bool) {
	var err error
	if s.conn == nil {
		s.conn, err = net.Dial(s.network, s.address)
	}
	if err == nil && len(data) > 0 {
		_ = s.conn.SetWriteDeadline(time.Now().Add(harness.Patience))
		if _, err = s.conn.Write(data); err != nil {
			_ = s.conn.Close()
		}
	}
	if err != nil {
		s.conn, s.failures = nil, s.failures+1
	}
	return err == nil
}

// underTraffic runs rounds while all four transports send, with the output healthy, away and hanging in turn. Each round returns the Beat that then serves.
func underTraffic(t *testing.T, round func(*harness.Beat) *harness.Beat, configs ...string) ([]*steadySender, harness.Documents) {
	t.Helper()
	es, address := harness.NewElasticsearch(t), harness.FreeAddress(t)
	beat := harness.NewBeat(t, es.Config(), withHandover, fmt.Sprintf(
		`statsdbeat: {listen: ["udp://%[1]s", "tcp://%[1]s", "unixgram://{dir}/d", "unix://{dir}/s"], period: %[2]v, spool.after: %[2]v, shutdown_timeout: 60s}`,
		address, step)).Configure(configs...).Start()
	var senders []*steadySender
	var sending sync.WaitGroup
	stop := make(chan struct{})
	stopSending := sync.OnceFunc(func() {
		close(stop)
		sending.Wait()
	})
	defer stopSending()
	for _, url := range beat.Addresses {
		network, place, _ := strings.Cut(url, "://")
		sender := &steadySender{network: network, address: place}
		senders = append(senders, sender)
		sending.Go(func() { sender.run(stop) })
	}

	setOutput := func(weather int) {
		es.Down()
		if es.Hang(weather == 2); weather != 1 {
			es.Up()
		}
	}
	for i := range *handoverRounds {
		setOutput(i % 3)
		beat.AwaitStat("batches.sealed", 2)
		beat = round(beat)
	}
	setOutput(0)
	stopSending()
	beat.Stop()
	beat.Configure("statsdbeat: {shutdown_timeout: 61s, gauges.repeat: false}").Start().Stop()
	require.Empty(t, beat.Run("spool", "export"))
	return senders, es.Documents()
}

func (s *steadySender) arrived(t *testing.T, documents harness.Documents) []float64 {
	t.Helper()
	counts := make([]float64, len(s.groupEnds))
	for _, d := range documents.Named("n").Where("labels.via", s.network) {
		group, err := strconv.Atoi(d.Text("labels.group"))
		require.NoError(t, err)
		counts[group] += d.Number("statsd.value")
	}
	return counts
}

func TestHandoversUnderTrafficLoseNothing(t *testing.T) {
	senders, documents := underTraffic(t, func(old *harness.Beat) *harness.Beat {
		next := old.Another().Start()
		old.AwaitLog(idle)
		old.Stop()
		return next
	})
	lines := 0
	for _, s := range senders {
		sent := linesPerGroup * len(s.groupEnds)
		require.Zero(t, s.failures, s.network)
		require.Equal(t, slices.Repeat([]float64{linesPerGroup}, len(s.groupEnds)), s.arrived(t, documents), s.network)
		values := documents.Named("depth").Where("labels.via", s.network)
		require.Equal(t, strconv.Itoa(sent), values[len(values)-1].Text("statsd.value"), s.network)
		lines += 2 * sent
	}
	t.Logf("%d handovers, %d lines", *handoverRounds, lines)
}

// moments are points in a handover, on both sides of its commit. How soon that comes depends on the machine, so they follow it.
type moments struct {
	random *rand.Rand
	// middle is about when the commit comes.
	middle        time.Duration
	before, after int
}

func newMoments(random *rand.Rand) *moments {
	return &moments{random: random, middle: 15 * time.Millisecond}
}

// wait is not a wait for a result: it chooses the point.
func (m *moments) wait() { time.Sleep(time.Duration(2 * m.random.Float64() * float64(m.middle))) }

// note reports whether the successor has taken over.
func (m *moments) note(successor *harness.Process) (hasTakenOver bool) {
	hasTakenOver = strings.Contains(successor.Log(), "Took over")
	if hasTakenOver {
		m.after++
		m.middle = m.middle * 2 / 3
	} else {
		m.before++
		m.middle = min(m.middle*3/2, time.Second)
	}
	return hasTakenOver
}

func (m *moments) requireBothSides(t *testing.T) {
	t.Helper()
	t.Logf("%d rounds ended before the commit, and %d after it", m.before, m.after)
	if m.before+m.after >= 30 {
		require.Positive(t, min(m.before, m.after))
	}
}

func TestKillsDuringHandoversStayWithinTheCrashBound(t *testing.T) {
	// outage runs from the crash bound before a kill until a Beat surely serves again.
	type outage struct{ from, until time.Time }
	var outages []outage
	random := rand.New(rand.NewPCG(1, 1))
	moments := newMoments(random)
	senders, documents := underTraffic(t, func(old *harness.Beat) *harness.Beat {
		delays := harness.WatchDelays(t)
		next := harness.Spawn(t, old.Another().Command())
		next.AwaitLog("Beat ID")
		moments.wait()
		killedAt, side := time.Now(), random.IntN(2)
		[]*harness.Process{old.Process, next}[side].Kill()
		moments.note(next)

		if side == 0 {
			next.AwaitLog("Listening on")
		}
		serving := old.Another().Start()
		// A successor has no spool while its predecessor waits for ACKs.
		outages = append(outages, outage{killedAt.Add(-crashBound - delays()), time.Now().Add(step)})
		for _, other := range []*harness.Process{old.Process, next} {
			if !other.HasExited() {
				other.AwaitLog(idle)
				other.Stop()
			}
		}
		return serving
	})
	for _, s := range senders {
		for group, count := range s.arrived(t, documents) {
			require.LessOrEqual(t, count, float64(linesPerGroup), "%s: group %d is doubled", s.network, group)
			began, ended := s.groupEnds[max(0, group-1)], s.groupEnds[group]
			isExcused := slices.ContainsFunc(outages, func(o outage) bool { return ended.After(o.from) && began.Before(o.until) })
			require.True(t, count == linesPerGroup || isExcused, "%s: group %d lost lines outside the bound", s.network, group)
		}
	}
	moments.requireBothSides(t)
}
