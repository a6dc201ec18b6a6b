package handover

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Predecessor is the Beat that is being taken over from.
// Once a method has returned [ErrGone], all that it has offered is free to use.
type Predecessor struct {
	*channel
	lock    *DataLock
	offer   offer
	Sockets Sockets
	// IsOld is set for version 0.2.0, which passes batches on only through its own spool, and does not say which that is.
	IsOld bool
}

// HasSpool reports whether the predecessor uses the spool at path.
func (p *Predecessor) HasSpool(path string) bool {
	if p.IsOld {
		return spool.IsHeld(path)
	}
	return p.offer.Spool == socketfile.Identify(path)
}

// Abandon ends a handover that this Beat does not go through with. The Predecessor may be nil.
func (p *Predecessor) Abandon() {
	if p != nil {
		p.Sockets.Close()
		p.Close()
	}
}

// takeOffered keeps the file of one message of an offer.
func (p *Predecessor) takeOffered(m message) {
	switch {
	case m.file == nil:
	case m.kind == kindLock:
		p.lock.file = m.file
	case m.kind == kindSocket:
		p.Sockets.Lines = append(p.Sockets.Lines, m.file)
	case m.kind == kindHTTP:
		p.Sockets.HTTP = append(p.Sockets.HTTP, m.file)
	case m.kind == kindListener:
		p.lock.inheritSocket(m.file)
	default:
		m.discard()
	}
}

// Ready asks the predecessor to stop reading, and returns when it did.
func (p *Predecessor) Ready(capacity ledger.Capacity) (unreadSince time.Time, err error) {
	_ = p.send(jsonMessage(kindReady, capacity)) // await reports a failure better
	m, err := p.await(kindGo, prepareWait, nil)
	nanoseconds, _ := binary.Varint(m.body)
	return time.Unix(0, nanoseconds), err
}

func (r Receiver) take(m message) {
	switch {
	case m.kind == kindConnection && m.file != nil:
		r.Connection(listener.Connection{File: m.file, Framing: m.body})
	case m.kind == kindGauges:
		r.Gauges(m.body)
	case m.kind == kindUnsent:
		r.Unsent(unsentOf(m))
	default:
		m.discard()
	}
}

// Receive takes the predecessor's state, and then commits the handover.
// If err is nil, this Beat must serve. incomplete, if set, says why some state may be missing.
func (p *Predecessor) Receive(state Receiver) (incomplete, err error) {
	_, incomplete = p.await(kindSent, answerWait, state.take)
	sendErr := p.send(message{kind: kindServing})
	if sendErr == nil || errors.Is(incomplete, ErrGone) {
		return incomplete, nil
	}
	// The predecessor has either died, or resumed serving. If it has resumed, it keeps the connection open.
	_, err = p.await(kindReleased, answerWait, nil)
	if !errors.Is(err, ErrGone) {
		return incomplete, fmt.Errorf("the other Beat has taken its sockets back: %w", err)
	}
	return incomplete, nil
}

// BacklogReceiver holds the callbacks for what a predecessor sends after the commit.
type BacklogReceiver struct {
	// Released is called when the spool is free.
	Released func(ledger.Notice)
	// Batches returns once it has taken a group.
	Batches func([]spool.Batch) error
	// Silent is called each time that nothing has come for a while.
	Silent func()
}

// Finish takes the rest of a committed handover, until the predecessor is done or has gone, or ctx ends.
// The predecessor then becomes a standby of this Beat, or its connection is closed.
func (p *Predecessor) Finish(ctx context.Context, backlog BacklogReceiver) error {
	stopWatching := context.AfterFunc(ctx, p.Close)
	last, err := p.receiveRest(backlog)
	if stopWatching() && last.StandsBy {
		p.lock.keepStandby(p.channel)
	} else {
		p.Close()
	}
	return err
}

// Replace notes whom this Beat has replaced. It follows the commit.
func (p *Predecessor) Replace() { p.lock.setReplaced(p.offer.Replaced) }

func (p *Predecessor) receiveRest(backlog BacklogReceiver) (done, error) {
	var group []spool.Batch
	for {
		m, err := p.receive(diskWait)
		switch {
		case errors.Is(err, ErrSilent):
			backlog.Silent()
			continue
		case err != nil:
			return done{}, err
		}

		switch m.kind {
		case kindReleased:
			var notice ledger.Notice
			notice, err = bodyOf[ledger.Notice](m)
			backlog.Released(notice)
			if p.IsOld {
				return done{}, nil
			}
		case kindBatch:
			var batch spool.Batch
			batch, err = batchOf(m)
			group = append(group, batch)
		case kindGroupEnd:
			err = backlog.Batches(group)
			if err == nil {
				err = p.send(message{kind: kindTaken})
			}
			group = nil
		case kindDone:
			return bodyOf[done](m)
		default:
			m.discard() // open state that comes this late is older than what this Beat has made of the lines since
		}
		if err != nil {
			return done{}, err
		}
	}
}
