package ledger

import (
	"context"
	"encoding/binary"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gofrs/uuid/v5"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/parser"
)

type testLog struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *testLog) Info(message string) { l.Error(message) }

func (l *testLog) Error(message string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text.WriteString(message + "\n")
}

// numberedBatch carries its number in its ID.
func numberedBatch(number, documents int) spool.Batch {
	return paddedBatch(number, documents, 0)
}

// paddedBatch has padding bytes in each document that do not compress.
func paddedBatch(number, documents, padding int) spool.Batch {
	batch := spool.Batch{Documents: documents}
	binary.BigEndian.PutUint32(batch.ID[:], uint32(number))
	member := make([]byte, padding)
	random := rand.NewChaCha8([32]byte{byte(number), byte(number >> 8)})
	for range documents {
		_, _ = random.Read(member)
		batch.Records = record.Append(batch.Records, setIdentity, &record.Measurement{Fields: record.HasMember, Member: string(member)})
	}
	return batch
}

func numberOf(id [16]byte) int { return int(binary.BigEndian.Uint32(id[:])) }

var setIdentity = string((&record.Identity{Type: parser.Set, Name: "n"}).Append(nil))

// bench is a ledger under a clock that only the test moves.
type bench struct {
	*Ledger
	log  *testLog
	time *clocktest.Clock
}

func spoolIn(dir string) config.Spool {
	cfg := config.Default().Spool
	cfg.Path = filepath.Join(dir, "spool.db")
	return cfg
}

func withSpool(cfg config.Spool) config.Config {
	whole := config.Default()
	whole.Spool = cfg
	return whole
}

func startAt(t require.TestingT, cfg config.Spool, now time.Time) bench {
	b := bench{log: &testLog{}, time: clocktest.At(now)}
	b.Ledger = New(withSpool(cfg), b.log, b.time)
	require.NoError(t, b.OpenSpool())
	return b
}

func start(t *testing.T, cfg config.Spool) bench {
	t.Helper()
	b := startAt(t, cfg, time.Now())
	t.Cleanup(func() { _ = b.Close() })
	return b
}

// pass lets time pass, and then does what Run would.
func (b bench) pass(d time.Duration) {
	b.time.Pass(d)
	for b.sync(false); len(b.syncDue) > 0; b.sync(false) {
		<-b.syncDue
	}
}

// tryNext is Next without the wait for a batch.
func (b bench) tryNext() (Flight, bool) {
	next := b.takeNext(context.Background())
	if next == nil {
		return Flight{}, false
	}
	return Flight{Batch: next.Batch, FirstTicket: next.firstTicket}, true
}

// deliverAll publishes and ACKs all there is, and returns the batches' numbers.
func (b bench) deliverAll() (numbers []int) {
	for batch, found := b.tryNext(); found; batch, found = b.tryNext() {
		numbers = append(numbers, numberOf(batch.ID))
		b.Ack(batch.Documents)
	}
	return numbers
}

func TestHealthyOutputCostsNoDiskWrite(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	before, err := os.ReadFile(cfg.Path)
	require.NoError(t, err)
	for number := range 20 {
		b.Add(numberedBatch(number, 3))
		b.pass(cfg.After - time.Millisecond)
		require.Equal(t, []int{number}, b.deliverAll())
	}
	require.NoError(t, b.Close())
	after, err := os.ReadFile(cfg.Path)
	require.NoError(t, err)
	require.Equal(t, before, after)
}

func TestAcksAfterCloseAreNotBelieved(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	b.Add(numberedBatch(1, 2))
	b.tryNext()
	require.NoError(t, b.Close())
	b.Ack(2)
	require.Zero(t, b.Stats().Acked)
	require.Equal(t, []int{1}, start(t, cfg).deliverAll())
}

func TestClockSetBackKeepsTheOrder(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	future := startAt(t, cfg, time.Now().Add(time.Hour))
	future.Add(numberedBatch(1, 1))
	require.NoError(t, future.Close())
	b := start(t, cfg)
	b.Add(numberedBatch(2, 1))
	require.NoError(t, b.Close())
	require.Equal(t, []int{1, 2}, start(t, cfg).deliverAll())
}

