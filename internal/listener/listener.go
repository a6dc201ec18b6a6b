// Package listener owns the sockets. It undoes framing and compression, and hands whole lines on.
//
// A [Group] is every socket of one Beat. [Bind] opens them, or takes [Inherited] ones from systemd
// or from the Beat before. Each datagram socket and each connection then has one goroutine, its reader,
// which owns its buffers and calls one [Handler]. [Group.Close] reads what is already queued and stops.
// [Group.Detach] stops at once, and leaves the queues to another group. evict.go says what happens at the limit of connections.
//
// # Locks
//
// Reading takes no lock, and the counters are atomic. No lock here is held together with another,
// or while a handler runs:
//
//   - Group.mu guards the open connections, the detached ones, and the count of evictions.
//   - batchSocket.mu guards a socket's drop count, and keeps its descriptor from being closed while in use.
//   - Gate.mu guards the lines that a [Gate] holds back.
package listener

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/backoff"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

const (
	// A stop reads each socket until it has been quiet for drainQuiet, and for drainLimit at most.
	drainQuiet     = 50 * time.Millisecond
	drainLimit     = 2 * time.Second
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
	duplicate() (*os.File, error)
}

// dropCounter is a socket that can tell how many datagrams found it full.
type dropCounter interface {
	kernelDropped() int64
	// lastKernelCount is the kernel's own count as it was last read. It includes other processes' time, and wraps.
	lastKernelCount() uint32
}

// Group is every socket of one Beat.
type Group struct {
	cfg     config.Config
	shares  memory.Shares
	log     Logger
	rejects *reject.Log
	readers int
	// errorLog keeps a lasting fault from filling the log.
	errorLog throttle.Throttle

	inherited *Inherited
	sockets   []socket
	files     []socketFile
	// bound lists the addresses, with the ports that the system chose for port 0.
	bound []config.Address
	// unlisted holds a predecessor's sockets that the config no longer names. It is nil if there are none.
	unlisted *Group

	handlers                         []Handler
	hooks                            Hooks
	readingDatagrams, readingStreams sync.WaitGroup
	// busy counts the readers that are handling datagrams.
	busy atomic.Int64
	// drainBy is the time at which a stop gives up reading. It is nil until the stop, and zero if that is a detach.
	drainBy atomic.Pointer[time.Time]
	// stopping is closed once drainBy is set.
	stopping chan struct{}

	mu sync.Mutex
	// open lacks the connections that were evicted, and are still being read to their end.
	open        map[*connection]struct{}
	detached    []detachedConnection
	evictions   int64
	lastEvicted string

	// earlier holds the counts of the group that this one replaced. See Rebind.
	earlier   Stats
	datagrams atomic.Int64
	// nextHandler spreads connections over the handlers.
	nextHandler atomic.Int64
}

// Stats are the sockets' counters.
type Stats struct {
	Datagrams int64
	// KernelDropped counts the datagrams that found a socket's buffer full. Only Linux reports it.
	KernelDropped int64
	Connections   int64
	// ConnectionsRefused counts those that were evicted at the limit. LastEvicted names the sender of the last one, for the log.
	ConnectionsRefused int64
	LastEvicted        string
}

func newGroup(cfg config.Config, rejects *reject.Log, log Logger, inherited *Inherited) *Group {
	return &Group{
		stopping:  make(chan struct{}),
		cfg:       cfg,
		shares:    memory.Divide(cfg.Limits.MaxMemory),
		log:       log,
		rejects:   rejects,
		errorLog:  throttle.Throttle{Interval: time.Minute},
		readers:   Readers(cfg),
		inherited: inherited,
		open:      map[*connection]struct{}{},
	}
}

