package ledger

import (
	"context"
	"errors"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// inBubble runs a test in which synctest.Wait tells what is held up. Its ledger has 1 MiB for a slow disk, and no more.
func inBubble(t *testing.T, configure func(*config.Spool), test func(*testing.T, bench)) {
	t.Helper()
	// The compressors outlive the test, so their channels must be made outside its bubble.
	outside := start(t, spoolIn(t.TempDir()))
	outside.Add(numberedBatch(0, 1))
	require.NoError(t, outside.Close())
	start(t, outside.cfg).deliverAll()

	synctest.Test(t, func(t *testing.T) {
		cfg := spoolIn(t.TempDir())
		cfg.MaxMemory = 0
		if configure != nil {
			configure(&cfg)
		}
		b := start(t, cfg)
		b.shares.SlowDisk, b.shares.Batch = mebibyte, 101_000
		test(t, b)
	})
}

// beginWrite starts a write that does not return until finish is called.
func (b bench) beginWrite(t *testing.T) (finish func()) {
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_ = b.SaveDrafts([]Draft{{IsFinished: func() bool {
			<-ctx.Done()
			return true
		}}})
	}()
	synctest.Wait()
	return func() {
		cancel()
		synctest.Wait()
	}
}

// call starts f, and returns a function that reports whether f has returned.
func call(f func()) (hasReturned func() bool) {
	done := make(chan struct{}, 1)
	go func() {
		f()
		done <- struct{}{}
	}()
	return func() bool {
		synctest.Wait()
		return len(done) > 0
	}
}

// addLarge adds batches of 100 kB, of which ten fit in 1 MiB.
func (b bench) addLarge(from, to int) {
	for number := from; number < to; number++ {
		b.Add(paddedBatch(number, 1, 100_000))
	}
}

// publishInBackground ACKs all that Next hands out, and returns a function that lists those batches.
func (b bench) publishInBackground(t *testing.T) (published func() []int) {
	var numbers []int
	go func() {
		for batch, err := b.Next(t.Context()); err == nil; batch, err = b.Next(t.Context()) {
			numbers = append(numbers, numberOf(batch.ID))
			b.Ack(batch.Documents)
		}
	}()
	return func() []int {
		synctest.Wait()
		return numbers
	}
}

func TestWindowWaitsForAHungDiskOnlyWhileItHasPatience(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		b.beginWrite(t)
		b.addLarge(0, 10)
		over, cancel := context.WithCancel(t.Context())
		cancel()
		impatient := call(func() { b.WaitForRoom(over) })
		b.time.Pass(hungAfter - 1)
		require.False(t, impatient(), "the disk may only be slow")
		b.time.Pass(1)
		require.True(t, impatient())

		patience, cancel := context.WithCancel(t.Context())
		patient := call(func() { b.WaitForRoom(patience) })
		require.False(t, patient())
		cancel()
		require.True(t, patient())
	})
}

func TestLastWindowWaitsForAHungDisk(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		finish := b.beginWrite(t)
		b.addLarge(0, 10)
		b.BeginStop()
		over, cancel := context.WithCancel(t.Context())
		cancel()
		waited := call(func() { b.WaitForRoom(over) })
		b.time.Pass(10 * hungAfter)
		require.False(t, waited())
		finish()
		b.pass(0)
		require.True(t, waited())
	})
}

func TestStreamsWaitForASlowDiskAndNotForAHungOne(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		b.addLarge(0, 7)
		require.True(t, call(b.Pace)(), "memory is not short yet")

		finish := b.beginWrite(t)
		b.addLarge(7, 9)
		paced := call(b.Pace)
		require.False(t, paced())
		b.time.Pass(hungAfter - 1)
		require.False(t, paced(), "the disk may only be slow")
		b.time.Pass(1)
		synctest.Wait()
		b.time.Pass(paceStep)
		require.True(t, paced(), "the disk hangs")

		finish()
		paced = call(b.Pace)
		require.False(t, paced(), "the disk is back, and is behind")
		b.pass(0)
		b.time.Pass(paceStep)
		require.True(t, paced(), "the disk has caught up")
	})
}

func TestStallLosesOnlyWhatMemoryCannotHoldAndSaysSo(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		finish := b.beginWrite(t)
		b.addLarge(0, 5)
		b.time.Pass(12 * time.Second)
		b.addLarge(5, 10)
		require.Zero(t, b.Stats().Dropped)
		require.True(t, b.Stats().SpoolFailing)
		require.Contains(t, b.log.text.String(), "has not answered")

		b.addLarge(10, 12)
		b.time.Pass(reportInterval)
		require.Equal(t, int64(2), b.Stats().Dropped)
		require.Contains(t, b.log.text.String(), "Dropped the 2 oldest batches", "while the disk still hangs")

		finish()
		require.False(t, b.Stats().SpoolFailing)
		require.Contains(t, b.log.text.String(), "answers again")
		require.NoError(t, b.Close())
		require.Equal(t, []int{2, 3, 4, 5, 6, 7, 8, 9, 10, 11}, start(t, b.cfg).deliverAll())
	})
}

