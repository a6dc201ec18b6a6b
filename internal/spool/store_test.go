package spool

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	bolt "go.etcd.io/bbolt"
)

// testBatch has size bytes that do not compress.
func testBatch(seq uint64, size int) Batch {
	batch := Batch{Key: Key{Pending, seq}, ID: [16]byte{byte(seq), 7}, Documents: int(seq%5) + 1, Records: make([]byte, size)}
	_, _ = rand.NewChaCha8([32]byte{byte(seq), byte(seq >> 8)}).Read(batch.Records)
	return batch
}

func testBatches(first, last uint64, size int) (batches []Batch) {
	for seq := first; seq <= last; seq++ {
		batches = append(batches, testBatch(seq, size))
	}
	return batches
}

func open(t *testing.T, path string, options Options) *Store {
	t.Helper()
	store, err := Open(path, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	return store
}

func tempPath(t *testing.T) string {
	t.Helper()
	return filepath.Join(t.TempDir(), "spool.db")
}

func put(t *testing.T, store *Store, section Section, batches ...Batch) []Summary {
	t.Helper()
	dropped, err := store.Put(section, batches)
	require.NoError(t, err)
	return dropped
}

// readAll returns the sound batches and counts the bad ones.
func readAll(t *testing.T, store *Store, section Section) (batches []Batch, bad int) {
	t.Helper()
	for after := uint64(0); ; {
		batch, err := store.Next(section, after)
		switch {
		case errors.Is(err, io.EOF):
			return batches, bad
		case errors.Is(err, ErrBadBlob):
			bad++
		default:
			require.NoError(t, err)
			batches = append(batches, batch)
		}
		after = batch.Seq
	}
}

func requireHolds(t *testing.T, store *Store, section Section, want ...Batch) {
	t.Helper()
	got, bad := readAll(t, store, section)
	require.Zero(t, bad)
	for i := range want {
		want[i].Section = section
	}
	require.Equal(t, want, got)
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return content
}

func pendingKeys(seqs ...uint64) (keys []Key) {
	for _, seq := range seqs {
		keys = append(keys, Key{Pending, seq})
	}
	return keys
}

func saveGauges(t *testing.T, store *Store, final bool, parts ...string) {
	t.Helper()
	var save GaugeSave
	for _, part := range parts {
		_, err := store.AddGauges(&save, []byte(part))
		require.NoError(t, err)
	}
	require.NoError(t, store.FinishGauges(&save, final))
}

func gaugesOf(t *testing.T, store *Store) (parts []string) {
	t.Helper()
	stored, _ := readAll(t, store, Gauges)
	for _, part := range stored {
		parts = append(parts, string(part.Records))
	}
	return parts
}

func keysOf(summaries []Summary) (keys []Key) {
	for _, summary := range summaries {
		keys = append(keys, summary.Key)
	}
	return keys
}

func TestEachRefusalMovesABatchOnASection(t *testing.T) {
	path := tempPath(t)
	store := open(t, path, Options{})
	put(t, store, Pending, testBatch(1, 3000))
	for refusals := 1; refusals <= MaxRefusals+2; refusals++ {
		put(t, store, SetAside(refusals), testBatch(1, 3000-refusals))
		require.Equal(t, []Section{SetAside(refusals)}, store.Usage().Sections())
	}
	usage := store.Usage()
	require.NoError(t, store.Close())
	require.Equal(t, usage, open(t, path, Options{}).Usage())
}

func TestFullFileDropsTheMostRefusedFirstAndThePendingLast(t *testing.T) {
	const size = 170_000
	store := open(t, tempPath(t), Options{MaxSize: 1 << 20})
	put(t, store, Pending, testBatch(1, size))
	put(t, store, SetAside(1), testBatch(2, size), testBatch(3, size))
	put(t, store, SetAside(5), testBatch(4, size))
	require.Equal(t, []Key{{SetAside(5), 4}, {SetAside(1), 2}, {SetAside(1), 3}, {Pending, 1}}, keysOf(put(t, store, Pending, testBatches(5, 8, size)...)))

	require.Equal(t, []Key{{SetAside(1), 9}}, keysOf(put(t, store, SetAside(1), testBatch(9, size))), "refused documents push no others out")
	require.Empty(t, put(t, store, SetAside(1), testBatch(5, size)), "they have the space of their own pending copy")
	requireHolds(t, store, Pending, testBatches(6, 8, size)...)
	require.LessOrEqual(t, store.Usage().FileBytes, int64(1<<20))
}

func TestGaugesAreFinalOnlyFromAStopToTheNextStart(t *testing.T) {
	path := tempPath(t)
	claim := func() bool {
		store := open(t, path, Options{})
		final, err := store.ClaimGauges()
		require.NoError(t, errors.Join(err, store.Close()))
		return final
	}
	store := open(t, path, Options{})
	saveGauges(t, store, false, "a", "b", "c")
	saveGauges(t, store, true, "d", "e")
	put(t, store, Pending, testBatch(1, 10))
	require.NoError(t, errors.Join(store.Edit(nil), store.Close()))
	require.Equal(t, []bool{true, false}, []bool{claim(), claim()})
	require.Equal(t, []string{"d", "e"}, gaugesOf(t, open(t, path, Options{})))
}

func TestUnfinishedSaveKeepsTheEarlierGaugesBeforeItsOwn(t *testing.T) {
	store := open(t, tempPath(t), Options{})
	saveGauges(t, store, true, "a", "b")
	_, err := store.AddGauges(new(GaugeSave), []byte("c"))
	require.NoError(t, err)
	require.Equal(t, []string{"a", "b", "c"}, gaugesOf(t, store))
	final, err := store.ClaimGauges()
	require.NoError(t, err)
	require.False(t, final)
}

func TestNewerFormatIsRefusedUntouchedEvenIfDamaged(t *testing.T) {
	path := tempPath(t)
	require.NoError(t, open(t, path, Options{}).Close())
	db, _, err := openBolt(path, false)
	require.NoError(t, err)
	require.NoError(t, db.Update(func(tx *bolt.Tx) error {
		_, err := tx.CreateBucket([]byte("a bucket from the future"))
		return errors.Join(err, tx.Bucket(bucketName).Put(headerKey, header{version: formatVersion + 1}.encode()))
	}))
	require.NoError(t, db.Close())

	sound := readFile(t, path)
	for _, content := range [][]byte{sound, append(make([]byte, 2*pageSize), sound[2*pageSize:]...)} {
		require.NoError(t, os.WriteFile(path, content, 0o600))
		for _, options := range []Options{{}, {ReadOnly: true}} {
			_, err = Open(path, options)
			require.ErrorIs(t, err, ErrNewerFormat)
		}
		require.Equal(t, content, readFile(t, path))
	}
}

func TestGaugesTakeAtMostAThirdOfTheFile(t *testing.T) {
	store := open(t, tempPath(t), Options{MaxSize: 1 << 20})
	part := testBatch(1, 200_000).Records
	var save GaugeSave
	_, err := store.AddGauges(&save, part)
	require.NoError(t, err)
	_, err = store.AddGauges(&save, part)
	require.ErrorIs(t, err, ErrGaugesTooLarge)
}

func TestBlobUnderAnotherSequenceNumberIsBad(t *testing.T) {
	_, err := decodeBlob(Key{Pending, 2}, encodeBlob(testBatch(1, 40)))
	require.ErrorIs(t, err, ErrBadBlob)
}

func FuzzDecodeBlob(f *testing.F) {
	f.Add(encodeBlob(testBatch(1, 40)), false)
	f.Add(encodeBlob(Batch{Key: Key{Seq: 1}, Records: make([]byte, 5000)}), true)
	f.Fuzz(func(t *testing.T, blob []byte, fixChecksum bool) {
		if fixChecksum && len(blob) >= blobHeadSize {
			blob = bytes.Clone(blob)
			binary.BigEndian.PutUint32(blob, blobChecksum(1, blob))
		}
		batch, err := decodeBlob(Key{Seq: 1}, blob)
		if err != nil {
			require.ErrorIs(t, err, ErrBadBlob)
			return
		}
		again, err := decodeBlob(Key{Seq: 1}, encodeBlob(batch))
		require.NoError(t, err)
		require.True(t, bytes.Equal(batch.Records, again.Records))
	})
}
