// Package listener owns the sockets. It undoes framing and compression, and hands whole lines on.
package listener

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/reject"
)

const (
	// A stop reads each socket until it has been quiet for drainQuiet, and for drainLimit at most.
	drainQuiet = 50 * time.Millisecond
	drainLimit = 2 * time.Second
	// errorPause keeps a failing socket from using a whole core.
	errorPause     = 100 * time.Millisecond
	maxAutoReaders = 4
)

// Handler takes whole lines. It must not keep data, nor wait for I/O.
type Handler interface {
	Lines(data []byte, from Sender)
}

// Logger is the part of a log that the listener writes to.
type Logger interface {
	Info(message string)
	Warn(message string)
}

// Readers says how many goroutines read each UDP address. It leaves half the cores for publishing.
func Readers(cfg config.Config) int {
	if cfg.Readers > 0 {
		return cfg.Readers
	}
	return min(max(runtime.GOMAXPROCS(0)/2, 1), maxAutoReaders)
}

// socket is a bound address.
type socket interface {
	// serve reads until interrupt is called and the socket is drained.
	serve(handler Handler)
	interrupt()
	close()
}

// Group is every socket of one Beat.
type Group struct {
	cfg      config.Config
	shares   memory.Shares
	log      Logger
	rejects  *reject.Log
	errorLog rate.Sometimes

	sockets []socket
	files   []socketFile
	// bound lists the addresses, with the ports that the system chose for port 0.
	bound    []config.Address
	handlers []Handler
	hooks    Hooks
	serving  sync.WaitGroup
	readers  int
	// busy counts the readers that have datagrams in hand.
	busy atomic.Int64
	// drainBy is nil until the stop.
	drainBy atomic.Pointer[time.Time]

	datagrams, connections, connectionsRefused, nextHandler atomic.Int64
}

// Stats are the sockets' counters.
type Stats struct {
	Datagrams int64
	// KernelDropped counts the datagrams that found a socket's buffer full. Only Linux reports it.
	KernelDropped                   int64
	Connections, ConnectionsRefused int64
}

// Bind opens every address or none. What arrives waits in the kernel until [Group.Serve].
func Bind(cfg config.Config, rejects *reject.Log, log Logger) (*Group, error) {
	g := &Group{cfg: cfg, shares: memory.Divide(cfg.Limits.MaxMemory), log: log, rejects: rejects, readers: Readers(cfg), errorLog: rate.Sometimes{Interval: time.Minute}}
	for _, address := range cfg.Listen {
		if err := g.bind(address); err != nil {
			g.Close()
			return nil, fmt.Errorf("cannot listen on %s: %w", address, withAdvice(err))
		}
	}
	return g, nil
}

// Addresses lists what is bound.
func (g *Group) Addresses() []config.Address { return g.bound }

// Serve starts to read. A socket or connection keeps to one handler, which keeps a sender's lines in order.
func (g *Group) Serve(handlers []Handler, hooks Hooks) {
	g.handlers, g.hooks = handlers, hooks
	for i, s := range g.sockets {
		g.serving.Go(func() { s.serve(handlers[i%len(handlers)]) })
	}
}

// Close hands on what the sockets have already received, and closes them.
func (g *Group) Close() {
	if !g.drainBy.CompareAndSwap(nil, new(time.Now().Add(drainLimit))) {
		return
	}
	for _, file := range g.files {
		file.remove()
	}
	for _, s := range g.sockets {
		s.interrupt()
	}
	g.serving.Wait()
	for _, s := range g.sockets {
		s.close()
	}
}

// Stats reads the counters.
func (g *Group) Stats() Stats {
	stats := Stats{Datagrams: g.datagrams.Load(), Connections: g.connections.Load(), ConnectionsRefused: g.connectionsRefused.Load()}
	for _, s := range g.sockets {
		if counted, ok := s.(interface{ kernelDropped() int64 }); ok {
			stats.KernelDropped += counted.kernelDropped()
		}
	}
	return stats
}

func (g *Group) isStopping() bool { return g.drainBy.Load() != nil }

func (g *Group) isPastDrainLimit() bool {
	drainBy := g.drainBy.Load()
	return drainBy != nil && time.Now().After(*drainBy)
}

// errDrained ends a read loop at a stop.
var errDrained = errors.New("the socket is drained")

// drain runs one blocking operation on a socket that a stop interrupts by
// setting its deadline. After that, it waits only for what is already on its way.
func (g *Group) drain(setDeadline func(time.Time) error, operation func() error) error {
	for {
		if g.isPastDrainLimit() {
			return errDrained
		}
		wasStopping, began := g.isStopping(), time.Time{}
		if wasStopping {
			began = time.Now()
			_ = setDeadline(began.Add(drainQuiet))
		}
		err := operation()
		if !isTimeout(err) {
			return err
		}
		// A shorter wait was cut off by the interruption itself.
		if wasStopping && time.Since(began) >= drainQuiet {
			return errDrained
		}
	}
}

// pauseAfter handles a socket's error that may pass, such as a lack of file descriptors.
func (g *Group) pauseAfter(err error) {
	g.errorLog.Do(func() { g.log.Warn(fmt.Sprintf("A socket failed and is tried again: %v", err)) })
	time.Sleep(errorPause)
}
