package ledger

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// successorOf is a ledger on the real clock that awaits its spool, and runs.
func successorOf(t *testing.T, cfg config.Config) bench {
	t.Helper()
	b := bench{log: &testLog{}}
	b.Ledger = New(cfg, b.log, clock.System{})
	b.AwaitSpool()
	ctx, cancel := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		b.Run(ctx)
	}()
	t.Cleanup(func() {
		cancel()
		<-stopped
		_ = b.Close()
	})
	return b
}

func handOver(t *testing.T, from, to bench, sharesSpool bool) {
	t.Helper()
	capacity, err := to.Capacity(sharesSpool)
	require.NoError(t, err)
	require.NoError(t, from.CheckSuccessor(capacity))
	left := from.Leave(capacity)
	to.Expect(left.Notice())
	to.TakeSpool()
	require.NoError(t, left.PassOn(func(group []spool.Batch) error {
		return to.Inherit(t.Context(), group, func() { t.Error("the successor has no room") })
	}))
	to.EndInheritance()
	require.NoError(t, left.Err())
}

// breakDisk makes every use of an open spool fail, until the function that it returns is called.
func breakDisk(t *testing.T, cfg config.Spool) (fix func()) {
	t.Helper()
	dir := filepath.Dir(cfg.Path)
	require.NoError(t, os.Rename(dir, dir+".away"))
	require.NoError(t, os.WriteFile(dir, nil, 0o600))
	return func() {
		require.NoError(t, os.Remove(dir))
		require.NoError(t, os.Rename(dir+".away", dir))
	}
}

func awaitDelivery(t *testing.T, b bench, count int) (numbers []int) {
	t.Helper()
	require.Eventually(t, func() bool {
		numbers = append(numbers, b.deliverAll()...)
		return len(numbers) >= count
	}, time.Minute, time.Millisecond)
	return numbers
}

func TestInheritedBatchesComeFirstThoughLaterOnesHaveLeftMemory(t *testing.T) {
	predecessor := start(t, spoolIn(t.TempDir()))
	for number := range 20 {
		predecessor.Add(paddedBatch(number, 1, 10_000))
	}
	cfg := spoolIn(t.TempDir())
	cfg.MaxMemory = 50_000
	successor := successorOf(t, withSpool(cfg))
	for number := 20; number < 40; number++ {
		successor.Add(paddedBatch(number, 1, 10_000))
	}
	handOver(t, predecessor, successor, false)
	for want, number := range awaitDelivery(t, successor, 40) {
		require.Equal(t, want, number)
	}
	require.Empty(t, start(t, predecessor.cfg).deliverAll(), "the old spool is empty")
}

func TestStaleDraftDoesNotOvertakeItsFinishedBatch(t *testing.T) {
	cfg := spoolIn(filepath.Join(t.TempDir(), "disk"))
	predecessor := start(t, cfg)
	require.NoError(t, predecessor.SaveDrafts([]Draft{draftOf(1, 1, 0, false), draftOf(2, 1, 0, false), draftOf(3, 1, 0, false)}))
	fix := breakDisk(t, cfg)
	predecessor.AddDrafted(numberedBatch(1, 5))
	require.Equal(t, []int{1}, predecessor.deliverAll())
	predecessor.AddDrafted(numberedBatch(2, 5))
	left := predecessor.Leave(Capacity{SharesSpool: true, MemoryBytes: 1})
	fix()

	successor := successorOf(t, withSpool(cfg))
	successor.Expect(left.Notice())
	successor.TakeSpool()
	require.NoError(t, left.PassOn(func(group []spool.Batch) error { return successor.Inherit(t.Context(), group, func() {}) }))
	successor.EndInheritance()
	require.Eventually(t, func() bool { return successor.Stats().Backlog.Documents == 5+1 }, time.Minute, time.Millisecond)
	require.Equal(t, []int{2, 3}, successor.deliverAll(), "the finished batch, and the one draft that has none")
}

func TestWhatASuccessorDoesNotTakeIsTakenBack(t *testing.T) {
	cfg := spoolIn(os.DevNull)
	cfg.MaxMemory = 15_000
	predecessor := start(t, cfg)
	predecessor.KeepAll()
	for number := range 5 {
		predecessor.Add(paddedBatch(number, 2, 5000))
	}
	left := predecessor.Leave(Capacity{MemoryBytes: 1})
	gone := errors.New("the successor has gone")
	require.ErrorIs(t, left.PassOn(func([]spool.Batch) error { return gone }), gone)
	require.ErrorContains(t, left.Err(), "10 documents are lost")

	again := bench{Ledger: New(withSpool(cfg), predecessor.log, predecessor.time)}
	again.TakeBack(left, false)
	require.NoError(t, again.OpenSpool())
	require.Equal(t, []int{0, 1, 2, 3, 4}, again.deliverAll())
}

