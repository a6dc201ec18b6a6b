package handover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/clock"
)

const (
	claimPoll = 20 * time.Millisecond
	// lockWait is how long to wait for a Beat that cannot hand over. libbeat waits as long.
	lockWait = 1600 * time.Millisecond
	// stopWait is how long to wait for a Beat that has handover on, but is already stopping.
	stopWait = 30 * time.Second
)

// ErrLocked means that path.data is held by a Beat that cannot hand over.
var ErrLocked = errors.New("data path already locked by another beat, which cannot hand over: " +
	"it is older than 0.2.0, has handover off, or is stopping. " +
	"Stop it first, or give each Beat its own path.data")

// errHeld ends a wait that was due to a refusal by the output. The Beat then asks again.
var errHeld = errors.New("this Beat was held back")

// Candidate is a Beat that wants a path.data.
type Candidate struct {
	dir   string
	me    hello
	hooks Hooks
	// waiting is the connection on which a standby expects its offer, or nil.
	waiting *channel
	// hasChecked is set once the output has had its time to answer, and wasHeld once its refusal has made this Beat wait.
	hasChecked, wasHeld bool
	// oldUntil is when to ask again, after a predecessor of version 0.2.0 has been left to go on.
	oldUntil time.Time
}

// Hooks connect a [Candidate] to its Beat.
type Hooks struct {
	// Replaced is called if this Beat was restarted after it had handed over. It then becomes a standby.
	Replaced func()
	// IsRefused reports that the output refuses this Beat. It may wait for a short check.
	IsRefused func(context.Context) bool
	// Held is called once, if this Beat must wait because it is refused. isOld is for a predecessor of version 0.2.0.
	Held func(isOld bool)
}

// NewCandidate touches nothing yet.
func NewCandidate(dir string, hooks Hooks) *Candidate {
	host, _ := os.Hostname() // without either, all Beats are one instance, and each may take over
	return &Candidate{dir: dir, me: hello{Instance: cmp.Or(os.Getenv("POD_UID"), host)}, hooks: hooks}
}

// IsStandby reports that this Beat serves only if the serving one stops or dies.
func (c *Candidate) IsStandby() bool { return c.me.IsStandby }

// StandBy ends a handover to a successor, which failed unless isComplete, and makes this Beat a standby.
func (c *Candidate) StandBy(successor *Successor, isComplete bool) {
	c.me.IsStandby = true
	if isComplete && successor.send(jsonMessage(kindDone, done{StandsBy: true})) == nil {
		c.waiting = successor.channel
		return
	}
	successor.Close()
}

// Claim locks the path.data. If another Beat holds it, Claim asks for a handover and returns that Beat too.
// The predecessor is nil otherwise. A standby waits for either as long as it takes, and so does a Beat that is held back.
func (c *Candidate) Claim(ctx context.Context) (*DataLock, *Predecessor, error) {
	pauses := backoff.Backoff{First: claimPoll, Max: claimPoll}
	for began := time.Now(); ctx.Err() == nil; pauses.Wait(ctx, clock.System{}) {
		lock := newDataLock(c.dir, c.me.Instance)
		isTaken, err := lock.tryTake()
		if err != nil || isTaken {
			c.hangUp()
			return lock, nil, err
		}

		if !c.hasChecked {
			// The first answer may take seconds, in which the lock may have come free.
			c.isRefused(ctx)
			c.hasChecked = true
			began = time.Now()
			continue
		}
		predecessor, err := c.ask(ctx, lock)
		switch {
		case err == nil:
			return lock, predecessor, nil
		case c.me.IsStandby:
		case errors.Is(err, errHeld):
			began = time.Now()
		case errors.Is(err, os.ErrNotExist):
			if time.Since(began) >= lockWait {
				return nil, nil, fmt.Errorf("%s: %w", filepath.Join(c.dir, lockName), ErrLocked)
			}
		case !errors.Is(err, ErrGone):
			return nil, nil, fmt.Errorf("cannot take over from the Beat that holds %s: %w", c.dir, err)
		case time.Since(began) >= stopWait:
			return nil, nil, fmt.Errorf("%s: %w", filepath.Join(c.dir, lockName), ErrLocked)
		}
	}
	c.hangUp()
	return nil, nil, ctx.Err()
}

func (c *Candidate) hangUp() {
	if c.waiting != nil {
		c.waiting.Close()
		c.waiting = nil
	}
}

// ask waits for the serving Beat's offer, and puts the lock and the handover socket from it in lock.
func (c *Candidate) ask(ctx context.Context, lock *DataLock) (*Predecessor, error) {
	c.me.IsRefused = c.isRefused(ctx)
	if c.me.IsRefused && time.Now().Before(c.oldUntil) {
		return nil, errHeld
	}
	if err := c.connect(lock); err != nil {
		return nil, err
	}
	p := &Predecessor{channel: c.waiting, lock: lock}
	c.waiting = nil
	stopWatching := context.AfterFunc(ctx, p.Close)
	err := c.awaitOffer(ctx, p)
	if !stopWatching() {
		err = ErrGone
	}
	if err == nil && p.IsOld && c.me.IsRefused {
		// It cannot say whether it delivers. If it does not, it spools as well as this Beat would.
		c.noteHeld(true)
		c.oldUntil = time.Now().Add(oldPoll)
		err = errHeld
	}
	if err == nil && (lock.file == nil || lock.socket == nil) {
		err = errors.New("its offer is incomplete")
	}
	if err != nil {
		p.Close()
		p.Sockets.Close()
		lock.Leave()
		return nil, err
	}
	return p, nil
}

func (c *Candidate) connect(lock *DataLock) error {
	if c.waiting != nil {
		return nil
	}
	conn, err := lock.dial()
	switch {
	case errors.Is(err, syscall.ECONNREFUSED):
		return ErrGone
	case errors.Is(err, os.ErrPermission):
		return errors.New("only its own user may")
	case err != nil:
		return err
	}
	if err := checkPeer(conn); err != nil {
		return errors.Join(err, conn.Close())
	}
	c.waiting = newChannel(conn)
	_ = c.waiting.send(jsonMessage(kindHello, c.me)) // the wait for the offer reports a failure better
	return nil
}

func (c *Candidate) awaitOffer(ctx context.Context, p *Predecessor) error {
	isHeld := false
	for {
		wait := 2 * answerWait
		if isHeld {
			wait = refusalPoll
		}
		m, err := p.receive(wait)
		switch {
		case errors.Is(err, ErrSilent) && (c.me.IsStandby || isHeld && c.isRefused(ctx)):
		case err != nil && isHeld:
			return errHeld
		case err != nil:
			return err
		case m.kind == kindRefused:
			return errors.New(string(m.body))
		case m.kind == kindOffered:
			p.IsOld = len(m.body) == 0
			p.offer, err = bodyOf[offer](m)
			return err
		case m.kind == kindHeld:
			isHeld = true
			c.noteHeld(false)
		case m.kind == kindStandBy && !c.me.IsStandby:
			c.me.IsStandby = true
			c.hooks.Replaced()
		default:
			p.takeOffered(m)
		}
	}
}
