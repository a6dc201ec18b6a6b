package spool

import (
	"bytes"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	damageBatchBytes = 2500
	firstLive        = 11
	lastLive         = 200
)

// soundFile has retired batches on its free pages, pending ones, one set aside and gauges.
func soundFile(t *testing.T) []byte {
	t.Helper()
	path := tempPath(t)
	store := open(t, path, Options{})
	put(t, store, Pending, testBatches(1, lastLive, damageBatchBytes)...)
	_, err := store.SaveGauges([]byte("levels"))
	require.NoError(t, err)
	put(t, store, SetAside, testBatch(10, damageBatchBytes))
	require.NoError(t, store.Retire([]uint64{1, 2, 3, 4, 5, 6, 7, 8, 9}))
	require.NoError(t, store.Close())
	return readFile(t, path)
}

// openDamaged checks what must hold after any damage, and returns the pending batches that are left.
func openDamaged(t *testing.T, content []byte) (store *Store, left []Batch, damage *Damage) {
	t.Helper()
	path := tempPath(t)
	require.NoError(t, os.WriteFile(path, content, 0o600))
	store = open(t, path, Options{OnDamage: func(d Damage) { damage = &d }})
	if damage != nil {
		require.True(t, bytes.Equal(content, readFile(t, damage.KeptAt)), "the damaged file is kept as it was")
	}
	left, _ = readAll(t, store, Pending)
	for _, batch := range left {
		require.Equal(t, testBatch(batch.Seq, damageBatchBytes), batch)
	}
	put(t, store, Pending, testBatch(1000, damageBatchBytes))
	require.NoError(t, store.Retire([]uint64{1000}))
	return store, left, damage
}

func TestLostMetaPagesCostNothing(t *testing.T) {
	sound := soundFile(t)
	for _, lost := range [][2]int{{0, pageSize}, {pageSize, 2 * pageSize}, {0, 2 * pageSize}} {
		content := bytes.Clone(sound)
		clear(content[lost[0]:lost[1]])
		store, left, damage := openDamaged(t, content)
		require.NotNil(t, damage)
		require.Zero(t, damage.Lost)
		require.Equal(t, testBatches(firstLive, lastLive, damageBatchBytes), left, "retired batches must stay retired")
		requireHolds(t, store, SetAside, testBatch(10, damageBatchBytes))
		gauges, err := store.Gauges()
		require.NoError(t, err)
		require.Equal(t, "levels", string(gauges))
	}
}

func TestTruncatedFileKeepsWhatIsLeft(t *testing.T) {
	sound := soundFile(t)
	for _, size := range []int{0, 1, 100, pageSize, 2*pageSize + 7, len(sound) / 4, len(sound)/2 + 1} {
		_, left, damage := openDamaged(t, sound[:size])
		require.NotNil(t, damage, size)
		require.GreaterOrEqual(t, len(left), (size/pageSize-6)*4/3-firstLive, size) // 3 chunks a batch, 4 a page
	}
}

func TestOverwrittenPageCostsOnlyItsBatches(t *testing.T) {
	sound := soundFile(t)
	random := rand.NewChaCha8([32]byte{})
	for id := len(sound)/pageSize - 1; id >= 0; id -= 1 + id%7 {
		content := bytes.Clone(sound)
		_, _ = random.Read(content[id*pageSize:][:pageSize])
		_, left, _ := openDamaged(t, content)
		require.GreaterOrEqual(t, len(left), lastLive-firstLive+1-3, "page %d", id)
	}
}

// The bytes that bbolt trusts most are at the start of each page.
func TestFlippedBitsInPageHeads(t *testing.T) {
	sound := soundFile(t)
	random := rand.New(rand.NewPCG(3, 4))
	found := 0
	for range 150 {
		content := bytes.Clone(sound)
		at := random.IntN(len(content)/pageSize)*pageSize + random.IntN(96)
		content[at] ^= 1 << random.IntN(8)
		_, left, damage := openDamaged(t, content)
		require.GreaterOrEqual(t, len(left), lastLive-firstLive+1-3, "offset %d", at)
		if damage != nil {
			found++
		}
	}
	require.Greater(t, found, 50)
}

func TestBadRecordCostsOneBatch(t *testing.T) {
	content := soundFile(t)
	content[bytes.Index(content, testBatch(50, damageBatchBytes).Records[:32])] ^= 1
	store, left, damage := openDamaged(t, content)
	require.Nil(t, damage)
	require.Len(t, left, lastLive-firstLive)
	batch, err := store.Next(Pending, 49)
	require.ErrorIs(t, err, ErrBadRecord)
	require.Equal(t, uint64(50), batch.Seq)
}

func TestDamageWhileOpen(t *testing.T) {
	sound := soundFile(t)
	for name, harm := range map[string]func(path string) error{
		"truncated": func(path string) error { return os.Truncate(path, int64(len(sound)/2)) },
		"emptied":   func(path string) error { return os.Truncate(path, 0) },
		"deleted":   os.Remove,
		"zeroed":    func(path string) error { return os.WriteFile(path, make([]byte, len(sound)), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			require.NoError(t, os.WriteFile(path, sound, 0o600))
			rebuilds := 0
			store := open(t, path, Options{OnDamage: func(Damage) { rebuilds++ }})
			require.NoError(t, harm(path))

			next := testBatch(1000, 10)
			_, err := store.Put(Pending, []Batch{next})
			require.ErrorIs(t, err, ErrDamaged)
			require.Equal(t, 1, rebuilds)
			put(t, store, Pending, next)
			require.NoError(t, store.Close())
			left, _ := readAll(t, open(t, path, Options{ReadOnly: true}), Pending)
			require.Equal(t, next, left[len(left)-1])
		})
	}
}

func TestReadOnlyLeavesDamageAlone(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, os.WriteFile(path, []byte("not a spool"), 0o600))
	_, err := Open(path, Options{ReadOnly: true})
	require.ErrorIs(t, err, ErrDamaged)
	require.Equal(t, "not a spool", string(readFile(t, path)))
}

func TestSalvageInterruptedBeforeItsLastStepIsFinished(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, os.WriteFile(path+".new", soundFile(t), 0o600))
	requireHolds(t, open(t, path, Options{}), Pending, testBatches(firstLive, lastLive, damageBatchBytes)...)
}

func TestDrainedSpoolStaysEmptyOverARestartAndASalvage(t *testing.T) {
	path := tempPath(t)
	store := open(t, path, Options{})
	put(t, store, Pending, testBatches(1, 5, damageBatchBytes)...)
	require.NoError(t, store.Retire([]uint64{1, 2, 3, 4, 5}))
	require.NoError(t, store.Close())
	_, err := open(t, path, Options{}).SaveGauges([]byte("levels"))
	require.NoError(t, err)

	content := readFile(t, path)
	clear(content[:pageSize])
	_, left, _ := openDamaged(t, content)
	require.Empty(t, left)
}
