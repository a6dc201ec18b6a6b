package batch

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/spool"
)

type fate int

const (
	owed fate = iota
	delivered
	aside
	lostInCrash
)

type modelBatch struct {
	documents int
	sealedAt  time.Time
	fate      fate
	// durable is set once the ledger has promised that a crash cannot lose the batch.
	durable bool
	suspect bool
}

// model is what the Delivery guarantees say of a ledger, with none of its machinery.
type model struct {
	bench
	cfg     config.Spool
	batches []*modelBatch
	// queue is what this run has still to hand out, and flight what it has.
	queue, flight []int
	acked         int
}

func (m *model) seal(t *rapid.T) {
	documents := rapid.IntRange(1, 4).Draw(t, "documents")
	m.Add(paddedBatch(len(m.batches), documents, 300))
	m.queue = append(m.queue, len(m.batches))
	m.batches = append(m.batches, &modelBatch{documents: documents, sealedAt: *m.clock})
}

func (m *model) publish(t *rapid.T) {
	batch, found := m.tryNext()
	if !found {
		waitsForDisk := m.cfg.After == 0 && len(m.queue) > 0 && !m.batches[m.queue[0]].durable
		require.True(t, len(m.queue) == 0 || waitsForDisk, "a batch is withheld")
		return
	}
	require.NotEmpty(t, m.queue, "a batch is handed out twice")
	next := m.batches[m.queue[0]]
	require.Equal(t, m.queue[0], numberOf(batch.ID), "out of order")
	require.Equal(t, paddedBatch(m.queue[0], next.documents, 300).Records, batch.Records)
	require.True(t, m.cfg.After > 0 || next.durable, "published before it was written")
	m.flight, m.queue = append(m.flight, m.queue[0]), m.queue[1:]
}

func (m *model) ack(t *rapid.T) {
	unacked := -m.acked
	for _, number := range m.flight {
		unacked += m.batches[number].documents
	}
	if unacked == 0 {
		t.Skip("nothing in flight")
	}
	count, refusals := rapid.IntRange(1, unacked).Draw(t, "acked"), rapid.IntRange(0, 4).Draw(t, "refusals") == 4
	m.Ack(count, refusals)
	for _, number := range m.flight {
		m.batches[number].suspect = m.batches[number].suspect || refusals
	}
	for m.acked += count; len(m.flight) > 0 && m.acked >= m.batches[m.flight[0]].documents; m.flight = m.flight[1:] {
		done := m.batches[m.flight[0]]
		m.acked -= done.documents
		if done.fate = delivered; done.suspect {
			done.fate = aside
		}
	}
}

func (m *model) wait(t *rapid.T) {
	m.pass(rapid.SampledFrom([]time.Duration{0, 300 * time.Millisecond, 2 * time.Second}).Draw(t, "wait"))
	for _, batch := range m.batches {
		batch.durable = batch.durable || batch.fate == aside || m.clock.Sub(batch.sealedAt) >= m.cfg.After
	}
	var inFlightBytes int64
	for _, e := range m.inFlight {
		inFlightBytes += e.size()
	}
	require.LessOrEqual(t, m.Stats().MemoryBytes, max(m.cfg.MaxMemory, inFlightBytes))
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
	pending, setAside := numbersIn(t, store, spool.Pending), numbersIn(t, store, spool.SetAside)
	for number, batch := range m.batches {
		isPending, isAside := slices.Contains(pending, number), slices.Contains(setAside, number)
		require.False(t, isPending && isAside)
		require.True(t, !isAside || batch.fate == aside, "batch %d is wrongly set aside", number)
		switch {
		case !crashed:
			require.Equal(t, []bool{batch.fate == owed, batch.fate == aside}, []bool{isPending, isAside}, "batch %d", number)
		case isPending:
			batch.fate = owed // a crash may repeat a delivered batch
		case !isAside && batch.fate != delivered && batch.fate != lostInCrash:
			require.False(t, batch.durable, "batch %d is lost", number)
			batch.fate = lostInCrash
		}
		batch.durable, batch.suspect = true, false
	}

	if rapid.Bool().Draw(t, "requeue") {
		require.NoError(t, store.Requeue())
		for _, number := range setAside {
			m.batches[number].fate = owed
		}
		pending = slices.Sorted(slices.Values(append(pending, setAside...)))
	}
	require.NoError(t, store.Close())
	m.bench = startAt(t, m.cfg, m.clock.Add(time.Second))
	m.queue, m.flight, m.acked = pending, nil, 0
}

func numbersIn(t *rapid.T, store *spool.Store, state spool.State) (numbers []int) {
	summaries, err := store.List(state)
	require.NoError(t, err)
	for _, summary := range summaries {
		numbers = append(numbers, numberOf(summary.ID))
	}
	return numbers
}

func TestLedgerAndSpoolFollowTheModel(t *testing.T) {
	newDir := t.TempDir
	rapid.Check(t, func(t *rapid.T) {
		m := &model{cfg: spoolIn(newDir())}
		m.cfg.After = rapid.SampledFrom([]time.Duration{0, time.Second}).Draw(t, "after")
		m.cfg.MaxMemory = rapid.SampledFrom([]int64{0, 3000, 1 << 20}).Draw(t, "max_memory")
		m.bench = startAt(t, m.cfg, time.Unix(1700000000, 0))
		defer func() { _ = m.Close() }()

		// Seals and publishes are listed more than once, so that a run gets somewhere before it ends.
		t.Repeat(map[string]func(*rapid.T){
			"seal": m.seal, "seal 2": m.seal, "seal 3": m.seal, "publish": m.publish, "publish 2": m.publish, "publish 3": m.publish,
			"ack": m.ack, "ack 2": m.ack, "wait": m.wait, "wait 2": m.wait, "stop": m.stop, "crash": m.crash,
		})
		m.stop(t)
		require.Equal(t, append([]int(nil), m.queue...), m.deliverAll())
	})
}
