package spool

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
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
	saveGauges(t, store, false, "stale")
	saveGauges(t, store, true, "first", "second")
	put(t, store, SetAside(1), testBatch(10, damageBatchBytes))
	require.NoError(t, store.Retire(pendingKeys(1, 2, 3, 4, 5, 6, 7, 8, 9)))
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
	require.NoError(t, store.Retire(pendingKeys(1000)))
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
		requireHolds(t, store, SetAside(1), testBatch(10, damageBatchBytes))
		require.Equal(t, []string{"first", "second"}, gaugesOf(t, store))
		final, err := store.ClaimGauges()
		require.NoError(t, err)
		require.False(t, final, "a salvage may find stale values")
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

func TestBadBlobCostsOneBatch(t *testing.T) {
	content := soundFile(t)
	content[bytes.Index(content, testBatch(50, damageBatchBytes).Records[:32])] ^= 1
	store, left, damage := openDamaged(t, content)
	require.Nil(t, damage)
	require.Len(t, left, lastLive-firstLive)
	batch, err := store.Next(Pending, 49)
	require.ErrorIs(t, err, ErrBadBlob)
	require.Equal(t, uint64(50), batch.Seq)
}

// bbolt searches by key, so one that is out of order would hide sound batches.
func TestKeyOutOfOrderIsDamage(t *testing.T) {
	content := bytes.ReplaceAll(soundFile(t), Key{Pending, 50}.chunk(1), Key{Pending, 150}.chunk(9))
	_, _, damage := openDamaged(t, content)
	require.NotNil(t, damage)
	require.ErrorContains(t, damage.Cause, "out of order")
}

func TestDamageWhileOpen(t *testing.T) {
	sound := soundFile(t)
	for name, harm := range map[string]func(path string) error{
		"truncated": func(path string) error { return os.Truncate(path, int64(len(sound)/2)) },
		"emptied":   func(path string) error { return os.Truncate(path, 0) },
		"zeroed":    func(path string) error { return os.WriteFile(path, make([]byte, len(sound)), 0o600) },
	} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			require.NoError(t, os.WriteFile(path, sound, 0o600))
			var rebuilds []Damage
			store := open(t, path, Options{OnDamage: func(d Damage) { rebuilds = append(rebuilds, d) }})
			before := store.Usage()
			require.NoError(t, harm(path))

			next := testBatch(1000, 10)
			_, err := store.Put(Pending, []Batch{next})
			require.ErrorIs(t, err, ErrDamaged)
			require.Len(t, rebuilds, 1)
			after := store.Usage()
			require.Positive(t, rebuilds[0].Lost)
			require.Equal(t, int(before.Pending.Documents+before.SetAside.Documents-after.Pending.Documents-after.SetAside.Documents), rebuilds[0].LostDocuments)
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
	require.NoError(t, store.Retire(pendingKeys(1, 2, 3, 4, 5)))
	require.NoError(t, store.Close())
	saveGauges(t, open(t, path, Options{}), false, "values")

	content := readFile(t, path)
	clear(content[:pageSize])
	_, left, _ := openDamaged(t, content)
	require.Empty(t, left)
}

func TestFileThatLosesItsNameWhileOpenLosesNothing(t *testing.T) {
	sound := soundFile(t)
	for name, harm := range map[string]func(path string) error{
		"deleted":        os.Remove,
		"moved":          func(path string) error { return os.Rename(path, path+".moved") },
		"folder deleted": func(path string) error { return os.RemoveAll(filepath.Dir(path)) },
		"replaced": func(path string) error {
			return errors.Join(os.Remove(path), os.WriteFile(path, []byte("other"), 0o600))
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := tempPath(t)
			require.NoError(t, os.WriteFile(path, sound, 0o600))
			var damage Damage
			store := open(t, path, Options{OnDamage: func(d Damage) { damage = d }})
			require.NoError(t, harm(path))
			put(t, store, Pending, testBatch(lastLive+1, damageBatchBytes))
			require.Contains(t, damage.String(), "back in place with all its 191 batches")
			require.Equal(t, name == "replaced", damage.KeptAt != "")
			require.NoError(t, store.Close())
			requireHolds(t, open(t, path, Options{ReadOnly: true}), Pending, testBatches(firstLive, lastLive+1, damageBatchBytes)...)
		})
	}
}

func TestSalvageKeepsOneCopyOfWhatIsSetAsideAndNoneOfWhatWasDelivered(t *testing.T) {
	path := tempPath(t)
	store := open(t, path, Options{})
	put(t, store, SetAside(1), testBatches(1, 40, damageBatchBytes)...)
	put(t, store, SetAside(2), testBatches(1, 40, damageBatchBytes-1)...)
	require.NoError(t, store.Retire([]Key{{SetAside(2), 1}, {SetAside(2), 2}}))
	content := readFile(t, path)
	clear(content[:pageSize])
	store, _, _ = openDamaged(t, content)
	require.Equal(t, []Section{SetAside(2)}, store.Usage().Sections())
	requireHolds(t, store, SetAside(2), testBatches(3, 40, damageBatchBytes-1)...)
}
