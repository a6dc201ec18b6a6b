package listener

import (
	"errors"
	"time"
)

// Close hands on what the sockets have already received, and closes them.
func (g *Group) Close() {
	if g.isStopping() {
		return
	}
	for _, file := range g.files {
		if !file.isInherited || !g.inherited.FromSystemd {
			file.Remove()
		}
	}
	g.beginStop(time.Now().Add(drainLimit))
	g.finishStop()
}

// beginStop interrupts all readers. It reports false if the group has stopped before.
func (g *Group) beginStop(drainBy time.Time) bool {
	if !g.drainBy.CompareAndSwap(nil, &drainBy) {
		return false
	}
	close(g.stopping)
	for _, s := range g.sockets {
		s.interrupt()
	}
	g.interruptConnections()
	return true
}

func (g *Group) finishStop() {
	g.readingDatagrams.Wait()
	g.readingStreams.Wait()
	for _, s := range g.sockets {
		s.close()
	}
}

func (g *Group) isStopping() bool { return g.drainBy.Load() != nil }

func (g *Group) isDetaching() bool { return g.isStopping() && g.drainBy.Load().IsZero() }

// sleep ends early at a stop, which a handover waits for. The timer is the caller's, to save making one each time.
func (g *Group) sleep(timer *time.Timer, length time.Duration) {
	timer.Reset(length)
	select {
	case <-timer.C:
	case <-g.stopping:
	}
}

func (g *Group) isPastDrainLimit() bool {
	drainBy := g.drainBy.Load()
	return drainBy != nil && time.Now().After(*drainBy)
}

// errDrained ends a read loop at a stop.
var errDrained = errors.New("the socket is drained")

// drain runs one blocking operation on a socket. A stop interrupts it by setting the socket's deadline.
// After that it waits only for data that is already on its way, and then returns errDrained.
func (g *Group) drain(setDeadline func(time.Time) error, operation func() error) error {
	for {
		if g.isPastDrainLimit() {
			return errDrained
		}
		wasStopping := g.isStopping()
		var began time.Time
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
