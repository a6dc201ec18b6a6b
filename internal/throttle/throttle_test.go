package throttle

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
)

func TestOneLinePassesInEachIntervalAndAfterAReset(t *testing.T) {
	clock := clocktest.At(time.Unix(0, 0))
	lines := Throttle{Interval: time.Minute, Clock: clock}
	require.True(t, lines.Allow())
	clock.Pass(time.Minute - 1)
	require.False(t, lines.Allow())
	clock.Pass(1)
	require.True(t, lines.Allow())
	require.False(t, lines.Allow())
	lines.Reset()
	require.True(t, lines.Allow())
}

func TestARiseThatWasHeldBackIsInTheNextLine(t *testing.T) {
	clock := clocktest.At(time.Unix(0, 0))
	lines := Throttle{Interval: time.Minute, Clock: clock}
	require.Zero(t, lines.Rise(0))
	require.EqualValues(t, 3, lines.Rise(3), "a quiet counter must not use up the interval")
	require.Zero(t, lines.Rise(5))
	clock.Pass(time.Minute)
	require.EqualValues(t, 4, lines.Rise(7))
}