func TestBatchesFromBeforeTheSpoolWasTakenComeAfterThoseInIt(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	predecessor := start(t, cfg)
	successor := New(withSpool(cfg), predecessor.log, predecessor.time)
	successor.Add(numberedBatch(2, 1))
	predecessor.time.Pass(time.Second)
	predecessor.Add(numberedBatch(1, 1))
	require.NoError(t, predecessor.Close())

	successor.TakeSpool()
	require.NoError(t, successor.Close())
	require.Equal(t, []int{1, 2}, start(t, cfg).deliverAll())
}

func TestDrainWaitsForTheBacklogAndForItsAcks(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	b.Add(numberedBatch(1, 1))
	require.NoError(t, b.Close())

	b = start(t, cfg)
	b.BeginStop()
	require.False(t, b.isDrained(), "the batch is only in the spool")
	b.tryNext()
	require.Empty(t, b.deliverAll())
	require.False(t, b.isDrained(), "the batch is in flight")
	b.Ack(1)
	require.True(t, b.isDrained())
}

func TestFullSpoolDropsTheOldestAndCountsEachOnce(t *testing.T) {
	for _, maxMemory := range []int64{0, 32 << 20} {
		cfg := spoolIn(t.TempDir())
		cfg.MaxSize, cfg.MaxMemory = 1<<20, maxMemory
		b := start(t, cfg)
		const total = 40
		for number := range total {
			b.Add(paddedBatch(number, 1, 100_000))
			if number == 0 {
				b.tryNext()
			}
			b.pass(time.Minute)
		}
		b.Ack(1) // the first left the spool, but was in flight and arrives after all
		delivered := b.deliverAll()
		require.Equal(t, total-1, delivered[len(delivered)-1])
		require.Len(t, delivered, total-delivered[0], "the newest survive, without a gap")
		stats := b.Stats()
		require.Equal(t, []int64{int64(len(delivered) + 1), int64(delivered[0] - 1)}, []int64{stats.Acked, stats.Dropped})
		require.Contains(t, b.log.text.String(), "spool.max_size")
	}
}

func TestUnusableDiskIsSurvivedAndRecoveredFrom(t *testing.T) {
	obstacle := filepath.Join(t.TempDir(), "folder")
	require.NoError(t, os.WriteFile(obstacle, nil, 0o600))
	cfg := spoolIn(obstacle)
	cfg.After, cfg.MaxMemory = 0, 35_000
	b := start(t, cfg)
	b.Add(numberedBatch(0, 1))
	require.Equal(t, []int{0}, b.deliverAll(), "spool.after: 0 does not hold batches back for a disk that is gone")

	for number := 1; number <= 5; number++ {
		b.Add(paddedBatch(number, 1, 10_000))
		b.pass(time.Minute)
	}
	require.True(t, b.Stats().SpoolFailing)
	require.Equal(t, int64(2), b.Stats().Dropped)
	require.Equal(t, 1, strings.Count(b.log.text.String(), "Carrying on from memory"))

	require.NoError(t, os.Remove(obstacle))
	b.pass(time.Minute)
	require.False(t, b.Stats().SpoolFailing)
	require.NoError(t, b.Close())
	require.Equal(t, []int{3, 4, 5}, start(t, cfg).deliverAll())
}

func TestCloseFailsIfBatchesAreLost(t *testing.T) {
	b := start(t, spoolIn(os.DevNull))
	b.Add(numberedBatch(1, 1))
	require.ErrorContains(t, b.Close(), "1 batches were neither ACKed nor saved")
}

func TestBatchesInMemoryAreSavedAgainAfterDamage(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	b.Add(numberedBatch(1, 1))
	b.Add(numberedBatch(2, 1))
	b.tryNext()
	b.pass(time.Minute)
	require.NoError(t, os.Truncate(cfg.Path, 0))
	require.NoError(t, b.Close())
	require.Equal(t, int64(1), b.Stats().Damaged)
	require.Equal(t, []int{1, 2}, start(t, cfg).deliverAll())
}