// Bind opens every address or none. It uses an inherited socket where there is one.
// What arrives waits in the kernel until [Group.Serve].
func Bind(cfg config.Config, rejects *reject.Log, log Logger, inherited *Inherited) (*Group, error) {
	defer inherited.Close()
	g := newGroup(cfg, rejects, log, inherited)
	for _, address := range cfg.Listen {
		untaken := len(inherited.sockets)
		if err := g.bind(address); err != nil {
			g.Abandon()
			err = withAdvice(err)
			if inherited.FromSystemd {
				err = fmt.Errorf("%w. %s", err, systemdAdvice)
			}
			return nil, fmt.Errorf("cannot listen on %s: %w", address, err)
		}
		if inherited.FromSystemd && len(inherited.sockets) == untaken {
			log.Warn(fmt.Sprintf("systemd does not hold %s, so what is sent there during a restart is lost. %s",
				address, systemdAdvice))
		}
	}
	if err := g.keepUnlisted(); err != nil {
		g.Abandon()
		return nil, err
	}
	return g, nil
}

// Rebind returns a group in the place of one that was detached, from copies of its sockets.
func (g *Group) Rebind(inherited *Inherited) (*Group, error) {
	cfg := g.cfg
	cfg.Listen = g.bound
	again, err := Bind(cfg, g.rejects, g.log, inherited)
	if err == nil {
		again.earlier = g.Stats()
		// What was dropped while neither group had the sockets counts too. A failed handover may have taken seconds.
		again.earlier.KernelDropped += int64(max(int32(again.lastKernelCount()-g.lastKernelCount()), 0)) //nolint:gosec // the counts wrap
		inherited.FromSystemd = g.inherited.FromSystemd
	}
	return again, err
}

func (g *Group) lastKernelCount() (sum uint32) {
	for _, s := range g.sockets {
		if counted, ok := s.(dropCounter); ok {
			sum += counted.lastKernelCount()
		}
	}
	return sum
}

// Addresses lists what is bound.
func (g *Group) Addresses() []config.Address { return g.bound }

// Serve starts to read. A socket or connection keeps to one handler, which keeps a sender's lines in order.
func (g *Group) Serve(handlers []Handler, hooks Hooks) {
	g.ServeDatagrams(handlers, hooks)
	g.ServeStreams()
}

// ServeDatagrams is the first half of Serve. It starts the datagram sockets, which lose data while nobody reads.
func (g *Group) ServeDatagrams(handlers []Handler, hooks Hooks) {
	g.handlers = handlers
	g.hooks = hooks
	for i, s := range g.sockets {
		if _, isStream := s.(*streamSocket); !isStream {
			g.readingDatagrams.Go(func() { s.serve(handlers[i%len(handlers)]) })
		}
	}
}

// ServeStreams is the second half of Serve. It starts to accept connections.
func (g *Group) ServeStreams() {
	g.publishFiles()
	for _, s := range g.sockets {
		if _, isStream := s.(*streamSocket); isStream {
			g.readingStreams.Go(func() { s.serve(nil) })
		}
	}
	if g.unlisted != nil {
		g.unlisted.Serve(g.handlers, g.hooks)
		g.readingStreams.Go(g.unlisted.Close)
	}
}

// Stats reads the counters.
func (g *Group) Stats() Stats {
	g.mu.Lock()
	stats := Stats{
		Datagrams:          g.earlier.Datagrams + g.datagrams.Load(),
		KernelDropped:      g.earlier.KernelDropped,
		Connections:        int64(len(g.open)),
		ConnectionsRefused: g.earlier.ConnectionsRefused + g.evictions,
		LastEvicted:        cmp.Or(g.lastEvicted, g.earlier.LastEvicted),
	}
	g.mu.Unlock()
	for _, s := range g.sockets {
		if counted, ok := s.(dropCounter); ok {
			stats.KernelDropped += counted.kernelDropped()
		}
	}
	return stats
}

// socketBackoff keeps a failing socket from using a whole core.
func socketBackoff() backoff.Backoff {
	return backoff.Backoff{First: 5 * time.Millisecond, Max: 100 * time.Millisecond}
}

// pauseAfter handles a socket's error that may pass, such as a lack of memory in the kernel.
func (g *Group) pauseAfter(err error, retries *backoff.Backoff) {
	if g.errorLog.Allow() {
		g.log.Warn(fmt.Sprintf("A socket failed and is tried again: %v", err))
	}
	time.Sleep(retries.Next())
}
