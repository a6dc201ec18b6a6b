package window

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
)

// running is a schedule of 10 s windows that started at the Unix time 1003.
type running struct {
	t     *testing.T
	clock *clocktest.Clock
	ends  chan End
}

func run(t *testing.T) running {
	t.Helper()
	r := running{t, clocktest.At(time.Unix(1003, 0)), make(chan End, 10)}
	ctx, cancel := context.WithCancel(t.Context())
	t.Cleanup(cancel)
	go NewSchedule(10*time.Second, r.clock).Run(ctx, func(end End) { r.ends <- end })
	r.awaitTimer()
	return r
}

func (r running) awaitTimer() (left time.Duration) {
	require.Eventually(r.t, func() (found bool) {
		left, found = r.clock.NextTimer()
		return found
	}, time.Minute, time.Millisecond)
	return left
}

// next lets time pass from timer to timer until a window ends, and returns its length and the next one's start in seconds.
func (r running) next() [2]float64 {
	for left := r.awaitTimer(); len(r.ends) == 0; left = r.awaitTimer() {
		r.clock.Pass(left)
	}
	end := <-r.ends
	return [2]float64{end.Length.Seconds(), float64(end.NextStart.Unix())}
}

func TestWindowsAreAlignedToTheEpoch(t *testing.T) {
	require.Equal(t, int64(14), Start(time.Unix(20, 5), 7*time.Second).Unix())
}

func TestPunctualAndSlightlyLateWindowsHaveThePeriod(t *testing.T) {
	r := run(t)
	require.Equal(t, [2]float64{10, 1010}, r.next())
	r.clock.Pass(10*time.Second + 300*time.Millisecond)
	require.Equal(t, [][2]float64{{10, 1020}, {10, 1030}}, [][2]float64{r.next(), r.next()})
}

func TestFrozenWindowLetsTheSocketsCatchUpAndHasItsTrueLength(t *testing.T) {
	r := run(t)
	r.clock.Pass(50 * time.Second)
	require.Equal(t, mostCatchUp, r.awaitTimer())
	require.Equal(t, [][2]float64{{53.5, 1050}, {6.5, 1060}, {10, 1070}}, [][2]float64{r.next(), r.next(), r.next()})

	r.clock.Pass(19 * time.Second)
	require.Equal(t, [][2]float64{{19.5, 1090}, {10, 1100}}, [][2]float64{r.next(), r.next()}, "half a second is no window")
}

func TestClockStepsChangeTimestampsAndNotLengths(t *testing.T) {
	for step, want := range map[time.Duration][][2]float64{
		time.Hour + 4*time.Second:         {{10, 4610}, {6, 4620}},
		-1000*time.Second + 4*time.Second: {{10, 10}, {6, 20}},
		-4 * time.Second:                  {{14, 1010}, {10, 1020}},
	} {
		r := run(t)
		r.clock.Step(step)
		require.Equal(t, want, [][2]float64{r.next(), r.next()}, step)
	}
}

func TestStopCountsAsAWholeWindowUnlessItIsLonger(t *testing.T) {
	for ran, want := range map[time.Duration]time.Duration{time.Second: 10 * time.Second, time.Minute: 63 * time.Second} {
		c := clocktest.At(time.Unix(1003, 0))
		s := NewSchedule(10*time.Second, c)
		c.Pass(ran)
		require.Equal(t, want, s.Stop().Length)
	}
}
