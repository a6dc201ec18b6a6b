package listener

// At the limit of connections, a new one always gets in, and another is evicted for it:
//
//  1. It is taken from the peer that has most, the new one included. So one peer cannot lock the others out.
//  2. It is that peer's longest idle one. Only a whole line ends idleness, so a trickle of bytes does not.
//  3. While most of that peer's connections have never sent a line, it is one of those. Many programs can be one peer,
//     as on loopback or behind a node's address. One that keeps connecting in silence then evicts only its own.
//
// The evicted connection is read to the end of what has arrived, and closed. Only then is the new one read, so the
// limit bounds memory too. Below the limit, all this costs a look at the clock for each read.

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"
)

// maxLastReads ends an evicted connection whose sender goes on writing. It covers the largest buffer that Linux gives by default.
const maxLastReads = (32 << 20) / readBytes

var errEvicted = errors.New("the connection is evicted")

// peer is as much of a connection's sender as the socket tells. At most one field is set.
// All whose PID is not known, as in another PID namespace, are one peer.
type peer struct {
	address netip.Addr
	podUID  string
	pid     int
}

func (p peer) String() string {
	switch {
	case p.address.IsValid():
		return p.address.String()
	case p.podUID != "":
		return "the pod with the UID " + p.podUID
	case p.pid != 0:
		return fmt.Sprint("process ", p.pid)
	default:
		return "an unknown process"
	}
}

// admit starts to read a new connection.
func (g *Group) admit(c *connection) {
	var evicted *connection
	g.mu.Lock()
	if int64(len(g.open)) >= g.shares.Connections {
		evicted = g.evict(c)
	}
	g.open[c] = struct{}{}
	g.mu.Unlock()
	if evicted != nil {
		<-evicted.closed
	}
	g.startReading(c, nil)
}

// freeDescriptor is for a process whose limit of open files comes before that of connections. It reports false if none is open.
func (g *Group) freeDescriptor() bool {
	g.mu.Lock()
	evicted := g.evict(nil)
	g.mu.Unlock()
	if evicted != nil {
		<-evicted.closed
	}
	return evicted != nil
}

// evict tells a connection's reader to end, and returns the connection, or nil if none is open.
// next is the one that will take its place, if that is known. The caller has g.mu.
func (g *Group) evict(next *connection) *connection {
	type tally struct{ open, silent, incoming int }
	tallies := map[peer]tally{}
	if next != nil {
		tallies[next.peer] = tally{incoming: 1}
	}
	most := 0
	for c := range g.open {
		t := tallies[c.peer]
		t.open++
		if !c.hasSentLine.Load() {
			t.silent++
		}
		tallies[c.peer] = t
		most = max(most, t.open+t.incoming)
	}

	var chosen *connection
	var chosenRank rank
	for c := range g.open {
		t := tallies[c.peer]
		r := rank{isSpared: t.silent > t.open/2 && c.hasSentLine.Load(), idleSince: c.idleSince.Load()}
		if t.open+t.incoming == most && (chosen == nil || r.isBefore(chosenRank)) {
			chosen, chosenRank = c, r
		}
	}
	if chosen == nil {
		return nil
	}

	delete(g.open, chosen)
	g.evictions++
	g.lastEvicted = fmt.Sprintf("%v, which had %d open", chosen.peer, tallies[chosen.peer].open)
	// In this order, the reader cannot clear the deadline before it is set.
	_ = chosen.conn.SetReadDeadline(time.Now())
	chosen.isEvicted.Store(true)
	return chosen
}

// rank orders the connections of the peers that have most.
type rank struct {
	isSpared  bool
	idleSince int64
}

func (r rank) isBefore(other rank) bool {
	if r.isSpared != other.isSpared {
		return other.isSpared
	}
	return r.idleSince < other.idleSince
}

// readQueued reads what an evicted connection has received. It reports whether its sender is known to have closed it cleanly.
func (c *connection) readQueued(read func() error) (isClean bool) {
	isShut, hadEnded := shutInput(c.conn)
	var deadline time.Time
	for range maxLastReads {
		if !isShut {
			deadline = time.Now().Add(drainQuiet)
		}
		_ = c.conn.SetReadDeadline(deadline)
		if err := read(); err != nil {
			// After our own shutdown, the end of the input says nothing of the sender.
			return errors.Is(err, io.EOF) && (hadEnded || !isShut)
		}
	}
	return false
}
