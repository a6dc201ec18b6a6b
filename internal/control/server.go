package control

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

const (
	// maxConnections bounds the goroutines and descriptors that clients can cost. Others' users do not count.
	maxConnections = 64
	// closeWait is how long Close waits for the file to be removed.
	closeWait = time.Second
)

// Options describe a Beat to its [Server].
type Options struct {
	// Start has no path.data under a root command that is not ours. There is no socket then.
	Start Start
	// InContainer is set for the Beat that commands with no flags mean, in this mount namespace and pod.
	InContainer bool
	// HandsOver is statsdbeat.handover.
	HandsOver bool
	// IsDataInConfig is set if it takes the config files to know path.data.
	IsDataInConfig bool
	// Probe answers "ready" and "live" with nil for yes. Several goroutines may call it at once.
	Probe func(question string) error
	// Backlog may be nil. Several goroutines may call it at once.
	Backlog func() Backlog
	Log     socketfile.Logger
}

// Server answers commands. Any goroutine may call its methods, and only Close waits, briefly, for the disk.
type Server struct {
	options Options
	// connections has a token for each that is being answered.
	connections chan struct{}
	serves      atomic.Bool
	// These carry work to the goroutine that owns the addresses.
	claims, restores chan struct{}
	releases         chan chan<- struct{}
	stop             context.CancelFunc
	stopped          chan struct{}
}

// Listen begins to answer in the Beat's container. What cannot be bound is logged, and never fails the Beat.
func Listen(options Options) *Server {
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{
		options:     options,
		connections: make(chan struct{}, maxConnections),
		claims:      make(chan struct{}, 1),
		restores:    make(chan struct{}, 1),
		releases:    make(chan chan<- struct{}),
		stop:        stop,
		stopped:     make(chan struct{}),
	}
	bound := &addresses{options: options, accept: s.accept}
	bound.bindContainer()
	go s.keep(ctx, bound)
	return s
}

// Claim makes this the Beat that commands find from path.data. Call it each time that the Beat begins to serve.
func (s *Server) Claim() { s.setServes(true) }

// Release is for a Beat that has handed over. A successor of version 0.3.0 claims nothing, and commands would go on finding this one.
func (s *Server) Release() { s.setServes(false) }

func (s *Server) setServes(serves bool) {
	s.serves.Store(serves)
	notify(s.claims)
}

// RestoreLostFile binds again what was deleted, or could not be bound. Call it now and then while the Beat serves.
func (s *Server) RestoreLostFile() { notify(s.restores) }

// Close ends the answering, and removes the file unless it is another Beat's by now.
func (s *Server) Close() {
	s.stop()
	select {
	case <-s.stopped:
	case <-time.After(closeWait):
	}
}

func notify(due chan<- struct{}) {
	select {
	case due <- struct{}{}:
	default:
	}
}

// keep does all that may wait for the disk or for another Beat.
func (s *Server) keep(ctx context.Context, bound *addresses) {
	defer close(s.stopped)
	defer bound.close()
	for {
		select {
		case <-ctx.Done():
			return
		case <-s.claims:
			if s.serves.Load() {
				bound.claim()
			} else {
				bound.release()
			}
		case <-s.restores:
			bound.restore()
		case done := <-s.releases:
			bound.release()
			close(done)
		}
	}
}

var errOtherUser = errors.New("only the Beat's own user may ask that")

// accept must not wait, or one client could hold up the probes.
func (s *Server) accept(conn *net.UnixConn) {
	peer, err := socketfile.PeerOf(conn)
	isOwnUser := err == nil && peer.User == os.Geteuid()
	mayProbe := isOwnUser || err == nil && peer.User == 0 || errors.Is(err, errors.ErrUnsupported)
	if !mayProbe {
		finish(conn, refusal(errOtherUser))
		return
	}
	select {
	case s.connections <- struct{}{}:
	default:
		finish(conn, refusal(fmt.Errorf("the Beat is busy with %d other commands", maxConnections)))
		return
	}
	go func() {
		defer func() { <-s.connections }()
		asked, err := receive[request](conn, transferWait, maxRequestBytes)
		if err != nil {
			finish(conn, refusal(fmt.Errorf("the Beat cannot read the request: %w", err)))
			return
		}
		finish(conn, s.answer(asked, isOwnUser))
	}()
}

func finish(conn *net.UnixConn, last response) {
	_ = send(conn, last) // the client may have gone
	_ = conn.Close()
}

func refusal(err error) response {
	if err == nil {
		return response{}
	}
	return response{Error: err.Error()}
}

func (s *Server) answer(asked request, isOwnUser bool) response {
	switch {
	case asked.Probe != "":
		return refusal(s.options.Probe(asked.Probe))
	case !isOwnUser:
		return refusal(errOtherUser)
	case asked.Start:
		return response{Start: &s.options.Start}
	case asked.Backlog && s.options.Backlog != nil:
		return response{Backlog: new(s.options.Backlog())}
	case asked.Release:
		done := make(chan struct{})
		select {
		case s.releases <- done:
			<-done
		case <-s.stopped:
		}
		return response{}
	default:
		return refusal(errors.New("the Beat does not know this request; it may be of an older release"))
	}
}
