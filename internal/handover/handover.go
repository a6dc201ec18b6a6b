// Package handover lets a second Beat on one path.data take over from the first.
//
// The Beat that holds path.data's lock listens on a socket there, for its own user
// only. A successor connects, and the two go through these steps:
//
//	predecessor                                    successor
//	                                         <-    Hello: who it is
//	Offer: the lock and the sockets          ->    binds what is new
//	                                         <-    Ready: how much it can take
//	stops reading; Go                        ->    reads datagrams, and holds their lines
//	connections, gauges, unsent lines; Sent  ->
//	                                         <-    Serving
//	closes its window; Released              ->    opens the spool
//	batches that are not in that spool       ->
//	                                         <-    Taken, for each group of them
//	Done                                     ->
//
// Serving is the commit point. If the handover fails before it, the predecessor resumes what it
// paused. After it, the predecessor reads no more. A predecessor that times out shuts its
// end for reading, so Serving either reaches it or fails to be sent. The two Beats never both serve.
//
// The predecessor then stays connected as a standby, which is a successor that waits for its offer.
// It gets one when the serving Beat stops. If that Beat dies, the standby takes the lock.
//
// A successor whose output refuses it says so in its Hello. A predecessor that is delivering answers Held in the place
// of an offer. The successor asks again once it is accepted, and gets its offer sooner if the predecessor stops or is refused too.
//
// The Beats may be of different releases, so a kind of message keeps its meaning, and unknown kinds are ignored.
// Version 0.2.0 sends no Hello, nothing with its Offer, and nothing after Released.
//
// A [DataLock] owns the file lock on path.data and the handover socket. DataLock.mu guards its standbys, and no other
// lock is taken under it. Only one goroutine at a time may use a DataLock, a [Predecessor] or a [Successor].
package handover

import (
	"errors"
	"iter"
	"os"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/forward"
	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// kind is the first byte of a packet, and says which message it belongs to.
type kind byte

const (
	kindHello      kind = 'I'
	kindStandBy    kind = 'W'
	kindHeld       kind = 'P'
	kindLock       kind = 'L'
	kindListener   kind = 'K'
	kindSocket     kind = 'S'
	kindHTTP       kind = 'H'
	kindOffered    kind = 'O'
	kindRefused    kind = 'X'
	kindReady      kind = 'R'
	kindGo         kind = 'G'
	kindConnection kind = 'C'
	kindGauges     kind = 'V'
	kindUnsent     kind = 'F'
	kindSent       kind = 'T'
	kindServing    kind = 'Y'
	kindReleased   kind = 'Z'
	kindBatch      kind = 'B'
	kindGroupEnd   kind = 'E'
	kindTaken      kind = 'A'
	kindDone       kind = 'D'
	kindReturned   kind = 'U'
)

// Waits for the other Beat.
const (
	// answerWait is for steps that take milliseconds.
	answerWait = 5 * time.Second
	// diskWait is for steps that may include opening or closing a spool.
	diskWait = 10 * time.Second
	// prepareWait is for steps that may include closing a window, or listing the pods.
	prepareWait = 20 * time.Second
)

var (
	// ErrGone means that the other Beat has died or given up.
	ErrGone = errors.New("the other Beat has gone")
	// ErrSilent means that it is alive, and has not answered in time.
	ErrSilent = errors.New("the other Beat does not answer")
)

// Sockets are copies of all that a Beat listens on.
type Sockets struct {
	Lines []*os.File
	// HTTP holds the HTTP listener, if there is one.
	HTTP []*os.File
}

// Close closes the copies.
func (s Sockets) Close() {
	for _, files := range [][]*os.File{s.Lines, s.HTTP} {
		for _, file := range files {
			_ = file.Close()
		}
	}
}

// OpenState is what a predecessor has at the moment that it stops reading, and its successor needs before the first line.
type OpenState struct {
	Connections []listener.Connection
	Gauges      iter.Seq[[]byte]
	Unsent      []forward.Unsent
}

// Receiver holds the callbacks that take the parts of an [OpenState].
type Receiver struct {
	Connection func(listener.Connection)
	Gauges     func(records []byte)
	Unsent     func(forward.Unsent)
}
