package handover

import (
	"context"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Successor is a Beat that asks to take over, or a standby.
type Successor struct {
	*channel
	lock      *DataLock
	isStandby bool
	// isHeld is set for a standby that has never served, and waits because its output refuses it.
	isHeld bool
	// Capacity is set by Offer.
	Capacity ledger.Capacity
}

// Offer sends the lock, the handover socket and the sockets, and waits until the successor is ready for them. spoolPath is empty if no spool is used.
func (s *Successor) Offer(sockets Sockets, spoolPath string) error {
	socket, err := listener.Duplicate(s.lock.socket)
	if err != nil {
		return err
	}
	defer socket.Close()
	messages := []message{{kind: kindListener, file: socket}, {kind: kindLock, file: s.lock.file}}
	for _, file := range sockets.Lines {
		messages = append(messages, message{kind: kindSocket, file: file})
	}
	for _, file := range sockets.HTTP {
		messages = append(messages, message{kind: kindHTTP, file: file})
	}
	if err := s.sendAll(append(messages, jsonMessage(kindOffered, s.terms(spoolPath)))); err != nil {
		return err
	}

	wait := prepareWait
	if s.isStandby {
		wait = diskWait // this Beat is stopping, and may not have long
	}
	ready, err := s.await(kindReady, wait, nil)
	if err == nil {
		s.Capacity, err = bodyOf[ledger.Capacity](ready)
	}
	return err
}

func (s *Successor) terms(spoolPath string) offer {
	terms := offer{Replaced: slices.Clone(s.lock.replaced)}
	if spoolPath != "" {
		terms.Spool = socketfile.Identify(spoolPath)
	}
	// A Beat that gives the sockets back as it stops is not replaced. After its restart it takes over again.
	if !s.isStandby {
		terms.Replaced = append(terms.Replaced, s.lock.instance)
	}
	return terms
}

func (s *Successor) sendAll(messages []message) error {
	for _, m := range messages {
		if err := s.send(m); err != nil {
			return err
		}
	}
	return nil
}

// Go tells the successor to start reading datagrams, and when this Beat stopped.
func (s *Successor) Go(unreadSince time.Time) error {
	return s.send(message{kind: kindGo, body: binary.AppendVarint(nil, unreadSince.UnixNano())})
}

// Send passes on the open state, and waits for the successor to commit.
// If it returns an error, the successor does not serve and never will.
func (s *Successor) Send(state OpenState) error {
	err := s.sendState(state)
	if err == nil {
		_, err = s.await(kindServing, answerWait, nil)
		if err == nil {
			return nil
		}
	}
	// A successor that timed out may have committed already. After CloseRead it no longer can.
	_ = s.conn.CloseRead()
	_, lateErr := s.await(kindServing, answerWait, nil)
	if lateErr == nil {
		return nil
	}
	return err
}

func (s *Successor) sendState(state OpenState) error {
	var messages []message
	for _, connection := range state.Connections {
		messages = append(messages, message{kind: kindConnection, body: connection.Framing, file: connection.File})
	}
	for _, unsent := range state.Unsent {
		messages = append(messages, unsentMessage(unsent))
	}
	if err := s.sendAll(messages); err != nil {
		return err
	}
	for part := range state.Gauges {
		if err := s.send(message{kind: kindGauges, body: part}); err != nil {
			return err
		}
	}
	return s.send(message{kind: kindSent})
}

// Release says that the spool is free, and then passes on the leftovers. It waits for the
// successor to take them as long as it must, but once hurry has ended only while there is progress.
func (s *Successor) Release(hurry context.Context, left *ledger.Leftovers) error {
	notice := left.Notice()
	err := s.send(jsonMessage(kindReleased, notice))
	if err == nil && notice.Batches > 0 {
		// The successor reads nothing while it opens its spool. It answers an empty group when it has.
		err = s.sendGroup(hurry, nil)
	}
	passErr := left.PassOn(func(group []spool.Batch) error {
		if err != nil {
			return err
		}
		return s.sendGroup(hurry, group)
	})
	if err != nil {
		return err
	}
	return passErr
}

func (s *Successor) sendGroup(hurry context.Context, group []spool.Batch) error {
	for _, batch := range group {
		if err := s.send(batchMessage(batch)); err != nil {
			return err
		}
	}
	err := s.send(message{kind: kindGroupEnd})
	if err != nil {
		return err
	}
	for {
		wasHurried := hurry.Err() != nil
		_, err := s.await(kindTaken, answerWait, nil)
		if wasHurried || !errors.Is(err, ErrSilent) {
			return err
		}
	}
}

// Finish ends the handover of a Beat that is stopping.
func (s *Successor) Finish() {
	_ = s.send(jsonMessage(kindDone, done{})) // this fails only if the successor has died or hangs
	s.Close()
}

// Dismiss ends a handover that failed. The connection stays open until the successor has gone,
// since a closed one would tell it that this Beat has died.
func (s *Successor) Dismiss(cause error) {
	if errors.Is(cause, ErrSilent) {
		cause = errors.New("it has given up waiting, and goes on")
	}
	_ = s.conn.CloseRead()
	go func() {
		defer s.Close()
		refusal := message{kind: kindRefused, body: []byte(cause.Error())}
		for !errors.Is(s.send(refusal), ErrGone) {
			time.Sleep(answerWait)
		}
	}()
}
