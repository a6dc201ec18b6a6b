package stages

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/statsdbeat/statsdbeat/internal/handover"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// This file is how a run gets its sockets and its gauges, and backlog.go how it gets its batches.
// A predecessor has both to give. In a cold start they come from the system and from the spool.

// podsWait lets a successor learn of the pods while its predecessor still serves.
const podsWait = 2 * time.Second

// TakeOver implements engine.Stages.
func (b *Beat) TakeOver(ctx context.Context) error {
	if b.candidate != nil && b.candidate.IsStandby() {
		b.log.Warn("The Beat that had the sockets is stopping or has died, so this one takes them back")
	}
	r, err := b.preparedRun()
	if err == nil {
		err = r.takeOver(ctx)
	}
	if err != nil {
		b.giveUpClaim()
		b.endRun()
		return err
	}
	b.predecessor = nil
	b.left = nil
	return nil
}

func (b *Beat) preparedRun() (*run, error) {
	if first := b.run.Load(); first != nil {
		return first, nil
	}
	r, err := b.newRun()
	if err != nil {
		return nil, err
	}
	return r, r.prepare()
}

// takeOver binds the sockets first: the kernel holds what arrives while the spool is checked.
func (r *run) takeOver(ctx context.Context) error {
	if err := r.bind(); err != nil {
		return err
	}
	if r.predecessor == nil {
		return r.takeOverFromNobody()
	}
	return r.takeOverFrom(ctx, r.predecessor)
}

func (r *run) takeOverFromNobody() error {
	r.serveHTTP()
	r.control.Claim()
	r.ledger.TakeBack(r.left, false)
	if r.usesSpool() {
		if err := r.ledger.OpenSpool(); err != nil {
			r.sockets.Load().Close()
			return fmt.Errorf("cannot use the spool %w", err)
		}
	}
	r.gauges.restore()
	r.openWindow()
	r.startDelivery(nil, false)
	r.forwarder.Start()
	r.sockets.Load().ServeDatagrams(r.gates.handlers(), r.hooks())
	r.takeLines(nil)
	return nil
}

func (r *run) takeOverFrom(ctx context.Context, predecessor *handover.Predecessor) error {
	state, err := r.takeSockets(ctx, predecessor)
	if err != nil {
		r.giveSocketsBack(predecessor)
		return fmt.Errorf("cannot take over: %w", err)
	}
	r.control.Claim()
	if r.usesSpool() {
		r.ledger.AwaitSpool()
	}
	r.ledger.TakeBack(r.left, state.incomplete == nil)
	r.forwarder.Start()
	if state.incomplete != nil {
		r.log.Warn(fmt.Sprintf("Taking over without all the other Beat's gauge values and connections: %v", state.incomplete))
		r.startDelivery(predecessor, false)
		r.backlog.awaitSpool(ctx.Done())
		r.gauges.restore()
		r.takeLines(state.connections)
		return nil
	}

	r.gauges.isRestored = true
	r.aggregator.AdoptRestored()
	r.takeLines(state.connections)
	r.log.Info(fmt.Sprintf("Took over %d connections and the sockets, which went unread for %.1f ms. Their lines waited %.1f ms for the gauge values",
		len(state.connections), state.unreadFor.Seconds()*1000, time.Since(state.readSince).Seconds()*1000))
	r.startDelivery(predecessor, true)
	return nil
}

// openState is what a predecessor has passed on with its sockets. The gauges are in the aggregator by then.
type openState struct {
	connections []listener.Connection
	// incomplete is why not all of it has come, or nil.
	incomplete error
	unreadFor  time.Duration
	readSince  time.Time
}

// takeSockets reads datagrams as soon as the predecessor has stopped, and holds their lines at the gates until the gauges are here.
// If it returns no error, the handover is committed.
func (r *run) takeSockets(ctx context.Context, predecessor *handover.Predecessor) (state openState, err error) {
	capacity, err := r.capacityFor(predecessor)
	if err != nil {
		return state, err
	}
	waitAtMost(podsWait, r.podsListed)
	// This is the last moment to give up at no cost. After it, a Beat that is stopped takes over, and then hands back.
	if ctx.Err() != nil {
		return state, ctx.Err()
	}
	r.openWindow()
	unreadSince, err := predecessor.Ready(capacity)
	if err != nil && !errors.Is(err, handover.ErrGone) {
		return state, err
	}

	r.gates.each((*listener.Gate).Close)
	r.sockets.Load().ServeDatagrams(r.gates.handlers(), r.hooks())
	state = openState{incomplete: err, unreadFor: time.Since(unreadSince), readSince: time.Now()}
	if state.incomplete != nil {
		return state, nil
	}
	state.incomplete, err = predecessor.Receive(handover.Receiver{
		Connection: func(c listener.Connection) { state.connections = append(state.connections, c) },
		Gauges:     r.takeGauges,
		Unsent:     r.forwarder.Restore,
	})
	if err != nil {
		closeConnections(state.connections)
	}
	return state, err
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

func (r *run) takeGauges(records []byte) {
	if _, err := r.gauges.restorePart(records, true); err != nil {
		r.log.Error(fmt.Sprintf("Some of the other Beat's gauge values are lost: %v", err))
	}
}

// giveSocketsBack ends a takeover that has failed. If this Beat was frozen in the middle of it, it has read lines that are the other's.
func (r *run) giveSocketsBack(predecessor *handover.Predecessor) {
	r.gates.each((*listener.Gate).HoldAll)
	r.sockets.Load().Abandon()
	var held []listener.HeldLines
	for _, gate := range r.gates {
		held = append(held, gate.Held()...)
	}
	if len(held) == 0 {
		return
	}
	if err := predecessor.Return(held); err != nil {
		r.log.Error(fmt.Sprintf("%d datagrams that this Beat had read are lost, since the other Beat did not take them back: %v", len(held), err))
	}
}

// takeLines begins to count lines, once the gauges have their values.
func (r *run) takeLines(connections []listener.Connection) {
	r.gates.each((*listener.Gate).Open)
	sockets := r.sockets.Load()
	sockets.ServeStreams()
	for _, connection := range connections {
		sockets.Resume(connection)
	}
	r.startWindows()
	r.stopSaving = inBackground(r.gauges.run, r.drafter.run, r.warnings.run)
}
