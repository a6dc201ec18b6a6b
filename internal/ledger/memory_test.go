package ledger

import (
	"context"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

const mebibyte = 1 << 20

func TestDiskThatFallsBehindIsAllowedOnlySoMuch(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	cfg.MaxMemory = mebibyte
	b := start(t, cfg)
	b.shares.SlowDisk = 2 * mebibyte
	for number := range 50 {
		b.Add(paddedBatch(number, 1, 100_000))
	}
	require.InDelta(t, 3*mebibyte, b.Stats().MemoryBytes, 101_000)
	require.Equal(t, int64(19), b.Stats().Dropped)
}

func TestBatchesInFlightAreBoundedAndCrowdNoOthersOut(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	cfg.MaxMemory = mebibyte
	b := start(t, cfg)
	b.shares.SlowDisk, b.shares.Flight = mebibyte, 3*mebibyte
	inFlight := 0
	for number := range 60 {
		b.Add(paddedBatch(number, 1, 100_000))
		if _, found := b.tryNext(); found {
			inFlight++
		}
		if number%10 == 9 {
			b.pass(time.Millisecond)
		}
	}
	require.Equal(t, 32, inFlight)
	require.Zero(t, b.Stats().Dropped)
	b.Ack(inFlight)
	require.Len(t, b.deliverAll(), 60-inFlight)
}

func TestWaitForRoomOutlastsItsPatienceForAWorkingDisk(t *testing.T) {
	over, cancel := context.WithCancel(t.Context())
	cancel()
	cfg := spoolIn(t.TempDir())
	cfg.MaxMemory = 0
	b := start(t, cfg)
	b.shares.SlowDisk, b.shares.Batch = mebibyte, 101_000

	produced := make(chan struct{})
	go func() {
		defer close(produced)
		for number := range 100 {
			b.WaitForRoom(over)
			b.Add(paddedBatch(number, 1, 100_000))
		}
	}()
	// The disk moves only once the producer has used up its room.
	for b.Stats().Sealed < 100 {
		require.Eventually(t, func() bool { return b.Stats().MemoryBytes > mebibyte/2 || b.Stats().Sealed == 100 }, time.Minute, 20*time.Millisecond)
		b.sync(false)
	}
	<-produced
	require.Zero(t, b.Stats().Dropped)
}

func TestWaitForRoomWithoutADiskEndsWithItsPatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := spoolIn(t.TempDir())
		cfg.MaxMemory = 150_000
		diskless := New(withSpool(cfg), &testLog{}, clock.System{})
		diskless.Add(paddedBatch(0, 1, 100_000))
		patience, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		began := time.Now()
		diskless.WaitForRoom(patience)
		require.Equal(t, time.Minute, time.Since(began))
	})
}

func TestStopThatDropsAnythingFails(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	cfg.MaxSize = mebibyte
	for _, duringStop := range []bool{false, true} {
		b := start(t, cfg)
		for number := range 20 {
			b.Add(paddedBatch(number, 1, 100_000))
		}
		if duringStop {
			require.ErrorContains(t, b.Close(), "the stop dropped")
		} else {
			b.pass(time.Minute)
			require.Positive(t, b.Stats().Dropped)
			require.NoError(t, b.Close())
		}
	}
}

func TestPodsCountInFullInABatchAndInFlight(t *testing.T) {
	b := start(t, spoolIn(t.TempDir()))
	b.shares.Flight = mebibyte
	sealer := NewSealer(config.Default(), b.time, b.Add)
	sealer.maxBytes = mebibyte / 4
	named := &record.Measurement{Fields: record.HasPod, Pod: strings.Repeat("p", mebibyte/64)}
	for range 160 {
		sealer.Add(setIdentity, named)
	}
	sealer.Seal()
	require.Less(t, b.memoryBytes(), int64(mebibyte/4))

	inFlight := func() (documents int) {
		for batch, found := b.tryNext(); found; batch, found = b.tryNext() {
			documents += batch.Documents
		}
		return documents
	}
	require.Equal(t, 60, inFlight())
	require.NoError(t, b.Close())
	b = start(t, b.cfg)
	b.shares.Flight = mebibyte
	require.Equal(t, 60, inFlight(), "in a replay")
}
