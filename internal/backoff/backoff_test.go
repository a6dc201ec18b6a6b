package backoff

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock"
)

func TestPausesDoubleUpToTheLongestAndStartOverAfterASuccess(t *testing.T) {
	b := Backoff{First: 2, Max: 11}
	require.Equal(t, []time.Duration{2, 4, 8, 11, 11}, []time.Duration{b.Next(), b.Next(), b.Next(), b.Next(), b.Next()})
	b.Reset()
	require.EqualValues(t, 2, b.Next())
}

func TestWaitEndsWithItsContext(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	require.False(t, (&Backoff{First: time.Hour}).Wait(ended, clock.System{}))
	require.True(t, (&Backoff{First: time.Nanosecond}).Wait(t.Context(), clock.System{}))
}
