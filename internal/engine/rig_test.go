package engine

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
)

var errStep = errors.New("the step failed")

// rig is an engine whose steps hang until the test ends them, as one that waits for a disk does. It runs in a synctest bubble.
type rig struct {
	*Engine
	t     *testing.T
	clock *clocktest.Clock
	// steps lists those that have begun. The last has ctx, and ends with what is sent on results.
	steps   []string
	ctx     context.Context //nolint:containedctx // the test looks whether it has ended
	results chan error

	refusal, lost error
	overdue       time.Duration
	deadlock      chan struct{}
	warnings      []string
	ended         chan error
}

func inRig(t *testing.T, test func(*rig)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, clock: clocktest.At(time.Unix(0, 0)), results: make(chan error), ended: make(chan error, 1)}
		r.Engine = New(stages{r}, r.clock, r)
		go func() { r.ended <- r.Run() }()
		defer func() {
			r.Stop()
			close(r.results)
		}()
		synctest.Wait()
		test(r)
	})
}

func (r *rig) Warn(message string) { r.warnings = append(r.warnings, message) }

func (r *rig) step(ctx context.Context, name string) error {
	r.steps = append(r.steps, name)
	r.ctx = ctx
	return <-r.results
}

// stages keeps the steps' names apart from those of the engine's own methods.
type stages struct{ *rig }

func (s stages) Claim(ctx context.Context) error    { return s.step(ctx, "Claim") }
func (s stages) TakeOver(ctx context.Context) error { return s.step(ctx, "TakeOver") }
func (s stages) Inherit(ctx context.Context) error  { return s.step(ctx, "Inherit") }
func (s stages) Serve(ctx context.Context) error    { return s.step(ctx, "Serve") }
func (s stages) Reload(ctx context.Context)         { _ = s.step(ctx, "Reload") }
func (s stages) Leave(ctx context.Context) error    { return s.step(ctx, "Leave") }
func (s stages) HandBack()                          { _ = s.step(context.Background(), "HandBack") }
func (s stages) Stop() error                        { return s.step(context.Background(), "Stop") }
func (s stages) OutputRefusal() error               { return s.refusal }

func (s stages) Close() error {
	_ = s.step(context.Background(), "Close")
	return s.lost
}

func (s stages) Check() time.Duration {
	if s.deadlock != nil {
		<-s.deadlock
	}
	return s.overdue
}

// peer is a successor that remembers its answer.
type peer struct {
	rig    *rig
	answer string
}

func (p *peer) HandOver() error { return p.rig.step(context.Background(), "HandOver") }
func (p *peer) Refuse(error)    { p.answer = "refused" }
func (p *peer) Close()          { p.answer = "closed" }

// fire makes an event happen, and returns once the engine has done all that it will. The peer is for a successor.
func (r *rig) fire(happens event) *peer {
	asker := &peer{rig: r}
	switch {
	case happens == done && r.Phase() == Retrying:
		r.clock.Pass(lastRetryPause)
	case happens == done:
		r.results <- nil
	case happens == failed:
		r.results <- errStep
	case happens == successor:
		r.Ask(asker)
	default:
		map[event]func(){stop: r.Stop, reload: r.Reload, mustWait: r.MustWait, replaced: r.Replaced}[happens]()
	}
	synctest.Wait()
	return asker
}

// follow fires events, and lets each step that is told to return do so.
func (r *rig) follow(events ...event) {
	for _, happens := range events {
		running := r.running
		r.fire(happens)
		if happens != done && happens != failed && r.running != running {
			r.returnFromStep()
		}
	}
}

func (r *rig) returnFromStep() {
	r.results <- nil
	synctest.Wait()
}

var toServing = []event{done, done, done}

// ways lead from the start to each phase.
var ways = map[Phase][]event{
	Starting:    {},
	Waiting:     {mustWait},
	TakingOver:  {done},
	Inheriting:  {done, done},
	Serving:     toServing,
	Reloading:   slices.Concat(toServing, []event{reload}),
	HandingOver: slices.Concat(toServing, []event{successor}),
	Leaving:     slices.Concat(toServing, []event{successor, done}),
	Standby:     slices.Concat(toServing, []event{successor, done, done}),
	TakingBack:  {replaced, done},
	Retrying:    {replaced, failed},
	HandingBack: slices.Concat(toServing, []event{stop}),
	Stopping:    slices.Concat(toServing, []event{stop, done}),
	Stopped:     {stop},
}

func (r *rig) goTo(phase Phase) {
	r.t.Helper()
	r.follow(ways[phase]...)
	require.Equal(r.t, phase, r.Phase())
}

func (r *rig) lastStep() string { return r.steps[len(r.steps)-1] }

// result lets the last step return, and gives what Run does.
func (r *rig) result() error {
	r.t.Helper()
	require.Equal(r.t, "Close", r.lastStep())
	r.returnFromStep()
	return <-r.ended
}