func TestCallsThatMustNotWaitForTheDisk(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		b.Add(numberedBatch(1, 2))
		batch, _ := b.tryNext()
		b.beginWrite(t)
		over, cancel := context.WithCancel(t.Context())
		cancel()
		for _, passed := range []time.Duration{0, hungAfter} {
			b.time.Pass(passed)
			for name, f := range map[string]func(){
				"Add":            func() { b.Add(numberedBatch(2, 1)) },
				"AddDrafted":     func() { b.AddDrafted(numberedBatch(3, 1)) },
				"Ack":            func() { b.Ack(1) },
				"Refuse":         func() { b.Refuse(batch.FirstTicket, "no") },
				"RefuseBatch":    func() { b.RefuseBatch(batch, "no") },
				"Stats":          func() { b.Stats() },
				"HasSpool":       func() { b.HasSpool() },
				"Refusals":       func() { b.Refusals() },
				"WaitForRoom":    func() { b.WaitForRoom(over) },
				"Pace":           b.Pace,
				"BeginStop":      b.BeginStop,
				"StopHandingOut": b.StopHandingOut,
				"KeepAll":        b.KeepAll,
				"CheckSuccessor": func() { _ = b.CheckSuccessor(Capacity{}) },
				"Drain":          func() { b.Drain(over) },
			} {
				require.True(t, call(f)(), name)
			}
		}
	})
}

func TestBatchesInMemoryAreHandedOutWhileAWriteHangs(t *testing.T) {
	for name, prepare := range map[string]func(bench){
		"just after the start": func(bench) {},
		"at the end of a replay": func(b bench) {
			b.Add(numberedBatch(0, 1))
			b.pass(0)
			b.tryNext()
			b.Ack(1)
		},
		"with a retry due": func(b bench) {
			b.Add(numberedBatch(0, 1))
			b.answer(0)
			b.pass(time.Hour)
		},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, nil, func(t *testing.T, b bench) {
				prepare(b)
				b.beginWrite(t)
				published := b.publishInBackground(t)
				require.Empty(t, published())
				b.Add(numberedBatch(1, 1))
				require.Equal(t, []int{1}, published())
			})
		})
	}
}

func TestBacklogIsNotOvertakenWhileAWriteHangs(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		b.Add(numberedBatch(1, 1))
		b.pass(0)
		finish := b.beginWrite(t)
		b.Add(numberedBatch(2, 1))
		b.time.Pass(hungAfter)

		ctx, cancel := context.WithCancel(t.Context())
		next := call(func() { _, _ = b.Next(ctx) })
		require.False(t, next())
		cancel()
		require.True(t, next())

		published := b.publishInBackground(t)
		require.Empty(t, published())
		finish()
		require.Equal(t, []int{1, 2}, published())
	})
}

func TestSavingFirstDoesNotHoldBatchesBackForAHungDisk(t *testing.T) {
	inBubble(t, func(cfg *config.Spool) { cfg.After = 0 }, func(t *testing.T, b bench) {
		b.deliverAll()
		b.beginWrite(t)
		b.Add(numberedBatch(1, 1))
		published := b.publishInBackground(t)
		require.Empty(t, published())
		b.time.Pass(hungAfter)
		require.Equal(t, []int{1}, published())
	})
}

func TestLongCallThatGetsOnIsNotHung(t *testing.T) {
	b := start(t, spoolIn(t.TempDir()))
	b.Add(numberedBatch(1, 1))
	b.lockDisk()
	defer b.unlockDisk()
	for _, step := range []func() error{
		b.disk.store.Probe,
		func() error { return b.spill(b.dueForSaving(true)) },
		func() error { _, err := b.disk.store.List(spool.Pending); return err },
		// A file that was touched is checked page by page.
		func() error {
			return errors.Join(os.Chtimes(b.cfg.Path, time.Time{}, time.Unix(1, 0)), b.disk.store.Check())
		},
	} {
		b.time.Pass(hungAfter - 1)
		require.NoError(t, step())
	}
	b.time.Pass(hungAfter - 1)
	require.NotContains(t, b.log.text.String(), "has not answered")
	b.time.Pass(1)
	require.Contains(t, b.log.text.String(), "has not answered")
}

func TestPredecessorKeepsWhatAHungDiskHasNotSaved(t *testing.T) {
	inBubble(t, nil, func(t *testing.T, b bench) {
		b.beginWrite(t)
		b.time.Pass(hungAfter)
		ctx, cancel := context.WithCancel(t.Context())
		var err error
		inherited := call(func() { err = b.Inherit(ctx, []spool.Batch{numberedBatch(1, 1)}, func() {}) })
		require.False(t, inherited())
		cancel()
		require.True(t, inherited())
		require.ErrorIs(t, err, context.Canceled)
	})
}
