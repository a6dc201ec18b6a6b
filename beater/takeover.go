package beater

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// This file is the successor's side of a handover. handover.go is the predecessor's.

const (
	// podsWait lets a successor learn of the pods while its predecessor still serves.
	podsWait = 2 * time.Second
	// inheritGrace is how long a Beat that is stopped while it takes over goes on taking its predecessor's batches.
	inheritGrace = 10 * time.Second
)

// takeOver leaves the predecessor as it was if it fails. left is what this Beat's own last run could not pass on, or nil.
func (r *run) takeOver(predecessor *handover.Predecessor, left *ledger.Leftovers) error {
	capacity, err := r.capacityFor(predecessor)
	if err != nil {
		return fmt.Errorf("cannot take over: %w", err)
	}
	if err := r.openEndpoint(predecessor.Sockets.HTTP); err != nil {
		return err
	}
	sockets, err := r.bind(listener.Inherit(predecessor.Sockets.Lines))
	if err != nil {
		return err
	}
	waitAtMost(podsWait, r.podsListed)
	// This is the last moment to give up at no cost. After it, a Beat that is stopped takes over, and then hands back.
	if r.stopped.Err() != nil {
		sockets.Abandon()
		return r.stopped.Err()
	}
	r.openWindow()
	t := &takeover{run: r, predecessor: predecessor, sockets: sockets, settled: make(chan struct{})}
	if err := t.takeSockets(capacity); err != nil {
		sockets.Abandon()
		return fmt.Errorf("cannot take over: %w", err)
	}
	r.control.Claim()
	t.takeRest(left)
	r.announce()
	return nil
}

// capacityFor says how much of the predecessor's backlog this Beat can take.
func (r *run) capacityFor(predecessor *handover.Predecessor) (ledger.Capacity, error) {
	if !r.usesSpool() {
		return ledger.Capacity{}, nil
	}
	capacity, err := r.ledger.Capacity(predecessor.HasSpool(r.cfg.Spool.Path))
	if err != nil {
		return capacity, fmt.Errorf("cannot use the spool %w", err)
	}
	if predecessor.IsOld && !capacity.SharesSpool && capacity.DiskBytes > 0 {
		return capacity, fmt.Errorf("the other Beat is version 0.2.0, which leaves its documents in its own spool, and that is not %s. "+
			"Upgrade first and change spool.path afterwards, or stop the other Beat", r.cfg.Spool.Path)
	}
	return capacity, nil
}

// takeover is one handover to this Beat.
type takeover struct {
	*run
	predecessor *handover.Predecessor
	sockets     *listener.Group
	// connections are the predecessor's, until they are read.
	connections []listener.Connection
	// incomplete is why the predecessor's open state did not all arrive, or nil.
	incomplete error

	takingSpool, settling sync.Once
	// settled is closed once all has come, or no more can for now. This Beat then has the spool.
	settled chan struct{}
}

// takeSockets reads datagrams as soon as the predecessor has stopped, and holds their lines until the gauges are here.
func (t *takeover) takeSockets(capacity ledger.Capacity) error {
	var unreadSince time.Time
	unreadSince, t.incomplete = t.predecessor.Ready(capacity)
	if t.incomplete != nil && !errors.Is(t.incomplete, handover.ErrGone) {
		return t.incomplete
	}
	t.gates.each((*listener.Gate).Close)
	t.sockets.ServeDatagrams(t.gates.handlers(), t.hooks())
	began := time.Now()
	if t.incomplete == nil {
		var err error
		t.incomplete, err = t.predecessor.Receive(handover.Receiver{
			Connection: func(c listener.Connection) { t.connections = append(t.connections, c) },
			Gauges:     t.takeGauges,
			Unsent:     t.forwarder.Restore,
		})
		if err != nil {
			t.gates.each((*listener.Gate).Open)
			return err
		}
	}

	t.isInheriting.Store(true)
	if t.usesSpool() {
		t.ledger.AwaitSpool()
	}
	t.forwarder.Start()
	if t.incomplete != nil {
		t.log.Warnf("Taking over without all the other Beat's gauge values and connections: %v", t.incomplete)
		return nil
	}
	t.gauges.isRestored = true
	t.aggregator.AdoptRestored()
	t.serveAll()
	t.log.Infof("Took over %d connections and the sockets, which went unread for %.1f ms. Their lines waited %.1f ms for the gauge values",
		len(t.connections), began.Sub(unreadSince).Seconds()*1000, time.Since(began).Seconds()*1000)
	return nil
}

func (t *takeover) takeGauges(records []byte) {
	if _, err := t.gauges.restorePart(records, true); err != nil {
		t.log.Errorf("Some of the other Beat's gauge values are lost: %v", err)
	}
}

func (t *takeover) serveAll() {
	t.gates.each((*listener.Gate).Open)
	t.sockets.ServeStreams()
	for _, connection := range t.connections {
		t.sockets.Resume(connection)
	}
	t.endpoint.Serve()
	t.receiving.Store(true)
	t.startTimers()
}

// takeRest takes the spool and the predecessor's batches, and then begins to publish, the oldest first.
func (t *takeover) takeRest(left *ledger.Leftovers) {
	t.predecessor.Replace()
	t.ledger.TakeBack(left, t.incomplete == nil)
	t.warnOfUnusedSpool()
	t.stopLedger = inBackground(t.ledger.Run)
	t.stopInheriting = inBackground(t.inherit)
	select {
	case <-t.settled:
	case <-t.stopped.Done():
		waitAtMost(inheritGrace, t.settled)
		t.settle()
	}
	if t.incomplete != nil {
		t.gauges.restore()
		t.serveAll()
	}
	t.startPublishing()
}

func (t *takeover) inherit(ctx context.Context) {
	stuck := sync.OnceFunc(func() {
		t.log.Warn("The other Beat has more batches than memory has room for, and the spool cannot be written. " +
			"They wait there until the output or the disk takes some, so do not stop it yet")
		t.settle()
	})
	silent := sync.OnceFunc(func() {
		t.log.Warn("The other Beat has not let go of the spool and its batches in time")
		t.isInheriting.Store(false)
		t.settle()
	})
	documents := 0
	err := t.predecessor.Finish(ctx, handover.BacklogReceiver{
		Released: func(notice ledger.Notice) {
			t.ledger.Expect(notice)
			t.takeSpool()
		},
		Batches: func(group []spool.Batch) error {
			for _, batch := range group {
				documents += batch.Documents
			}
			return t.ledger.Inherit(ctx, group, stuck)
		},
		Silent: silent,
	})
	if err != nil && t.incomplete == nil {
		t.log.Warnf("The other Beat may not have passed on all its batches: %v", err)
	} else if documents > 0 {
		t.log.Infof("Took over %d documents that were not in this Beat's spool", documents)
	}
	t.ledger.EndInheritance()
	t.isInheriting.Store(false)
	t.settle()
}

func (t *takeover) takeSpool() {
	if t.usesSpool() {
		t.takingSpool.Do(t.ledger.TakeSpool)
	}
}

func (t *takeover) settle() {
	t.settling.Do(func() {
		t.takeSpool()
		close(t.settled)
	})
}
