package engine

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestReloadsDuringAStartBecomeOneOnceItServes(t *testing.T) {
	inRig(t, func(r *rig) {
		r.follow(reload, reload, done, reload, done)
		require.Equal(t, Reloading, r.Phase())
		r.returnFromStep()
		r.follow(done, done)
		require.Equal(t, []string{"Claim", "TakeOver", "Inherit", "Reload", "Inherit", "Serve"}, r.steps)
	})
}

func TestStopDuringAHandoverGoesBeforeAllElseThatWaits(t *testing.T) {
	for outcome, want := range map[event]Phase{done: Leaving, failed: HandingBack} {
		inRig(t, func(r *rig) {
			r.goTo(HandingOver)
			second := r.fire(successor)
			r.follow(reload, stop, outcome)
			require.Equal(t, want, r.Phase())
			require.Error(t, r.ctx.Err())
			require.Equal(t, "closed", second.answer)
		})
	}
}

func TestSecondSuccessorGetsItsTurnIfTheFirstFails(t *testing.T) {
	inRig(t, func(r *rig) {
		r.goTo(HandingOver)
		second := r.fire(successor)
		r.follow(failed)
		r.returnFromStep()
		require.Equal(t, "HandOver", r.lastStep())
		require.Empty(t, second.answer)
	})
}

func TestBeatThatIsStoppedWhileItTakesOverGoesThroughWithItAndStops(t *testing.T) {
	inRig(t, func(r *rig) {
		r.follow(done, stop, done)
		r.returnFromStep()
		r.follow(done, done)
		require.NoError(t, r.result())
		require.Equal(t, []string{"Claim", "TakeOver", "Inherit", "HandBack", "Stop", "Close"}, r.steps)
	})
}

func TestGivingUpAtAStopIsNoFailure(t *testing.T) {
	inRig(t, func(r *rig) {
		r.follow(done, stop)
		r.results <- context.Canceled
		synctest.Wait()
		require.NoError(t, r.result())
	})
}

func TestRunSaysWhatFailedAndWhatWasLost(t *testing.T) {
	inRig(t, func(r *rig) {
		r.lost = errors.New("some batches")
		r.goTo(Stopping)
		r.follow(failed)
		require.EqualError(t, r.result(), "the step failed\nsome batches")
	})
}

func TestStopBeforeRunStartsNothing(t *testing.T) {
	r := &rig{results: make(chan error)}
	close(r.results)
	e := New(stages{r}, nil, r)
	e.Reload()
	e.Stop()
	require.NoError(t, e.Run())
	require.Equal(t, []string{"Close"}, r.steps)
}

func TestStandbyTriesSixTimes(t *testing.T) {
	inRig(t, func(r *rig) {
		// A success in between starts the count anew.
		r.follow(replaced, done, failed, done, done, done, done, successor, done, done)
		for range 5 {
			r.follow(done, failed)
			require.NoError(t, r.Probe("ready"))
			r.follow(done)
			require.Equal(t, Standby, r.Phase())
		}
		r.follow(done, failed)
		require.ErrorIs(t, r.result(), errStep)
	})
}

func TestBeatThatHasWaitedStaysReadyWhileItTakesOver(t *testing.T) {
	inRig(t, func(r *rig) {
		for _, happens := range []event{mustWait, done, done, done} {
			r.follow(happens)
			require.NoError(t, r.Probe("ready"), r.Phase())
		}
	})
}

func TestLiveProbeFailsInADeadlock(t *testing.T) {
	inRig(t, func(r *rig) {
		r.goTo(Serving)
		r.deadlock = make(chan struct{})
		defer close(r.deadlock)
		answer := make(chan error)
		go func() { answer <- r.Probe("live") }()
		synctest.Wait()
		r.clock.Pass(checkLimit)
		require.ErrorContains(t, <-answer, "the Beat is stuck")
		require.ErrorContains(t, r.Probe("dead"), "is no probe")
	})
}

func TestLiveProbeTakesNoWindowForOverdueThatHasOnlyJustBegun(t *testing.T) {
	inRig(t, func(r *rig) {
		r.goTo(TakingBack)
		r.overdue = time.Hour // no window has begun in this run
		r.deadlock = make(chan struct{})
		answer := make(chan error)
		go func() { answer <- r.Live() }()
		synctest.Wait()
		r.fire(done)
		close(r.deadlock)
		require.NoError(t, <-answer)
	})
}
