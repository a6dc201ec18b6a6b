package handover

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/socketfile"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

// helloWait is how long a Beat may take to say who it is. One that is merely slow connects again.
const helloWait = time.Second

// Requests take what other Beats of this user ask. Several goroutines may call them at once.
type Requests struct {
	// Successor gets each Beat that asks to take over, and must not wait. Standbys are not among them: see [DataLock.TakeStandby].
	Successor func(*Successor)
	// Delivery is asked when a successor's output refuses it.
	Delivery func(context.Context) Delivery
	// Returned gets the lines that a successor had read before its takeover failed.
	Returned listener.Handler
}

// Accept answers other Beats until the lock is left.
func (l *DataLock) Accept(log listener.Logger, requests Requests) {
	l.log = log
	l.requests = requests
	l.startAccepting()
}

func (l *DataLock) startAccepting() {
	ctx, cancel := context.WithCancel(context.Background())
	l.stopAccepting = cancel
	olderLog := &throttle.Throttle{Interval: time.Minute}
	go socketfile.AcceptAll(l.socket, func(conn *net.UnixConn) { go l.greet(ctx, conn, olderLog) })
}

// greet finds out whether a Beat is a successor, a standby or neither.
func (l *DataLock) greet(ctx context.Context, conn *net.UnixConn, olderLog *throttle.Throttle) {
	successor := &Successor{channel: newChannel(conn), lock: l}
	if err := checkPeer(conn); err != nil {
		l.log.Warn(fmt.Sprintf("Refused a handover: %v", err))
		_ = successor.send(message{kind: kindRefused, body: []byte("only its own user may")})
		successor.Close()
		return
	}
	m, err := successor.await(kindHello, helloWait, func(m message) { l.takeReturned(ctx, successor.channel, m) })
	if errors.Is(err, ErrSilent) && olderLog.Allow() {
		// Version 0.2.0 takes the closed connection for a Beat that is stopping, and waits for the lock.
		l.log.Warn("Refused a handover to a Beat of version 0.2.0, which cannot take all that this one holds. To go back to it, stop this Beat")
	}
	var who hello
	if err == nil {
		who, err = bodyOf[hello](m)
	}
	switch {
	case err != nil:
		successor.Close()
	case who.IsStandby || slices.Contains(l.replaced, who.Instance):
		l.keepStandby(successor.channel)
	case !who.IsRefused || l.holdBack(ctx, successor):
		l.requests.Successor(successor)
	}
}

func (l *DataLock) keepStandby(c *channel) {
	l.addStandby(&Successor{channel: c, lock: l, isStandby: true})
}

// addStandby is false if the lock has been left. The standby's connection is then closed.
func (l *DataLock) addStandby(standby *Successor) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.hasLeft {
		standby.Close()
		return false
	}
	at := len(l.standbys)
	if standby.isHeld {
		at = 0
	}
	l.standbys = slices.Insert(l.standbys, at, standby)
	l.dropGoneStandbys()
	return true
}

// dropGoneStandbys tells all standbys to wait, which also finds those that have gone. It needs l.mu.
func (l *DataLock) dropGoneStandbys() {
	l.standbys = slices.DeleteFunc(l.standbys, func(standby *Successor) bool { return !standby.keepWaiting() })
}

// keepWaiting closes the connection of a standby that has gone, and is false then.
func (s *Successor) keepWaiting() bool {
	wait := message{kind: kindStandBy}
	if s.isHeld {
		wait.kind = kindHeld
	}
	err := s.send(wait)
	if err != nil {
		s.Close()
	}
	return err == nil
}

// TakeStandby returns the latest standby that is still there, for a handover at a stop, or nil.
func (l *DataLock) TakeStandby() *Successor {
	l.mu.Lock()
	defer l.mu.Unlock()
	for len(l.standbys) > 0 {
		latest := l.standbys[len(l.standbys)-1]
		l.standbys = l.standbys[:len(l.standbys)-1]
		if latest.keepWaiting() {
			return latest
		}
	}
	return nil
}
