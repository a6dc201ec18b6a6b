package ledger

import (
	"errors"
	"io"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

type outcome int

const (
	owed outcome = iota
	// delivered leaves out the documents that were refused.
	delivered
	lostInCrash
)

type modelBatch struct {
	// open has the positions of the documents that the output has not stored.
	open     []int
	sealedAt time.Time
	outcome  outcome
	// durable is set once the ledger has promised that a crash cannot lose those.
	durable bool
}

type modelFlight struct {
	number      int
	firstTicket Ticket
	refused     []int
}

// model is what the Delivery guarantees say of a ledger, with none of its machinery.
type model struct {
	bench
	cfg     config.Spool
	batches []*modelBatch
	// queue is what this run has still to hand out, and flight what it has.
	queue  []int
	flight []*modelFlight
	acked  int
}

func positionsIn(t *rapid.T, records []byte) (positions []int) {
	for rec, err := range record.All(records) {
		require.NoError(t, err)
		positions = append(positions, rec.Position)
	}
	return positions
}

func (m *model) seal(t *rapid.T) {
	batch := paddedBatch(len(m.batches), rapid.IntRange(1, 4).Draw(t, "documents"), 300)
	m.Add(batch)
	m.queue = append(m.queue, len(m.batches))
	m.batches = append(m.batches, &modelBatch{open: positionsIn(t, batch.Records), sealedAt: m.time.Now()})
}

func (m *model) publish(t *rapid.T) {
	batch, found := m.tryNext()
	if !found {
		waitsForDisk := m.cfg.After == 0 && len(m.queue) > 0 && !m.batches[m.queue[0]].durable
		require.True(t, len(m.queue) == 0 || waitsForDisk, "a batch is withheld")
		return
	}
	number := numberOf(batch.ID)
	next := m.batches[number]
	if len(m.queue) > 0 {
		require.Equal(t, m.queue[0], number, "out of order")
		require.True(t, m.cfg.After > 0 || next.durable, "published before it was written")
		m.queue = m.queue[1:]
	} else {
		require.Equal(t, delivered, next.outcome, "a batch is handed out twice")
		require.False(t, slices.ContainsFunc(m.flight, func(f *modelFlight) bool { return f.number == number }), "a retry is handed out twice")
	}
	require.Equal(t, next.open, positionsIn(t, batch.Records))
	m.flight = append(m.flight, &modelFlight{number: number, firstTicket: batch.FirstTicket})
}

func (m *model) ack(t *rapid.T) {
	if len(m.flight) == 0 {
		t.Skip("nothing in flight")
	}
	count := 0
	for range rapid.IntRange(1, 8).Draw(t, "acked") {
		if len(m.flight) == 0 {
			break
		}
		first := m.flight[0]
		batch := m.batches[first.number]
		if rapid.IntRange(0, 3).Draw(t, "refusal") == 3 {
			m.Refuse(first.firstTicket+Ticket(m.acked), "no")
			first.refused = append(first.refused, batch.open[m.acked])
		}
		count++
		if m.acked++; m.acked == len(batch.open) {
			batch.open, batch.outcome, m.flight, m.acked = first.refused, delivered, m.flight[1:], 0
		}
	}
	m.Ack(count)
}

func (m *model) wait(t *rapid.T) {
	m.pass(rapid.SampledFrom([]time.Duration{0, 300 * time.Millisecond, 2 * time.Second}).Draw(t, "wait"))
	for _, batch := range m.batches {
		batch.durable = batch.durable || batch.outcome == delivered || m.time.Now().Sub(batch.sealedAt) >= m.cfg.After
	}
	require.LessOrEqual(t, m.Stats().MemoryBytes, max(m.cfg.MaxMemory, m.Ledger.flight.bytes))
	require.Zero(t, m.Stats().Dropped)
}

func (m *model) stop(t *rapid.T) {
	require.NoError(t, m.Close())
	m.restart(t, false)
}

func (m *model) crash(t *rapid.T) {
	require.NoError(t, m.disk.store.Close())
	m.restart(t, true)
}

// restart holds the file against the model, and starts the next run from it.
func (m *model) restart(t *rapid.T, crashed bool) {
	store, err := spool.Open(m.cfg.Path, spool.Options{OnDamage: func(d spool.Damage) { t.Fatal(d) }})
	require.NoError(t, err)
	stored, requeue := readStore(t, store), rapid.Bool().Draw(t, "requeue")
	m.queue, m.flight, m.acked = nil, nil, 0
	for number, batch := range m.batches {
		found, isStored := stored[number]
		positions := positionsIn(t, found.Records)
		switch {
		case !crashed:
			require.Equal(t, batch.open, positions, "batch %d", number)
			require.True(t, !isStored || (found.Section == spool.Pending) == (batch.outcome == owed), "batch %d is in the wrong section", number)
		case isStored: // a crash may repeat delivered documents
			require.Subset(t, positions, batch.open)
		case len(batch.open) > 0:
			require.False(t, batch.durable, "batch %d is lost", number)
			batch.outcome = lostInCrash
		}
		if batch.open, batch.durable = positions, true; isStored && (requeue || found.Section == spool.Pending) {
			batch.outcome, m.queue = owed, append(m.queue, number)
		}
	}
	if requeue {
		require.NoError(t, store.Edit(func(batch spool.Batch) []spool.Batch {
			batch.Section = spool.Pending
			return []spool.Batch{batch}
		}))
	}
	require.NoError(t, store.Close())
	m.bench = startAt(t, m.cfg, m.time.Now().Add(time.Second))
}

func readStore(t *rapid.T, store *spool.Store) map[int]spool.Batch {
	stored := map[int]spool.Batch{}
	for _, section := range store.Usage().Sections() {
		for batch, err := store.Next(section, 0); !errors.Is(err, io.EOF); batch, err = store.Next(section, batch.Seq) {
			require.NoError(t, err)
			require.NotContains(t, stored, numberOf(batch.ID), "a batch is stored twice")
			stored[numberOf(batch.ID)] = batch
		}
	}
	return stored
}

func TestLedgerAndSpoolFollowTheModel(t *testing.T) {
	newDir := t.TempDir
	rapid.Check(t, func(t *rapid.T) {
		m := &model{cfg: spoolIn(newDir())}
		m.cfg.After = rapid.SampledFrom([]time.Duration{0, time.Second}).Draw(t, "after")
		m.cfg.MaxMemory = rapid.SampledFrom([]int64{0, 3000, 1 << 20}).Draw(t, "max_memory")
		m.cfg.Retry = 200 * time.Millisecond
		m.bench = startAt(t, m.cfg, time.Unix(1700000000, 0))
		defer func() { _ = m.Close() }()

		// Seals and publishes are listed more than once, so that a run gets somewhere before it ends.
		t.Repeat(map[string]func(*rapid.T){
			"seal": m.seal, "seal 2": m.seal, "seal 3": m.seal, "publish": m.publish, "publish 2": m.publish, "publish 3": m.publish,
			"ack": m.ack, "ack 2": m.ack, "wait": m.wait, "wait 2": m.wait, "stop": m.stop, "crash": m.crash,
		})
		m.stop(t)
		require.Equal(t, append([]int(nil), m.queue...), m.deliverAll())
		m.pass(time.Hour)
		m.deliverAll()
		m.pass(time.Second)
		require.Zero(t, m.Stats().Aside.Batches+m.Stats().Backlog.Batches, "what was set aside is delivered by itself")
	})
}