func TestMalformedBatchInTheSpoolCostsOnlyItself(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	b := start(t, cfg)
	miscounted := numberedBatch(2, 2)
	miscounted.Documents = 3
	for _, batch := range []spool.Batch{numberedBatch(1, 1), miscounted, numberedBatch(3, 1)} {
		b.Add(batch)
	}
	require.NoError(t, b.Close())

	b = start(t, cfg)
	require.Equal(t, []int{1, 3}, b.deliverAll())
	b.pass(time.Minute)
	stats := b.Stats()
	require.Equal(t, []int64{1, 1, 0}, []int64{stats.Dropped, stats.Damaged, stats.Backlog.Batches})
}

func TestOrderHoldsWhileAllPartsRunAtOnce(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	cfg.After, cfg.MaxMemory = time.Millisecond, 2000
	ledger := New(withSpool(cfg), &testLog{}, clock.System{})
	require.NoError(t, ledger.OpenSpool())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	var running sync.WaitGroup
	defer running.Wait()
	defer cancel()

	const total = 3000
	running.Go(func() { ledger.Run(ctx) })
	running.Go(func() {
		for number := range total {
			ledger.Add(numberedBatch(number, 2))
		}
	})
	require.Eventually(t, func() bool { return ledger.Stats().Spooled > 0 }, time.Minute, time.Millisecond)
	for number := range total {
		batch, err := ledger.Next(ctx)
		require.NoError(t, err)
		require.Equal(t, number, numberOf(batch.ID))
		ledger.Ack(2)
	}
	require.NoError(t, ledger.Close())
	require.Empty(t, start(t, cfg).deliverAll())
}

func TestSealerSealsBySizeAndByTime(t *testing.T) {
	cfg := config.Default()
	cfg.Batch.MaxEvents = 2
	var sealed []spool.Batch
	c := clocktest.At(time.Unix(1700000000, 0))
	sealer := NewSealer(cfg, c, func(batch spool.Batch) { sealed = append(sealed, batch) })
	sealer.Seal()
	for range 3 {
		sealer.Add(setIdentity, &record.Measurement{})
	}
	c.Pass(cfg.Batch.MaxWait - 1)
	require.Len(t, sealed, 1)
	c.Pass(1)
	require.Equal(t, []int{2, 1}, []int{sealed[0].Documents, sealed[1].Documents})
	_, err := checked(sealed[0], nil)
	require.NoError(t, err)
	require.NotEqual(t, sealed[0].ID, sealed[1].ID)
	require.Equal(t, uuid.V7, uuid.UUID(sealed[0].ID).Version())
}

func TestBacklogHasAnAgeAfterTheClockWasAhead(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	seal := func(b bench) {
		sealer := NewSealer(withSpool(cfg), b.time, b.Add)
		sealer.Add(setIdentity, &record.Measurement{})
		sealer.Seal()
	}
	b := startAt(t, cfg, time.Now().AddDate(1, 0, 0))
	seal(b)
	require.NoError(t, b.Close())

	b = start(t, cfg)
	b.pass(time.Minute)
	require.Equal(t, time.Minute, b.Stats().OldestAge, "a batch from the future ages too")
	b.deliverAll()
	seal(b)
	require.NoError(t, b.Close())

	b = startAt(t, cfg, b.time.Now().Add(time.Hour))
	defer b.Close()
	require.InDelta(t, time.Hour, b.Stats().OldestAge, float64(time.Second), "though its sequence number is a year ahead")
}

func TestDamageCountsWhatOnlyTheFileHad(t *testing.T) {
	cfg := spoolIn(t.TempDir())
	cfg.MaxMemory = 25_000
	b := start(t, cfg)
	for number := range 10 {
		b.Add(paddedBatch(number, 5, 2000))
		b.pass(time.Minute)
	}
	require.NoError(t, os.Truncate(cfg.Path, 0))
	b.pass(time.Minute)
	require.Equal(t, []int{8, 9}, b.deliverAll())
	require.Equal(t, []int64{8, 40}, []int64{b.Stats().Dropped, b.Stats().DocumentsDropped})
	require.Contains(t, b.log.text.String(), "at least 8 (40 documents) are lost")
}
