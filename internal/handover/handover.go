// Package handover lets a second Beat on one path.data take over from the first.
//
// The Beat that holds path.data's lock listens on a socket there, for its own user
// only. A successor connects, and the two go through these steps:
//
//	predecessor                              successor
//	Offer: the lock and the sockets    ->    binds what is new
//	                                   <-    Ready
//	stops reading; Go                  ->    reads datagrams, and holds their lines
//	connections, gauge levels; Sent    ->
//	                                   <-    Serving
//	closes its window; Released        ->    opens the spool
//
// Serving is the one moment of decision. Before it the predecessor has given nothing
// up, and takes back what it paused; after it, it never serves again. A predecessor
// that has waited long enough shuts its end for reading, so Serving either reaches it
// or fails to be sent, and never do both Beats serve.
//
// Two releases meet here, so a kind of message keeps its meaning, and unknown kinds are passed over.
package handover

import (
	"errors"
	"os"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

type kind byte

const (
	kindLock       kind = 'L'
	kindControl    kind = 'K'
	kindSocket     kind = 'S'
	kindHTTP       kind = 'H'
	kindOffered    kind = 'O'
	kindRefused    kind = 'X'
	kindReady      kind = 'R'
	kindGo         kind = 'G'
	kindConnection kind = 'C'
	kindLevels     kind = 'V'
	kindSent       kind = 'T'
	kindServing    kind = 'Y'
	kindReleased   kind = 'Z'
)

// Waits for the other Beat.
const (
	// answerWait is for steps that take milliseconds.
	answerWait = 5 * time.Second
	// prepareWait is for those that may include a window's end, or a look at the pods.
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
	// HTTP has one, or none.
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

// State takes what a predecessor has beside its sockets.
type State struct {
	Connection func(listener.Connection)
	Levels     func(records []byte)
}
