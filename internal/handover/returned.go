package handover

import (
	"bytes"
	"context"
	"errors"
	"net/netip"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// A successor reads datagrams before the commit. If it is frozen then, its predecessor takes the sockets back, and
// lacks those lines. So the successor connects once more, and in the place of a Hello sends each as Returned, and then
// a GroupEnd, which is answered with Taken. Version 0.3.0 skips these messages, and does not answer.

// Return gives the Beat that serves the lines that this one has read in a takeover that failed.
func (p *Predecessor) Return(held []listener.HeldLines) error {
	conn, err := p.lock.dial()
	if err != nil {
		return err
	}
	c := newChannel(conn)
	defer c.Close()
	if err := checkPeer(conn); err != nil {
		return err
	}
	for _, lines := range held {
		if err := c.send(returnedMessage(lines)); err != nil {
			return err
		}
	}
	if err := errors.Join(c.send(message{kind: kindGroupEnd}), conn.CloseWrite()); err != nil {
		return err
	}
	_, err = c.await(kindTaken, answerWait, nil)
	if errors.Is(err, ErrGone) {
		return errors.New("it is stopping, or is older than 0.4.0")
	}
	return err
}

// takeReturned handles a message that comes before any Hello. ctx ends before this Beat closes its last window.
func (l *DataLock) takeReturned(ctx context.Context, from *channel, m message) {
	m.discard()
	switch {
	case m.kind == kindReturned:
		lines := returnedOf(m)
		l.requests.Returned.Lines(lines.Data, lines.From)
	case m.kind == kindGroupEnd && ctx.Err() == nil:
		_ = from.send(message{kind: kindTaken}) // without it, the other Beat reports them as lost
	}
}

// Returned lines follow their sender's address and pod, each of which ends with a NUL.

func returnedMessage(lines listener.HeldLines) message {
	sender := string(lines.From.Address.AppendTo(nil)) + "\x00" + lines.From.PodUID + "\x00"
	return message{kind: kindReturned, body: append([]byte(sender), lines.Data...)}
}

func returnedOf(m message) listener.HeldLines {
	address, rest, _ := bytes.Cut(m.body, []byte{0})
	pod, data, _ := bytes.Cut(rest, []byte{0})
	parsed, _ := netip.ParseAddrPort(string(address)) // a unix socket's sender has none
	return listener.HeldLines{Data: data, From: listener.Sender{Address: parsed, PodUID: string(pod)}}
}
