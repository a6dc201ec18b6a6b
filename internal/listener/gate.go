package listener

import (
	"bytes"
	"math"
	"sync"
	"sync/atomic"
)

// Gate holds lines back while it is closed, so that a socket can be read while its handler is not ready.
// Only one goroutine at a time may close and open it.
type Gate struct {
	next     Handler
	maxBytes int64
	isClosed atomic.Bool

	mu sync.Mutex
	// opened wakes those that wait for the gate.
	opened sync.Cond
	held   []HeldLines
	// room is how many more bytes may be held. When it is used up, readers wait and the socket's own buffer fills.
	room int64
}

// HeldLines are what one call of a [Handler] would have got.
type HeldLines struct {
	Data []byte
	From Sender
}

// NewGate returns a gate that is open.
func NewGate(next Handler, maxBytes int64) *Gate {
	g := &Gate{next: next, maxBytes: maxBytes}
	g.opened.L = &g.mu
	return g
}

// Lines implements Handler.
func (g *Gate) Lines(data []byte, from Sender) {
	if g.isClosed.Load() && g.hold(data, from) {
		return
	}
	g.next.Lines(data, from)
}

// hold keeps a copy of data and reports true. If it cannot, it waits for the gate to open.
func (g *Gate) hold(data []byte, from Sender) bool {
	const overhead = 80 // about the size of a HeldLines
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.isClosed.Load() && g.room <= 0 {
		g.opened.Wait()
	}
	if !g.isClosed.Load() {
		return false
	}
	g.held = append(g.held, HeldLines{Data: bytes.Clone(data), From: from})
	g.room -= overhead + int64(len(data))
	return true
}

// Wait returns once the gate is open. It is for streams, which can wait, and so leave the gate's room to datagrams.
func (g *Gate) Wait() {
	if !g.isClosed.Load() {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	for g.isClosed.Load() {
		g.opened.Wait()
	}
}

// Close holds further lines back. It does not wait for those that are with the handler already.
func (g *Gate) Close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.room = g.maxBytes
	g.isClosed.Store(true)
}

// Open passes on what is held, in order, and from then on all that comes.
func (g *Gate) Open() {
	for {
		// The socket is read meanwhile, so this takes rounds, each shorter than the last.
		g.mu.Lock()
		held := g.held
		g.held = nil
		if len(held) == 0 {
			g.isClosed.Store(false)
			g.opened.Broadcast()
			g.mu.Unlock()
			return
		}
		g.mu.Unlock()
		for _, lines := range held {
			g.next.Lines(lines.Data, lines.From)
		}
	}
}

// HoldAll lifts the limit of a gate that will not be opened, so that its readers can stop.
func (g *Gate) HoldAll() {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.room = math.MaxInt64
	g.opened.Broadcast()
}

// Held is what a closed gate holds.
func (g *Gate) Held() []HeldLines {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.held
}