func TestCopiesThatCouldNotBeDeletedOutliveASuccessorThatDies(t *testing.T) {
	for isHandedBack, want := range map[bool][]int{false: {7}, true: nil} {
		cfg := spoolIn(t.TempDir())
		predecessor := start(t, cfg)
		predecessor.Add(numberedBatch(7, 1))
		left := predecessor.Leave(Capacity{MemoryBytes: 1})
		require.NoError(t, predecessor.disk.store.Close())
		var err error
		predecessor.disk.store, err = predecessor.openFile(true)
		require.NoError(t, err)
		require.NoError(t, left.PassOn(func([]spool.Batch) error { return nil }))

		again := bench{Ledger: New(withSpool(cfg), predecessor.log, predecessor.time)}
		again.TakeBack(left, isHandedBack)
		require.NoError(t, again.OpenSpool())
		require.Equal(t, want, again.deliverAll())
		require.NoError(t, again.Close())
	}
}

// justRecovered has room in memory for the one batch that it holds, and has yet to notice that its disk works again.
func justRecovered(t *testing.T) (bench, config.Spool) {
	t.Helper()
	cfg := spoolIn(filepath.Join(t.TempDir(), "disk"))
	cfg.MaxMemory = 15_000
	b := start(t, cfg)
	fix := breakDisk(t, cfg)
	b.Add(paddedBatch(0, 1, 10_000))
	b.pass(time.Minute)
	require.True(t, b.Stats().SpoolFailing)
	fix()
	return b, cfg
}

func TestStopUsesADiskThatHasJustRecovered(t *testing.T) {
	b, cfg := justRecovered(t)
	b.BeginStop()
	b.Add(paddedBatch(1, 1, 10_000))
	b.Add(paddedBatch(2, 1, 10_000))
	require.NoError(t, b.Close())
	require.Equal(t, []int{0, 1, 2}, start(t, cfg).deliverAll())
}

func TestStopDropsNothingWhileItTriesTheDisk(t *testing.T) {
	b, cfg := justRecovered(t)
	b.disk.Lock() // holds the try back
	var stop sync.WaitGroup
	stop.Go(b.BeginStop)
	require.Eventually(t, func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return b.phase == stopping
	}, time.Minute, time.Millisecond)
	b.Add(paddedBatch(1, 1, 10_000))
	b.Add(paddedBatch(2, 1, 10_000))
	b.disk.Unlock()
	stop.Wait()
	require.NoError(t, b.Close())
	require.Equal(t, []int{0, 1, 2}, start(t, cfg).deliverAll())
}

func TestSuccessorWithoutRoomWaitsForTheOutput(t *testing.T) {
	cfg := withSpool(spoolIn(os.DevNull))
	cfg.Limits.MaxMemory = 48 << 20
	successor := successorOf(t, cfg)
	successor.Expect(Notice{Batches: 50})
	successor.TakeSpool()
	var batches []spool.Batch
	for number := range 50 {
		batches = append(batches, paddedBatch(number, 1, 100_000))
	}
	var delivered []int
	require.NoError(t, successor.Inherit(t.Context(), batches, func() { delivered = append(delivered, successor.deliverAll()...) }))
	require.NotEmpty(t, delivered)
	require.Len(t, append(delivered, successor.deliverAll()...), 50)
	require.Zero(t, successor.Stats().Dropped)
}

func TestDamagedDraftIsCountedAndCostsOnlyItself(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	miscounted := draftOf(1, 2, 0, false)
	miscounted.Documents = 3
	require.NoError(t, b.SaveDrafts([]Draft{miscounted, draftOf(2, 1, 0, false)}))
	require.NoError(t, b.disk.store.Close())

	b = start(t, cfg)
	require.Equal(t, []int{2}, b.deliverAll())
	b.pass(time.Minute)
	require.Equal(t, int64(3), b.Stats().DocumentsDropped)
	require.Zero(t, b.disk.store.Usage().DraftBytes)
}

func TestWhatThePredecessorDeliveredIsNotSentAgain(t *testing.T) {
	cfg := spoolIn(filepath.Join(t.TempDir(), "disk"))
	predecessor := start(t, cfg)
	predecessor.Add(numberedBatch(1, 1))
	predecessor.pass(time.Minute)
	fix := breakDisk(t, cfg)
	require.Equal(t, []int{1}, predecessor.deliverAll())
	left := predecessor.Leave(Capacity{SharesSpool: true, MemoryBytes: 1})
	fix()

	successor := bench{Ledger: New(withSpool(cfg), predecessor.log, predecessor.time), time: predecessor.time}
	defer successor.Close()
	successor.AwaitSpool()
	successor.Expect(left.Notice())
	successor.pass(0) // Run may come between the notice and the spool
	successor.TakeSpool()
	require.Empty(t, successor.deliverAll())
}
