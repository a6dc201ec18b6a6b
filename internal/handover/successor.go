package handover

import (
	"encoding/binary"
	"iter"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// Successor is a Beat that asks to take over.
type Successor struct {
	*channel
	seat *Seat
}

// Offer sends the seat and the sockets, and waits until the successor is ready for them.
func (s *Successor) Offer(sockets Sockets) error {
	messages, err := s.seat.messages()
	if err != nil {
		return err
	}
	defer messages[0].discard()
	for _, file := range sockets.Lines {
		messages = append(messages, message{kind: kindSocket, file: file})
	}
	for _, file := range sockets.HTTP {
		messages = append(messages, message{kind: kindHTTP, file: file})
	}
	for _, m := range append(messages, message{kind: kindOffered}) {
		if err := s.send(m); err != nil {
			return err
		}
	}
	_, err = s.await(kindReady, prepareWait, nil)
	return err
}

// Go says that the datagram sockets have not been read since a time.
func (s *Successor) Go(unreadSince time.Time) error {
	return s.send(message{kind: kindGo, body: binary.AppendVarint(nil, unreadSince.UnixNano())})
}

// Send passes on the rest, and waits for the decision. With an error, the successor does not serve and never will.
func (s *Successor) Send(connections []listener.Connection, levels iter.Seq[[]byte]) error {
	err := s.sendState(connections, levels)
	if err == nil {
		if _, err = s.await(kindServing, answerWait, nil); err == nil {
			return nil
		}
	}
	// A successor that found this Beat silent may have decided already.
	_ = s.conn.CloseRead()
	if _, late := s.await(kindServing, answerWait, nil); late == nil {
		return nil
	}
	return err
}

func (s *Successor) sendState(connections []listener.Connection, levels iter.Seq[[]byte]) error {
	for _, connection := range connections {
		if err := s.send(message{kindConnection, connection.Framing, connection.File}); err != nil {
			return err
		}
	}
	for part := range levels {
		if err := s.send(message{kind: kindLevels, body: part}); err != nil {
			return err
		}
	}
	return s.send(message{kind: kindSent})
}

// Release says that the spool is free.
func (s *Successor) Release() {
	_ = s.send(message{kind: kindReleased}) // a successor that has died needs no word
	s.Close()
}

// Dismiss ends a handover that failed. The connection stays open until the successor has gone, since it would take its end for this Beat's death.
func (s *Successor) Dismiss() {
	_ = s.conn.CloseRead()
	go func() {
		defer s.Close()
		for s.send(message{kind: kindRefused, body: []byte("it has given up waiting, and goes on")}) != ErrGone { //nolint:errorlint // never wrapped
			time.Sleep(answerWait)
		}
	}()
}

// Close ends the connection.
func (s *Successor) Close() { _ = s.conn.Close() }
