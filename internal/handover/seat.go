package handover

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

const (
	// lockName is libbeat's, so that a Beat without handover is refused too.
	lockName    = "statsdbeat.lock"
	controlName = "handover.sock"

	claimPoll = 20 * time.Millisecond
	// lockWait is as long as libbeat waits, and stopWait is for a Beat that could have handed over, but is already stopping.
	lockWait = 1600 * time.Millisecond
	stopWait = 30 * time.Second
)

// ErrLocked means that path.data is held by a Beat that cannot hand over.
var ErrLocked = errors.New("data path already locked by another beat, which cannot hand over: it is older than 0.2.0, has handover off, or is stopping. " +
	"Stop it first, or give each Beat its own path.data")

// Seat is the right to use a path.data: its lock, and the socket on which a successor asks for it.
type Seat struct {
	dir     string
	lock    *os.File
	control *net.UnixListener
	// stopAccepting is nil unless successors are awaited.
	stopAccepting func()
}

// Claim takes a path.data that is free, or else asks its holder for it, and then returns that too.
func Claim(ctx context.Context, dir string) (*Seat, *Predecessor, error) {
	seat := &Seat{dir: dir}
	for began := time.Now(); ctx.Err() == nil; time.Sleep(claimPoll) {
		lock, err := tryLock(filepath.Join(dir, lockName))
		if err != nil {
			return nil, nil, fmt.Errorf("cannot lock path.data: %w", err)
		}
		if seat.lock = lock; lock != nil {
			return seat, nil, seat.listen()
		}

		predecessor, err := seat.ask()
		switch {
		case err == nil:
			return seat, predecessor, nil
		case errors.Is(err, os.ErrNotExist):
			if time.Since(began) >= lockWait {
				return nil, nil, fmt.Errorf("%s: %w", filepath.Join(dir, lockName), ErrLocked)
			}
		case !errors.Is(err, ErrGone):
			return nil, nil, fmt.Errorf("cannot take over from the Beat that holds %s: %w", dir, err)
		case time.Since(began) >= stopWait:
			return nil, nil, fmt.Errorf("%s: %w", filepath.Join(dir, lockName), ErrLocked)
		}
	}
	return nil, nil, ctx.Err()
}

// atControl calls use with a short name for the control socket, since path.data may be too long for one.
func (s *Seat) atControl(use func(*net.UnixAddr) error) error {
	dir, err := os.Open(s.dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(&net.UnixAddr{Net: "unixpacket", Name: fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), controlName)})
}

func (s *Seat) listen() error {
	path := filepath.Join(s.dir, controlName)
	_ = os.Remove(path) // a crash leaves it, and binding says if it is still in the way
	err := s.atControl(func(address *net.UnixAddr) (err error) {
		if s.control, err = net.ListenUnix(address.Net, address); err == nil {
			s.control.SetUnlinkOnClose(false)
			err = os.Chmod(path, 0o600)
		}
		return err
	})
	if err != nil {
		s.Leave()
		return fmt.Errorf("cannot listen on %s: %w", path, err)
	}
	return nil
}

// Successors yields each Beat of this user that asks, until the seat is left. refused hears of others.
func (s *Seat) Successors(refused func(error)) <-chan *Successor {
	asking := make(chan *Successor)
	ctx, cancel := context.WithCancel(context.Background())
	control := s.control
	s.stopAccepting = cancel
	go func() {
		for ctx.Err() == nil {
			conn, err := control.AcceptUnix()
			if err != nil {
				time.Sleep(claimPoll)
				continue
			}
			successor := &Successor{newChannel(conn), s}
			if err := checkPeer(conn); err != nil {
				refused(err)
				_ = successor.send(message{kind: kindRefused, body: []byte("only its own user may")})
				successor.Close()
				continue
			}
			select {
			case asking <- successor:
			case <-ctx.Done():
				successor.Close()
			}
		}
	}()
	return asking
}

// StopOffering is for a Beat that is about to stop. A successor then waits for the lock.
func (s *Seat) StopOffering() {
	if s.stopAccepting != nil {
		s.stopAccepting()
	}
	if s.control != nil {
		_ = s.control.Close()
	}
}

// Leave gives the seat up, to a successor if there is one. The lock's file stays, since that may hold it.
func (s *Seat) Leave() {
	s.StopOffering()
	if s.lock != nil {
		_ = s.lock.Close()
	}
}

// Vacate is Leave for the last holder.
func (s *Seat) Vacate() {
	_ = os.Remove(filepath.Join(s.dir, controlName))
	s.Leave()
}

// IsVacant reports whether no Beat holds the path.data. The caller has left it.
func (s *Seat) IsVacant() bool {
	lock, _ := tryLock(filepath.Join(s.dir, lockName))
	return lock != nil && lock.Close() == nil
}

func (s *Seat) messages() (messages []message, err error) {
	control, err := listener.Duplicate(s.control)
	if err != nil {
		return nil, err
	}
	return []message{{kind: kindControl, file: control}, {kind: kindLock, file: s.lock}}, nil
}
