//go:build integration && linux

package chaos

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	quickStop     = "statsdbeat.shutdown_timeout: 200ms"
	withHandover  = "statsdbeat.handover: true"
	endlessRollup = "statsdbeat: {period: 100ms, rollups: [{period: 36500d}]}"
)

// onDisk is a Beat whose path.data is the disk.
func onDisk(t *testing.T, disk *harness.Disk, configs ...string) *harness.Beat {
	t.Helper()
	beat := harness.NewBeat(t, fmt.Sprintf("path.data: %q", disk.Dir), quickStop).Configure(configs...)
	beat.Launcher = disk.Launcher()
	return beat
}

// sendSeries sends one line each to series whose tags compress little.
func sendSeries(beat *harness.Beat, line string, first, count int) {
	random := rand.New(rand.NewPCG(uint64(first), 0))
	beat.SendLines(count, func(i int) string { return fmt.Sprintf("%s|#n:%d,id:%s", line, first+i, harness.RandomHex(random, 96)) })
}

func TestHandoverOnAFullDiskInAnOutage(t *testing.T) {
	t.Parallel()
	for _, series := range []int{6000, 60_000} {
		for _, path := range []string{"spool.db", "other.db"} {
			disk := harness.NewDisk(t, "1m")
			es := harness.NewTally(t)
			first := onDisk(t, disk, es.Config(), withHandover, harness.OneWindow, "statsdbeat.spool.max_memory: 64KiB").Start()
			disk.Fill(0)
			sendSeries(first, "n:1|c", 0, series)
			second := first.Another().Configure("statsdbeat.spool.path: " + path).Start()
			first.AwaitLog(idle)
			first.Stop()
			es.Up()
			second.AwaitDrained()
			require.InDelta(t, series, es.Totals("n").Sum, 0, path)
			second.Stop()
		}
	}
}

func TestSpoolMovesOffAReadOnlyDisk(t *testing.T) {
	t.Parallel()
	disk := harness.NewDisk(t, "4m")
	es := harness.NewElasticsearch(t)
	first := onDisk(t, disk, es.Config(), withHandover, harness.OneWindow).Start()
	sendSeries(first, "saved:1|c", 0, 1000)
	first.Send("depth:40|g")
	first.Stop()
	disk.Remount("ro")
	sendSeries(first.Start(), "open:1|c", 0, 1000)

	second := first.Another().Configure("statsdbeat.spool.path: '{dir}/moved.db'").Start()
	first.AwaitLog("they cannot be deleted there. Remove that file")
	first.Stop()
	second.Send("depth:+2|g")
	second.AwaitGauge("depth", 42)
	second.Stop()
	es.Up()
	second.Start().AwaitDrained()
	require.Len(t, es.Documents().Named("saved"), 1000)
	require.Len(t, es.Documents().Named("open"), 1000)
}

func TestSpoolThatFilledItsDiskDrainsOnceAndShrinks(t *testing.T) {
	t.Parallel()
	disk := harness.NewDisk(t, "2m")
	es := harness.NewElasticsearch(t)
	beat := onDisk(t, disk, es.Config(), "statsdbeat: {mode: raw, batch.max_wait: 20ms, spool.after: 0}").Start()
	sendSeries(beat, "g:1|g", 0, 500)
	beat.Stop()
	beat.Start()
	sent := 0
	for ; beat.Stat("spool.failing_gauge") == 0; sent += 500 {
		sendSeries(beat, "n:1|c", sent, 500)
	}
	disk.Fill(0)

	es.Up()
	harness.AwaitDocuments(t, es, 500+sent)
	harness.Await(t, "the spool to shrink", func() bool { return beat.Stat("spool.file_bytes_gauge") < 400<<10 })
	beat.AwaitLog("The spool works again")
	beat.Stop()
	require.Zero(t, usageOf(t, disk.Path("spool.db")).Pending.Batches)
	beat.Start().AwaitLog("Restored 500 gauges")
}

// The store is driven directly here, to try many more ways of taking the last free page than a Beat would.
func TestStoreRetiresAndShrinksWithNoFreeSpace(t *testing.T) {
	t.Parallel()
	disk := harness.NewDisk(t, "1m")
	for round := range uint64(60) {
		random := rand.New(rand.NewPCG(*seed, round))
		store, err := spool.Open(disk.Path("spool.db"), spool.Options{})
		require.NoError(t, err)
		keys := fillStore(store, random)
		disk.Fill(0)

		random.Shuffle(len(keys), func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
		for len(keys) > 0 {
			count := 1 + random.IntN(len(keys))
			require.NoError(t, store.Retire(keys[:count]), "round %d", round)
			keys = keys[count:]
			disk.Fill(0)
		}
		gauges, err := store.List(spool.Gauges)
		require.NoError(t, err)
		if store.Wasteful() {
			before := store.Usage().FileBytes
			_, err = store.Shrink()
			require.NoError(t, err, "round %d", round)
			require.Less(t, store.Usage().FileBytes, before)
		}
		require.Less(t, store.Usage().FileBytes, int64(400<<10), "round %d", round)
		for _, part := range gauges {
			_, err := store.Get(part.Key)
			require.NoError(t, err)
		}
		require.NoError(t, store.Close())
		require.NoError(t, os.Remove(disk.Path("spool.db")))
		disk.Free()
	}
}

// fillStore writes batches, drafts and gauges until even the smallest fail, and returns the keys of the first two.
func fillStore(store *spool.Store, random *rand.Rand) (keys []spool.Key) {
	for seq, size := uint64(1), 1+random.IntN(60_000); size > 0; seq++ {
		records := []byte(harness.RandomHex(random, 1+random.IntN(size)))
		batch := spool.Batch{Key: spool.Key{Section: spool.Pending, Seq: seq}, ID: [16]byte{byte(seq >> 8), byte(seq)}, Documents: 1, Records: records}
		var err error
		switch random.IntN(4) {
		case 0:
			var save spool.GaugeSave
			if _, err = store.AddGauges(&save, records); err == nil {
				err = store.FinishGauges(&save, false)
			}
		case 1:
			_, err = store.PutDrafts([]spool.Batch{batch})
			keys = append(keys, spool.DraftKey(batch.ID))
		default:
			_, err = store.Put(spool.Pending, []spool.Batch{batch})
			keys = append(keys, batch.Key)
		}
		if err != nil {
			size /= 2
		}
	}
	return keys
}

func TestFailingGaugeStaysUpWhileTheDiskIsFull(t *testing.T) {
	t.Parallel()
	// With room for small writes, only the drafts fail.
	for _, spared := range []int64{0, 400 << 10} {
		disk := harness.NewDisk(t, "4m")
		es := harness.NewTally(t)
		es.Up()
		beat := onDisk(t, disk, es.Config(), endlessRollup, "statsdbeat.spool.after: 1h").Start()
		disk.Fill(spared)
		sendSeries(beat, "n:1|c", 0, 12_000)
		beat.AwaitStat("spool.failing_gauge", 1)
		errors := beat.Stat("spool.errors")
		harness.Await(t, "some more tries", func() bool {
			stats := beat.Stats()
			require.InDelta(t, 1, stats.Number("spool.failing_gauge"), 0)
			return int(stats.Number("spool.errors")) >= errors+3
		})
		require.Equal(t, 1, strings.Count(beat.Log(), "The spool cannot be used"))

		disk.Free()
		beat.AwaitLog("The spool works again")
		require.Zero(t, beat.Stat("spool.failing_gauge"))
		beat.Kill()
		beat.Start().AwaitDrained()
		require.InDelta(t, 2*12_000, es.Totals("n").Sum, 0, "the base stream, and the drafts")
	}
}

func TestDraftsOfACrashArePublishedFromAFullDisk(t *testing.T) {
	t.Parallel()
	disk := harness.NewDisk(t, "2m")
	es := harness.NewTally(t)
	es.Up()
	beat := onDisk(t, disk, es.Config(), endlessRollup).Start()
	sendSeries(beat, "n:1|c", 0, 5000)
	beat.AwaitStat("rollups.drafts", beat.Stat("rollups.drafts")+3)
	beat.AwaitDrained()
	beat.Kill()
	disk.Fill(0)
	beat.Start().AwaitDrained()
	beat.Stop()
	require.InDelta(t, 2*5000, es.Totals("n").Sum, 0)
	require.Zero(t, usageOf(t, disk.Path("spool.db")).DraftBytes)
}

func TestGaugesOutliveADiskThatIsReadOnlyAtStart(t *testing.T) {
	t.Parallel()
	for _, handover := range []string{"statsdbeat.handover: false", withHandover} {
		disk := harness.NewDisk(t, "1m")
		beat := onDisk(t, disk, harness.NewElasticsearch(t).Config(), handover).Start()
		beat.Send("depth:40|g\nidle:7|g")
		beat.Stop()

		disk.Remount("ro")
		beat.Start().Send("depth:+2|g")
		beat.AwaitGauge("depth", 42)
		require.Equal(t, 1, beat.Stat("spool.failing_gauge"))
		disk.Remount("rw")
		beat.AwaitLog("The spool works again")
		beat.AwaitGauge("depth", 42)
		beat.Stop()
		beat.Start().AwaitGauge("depth", 42)
		beat.AwaitGauge("idle", 7)
	}
}

func TestBeatStartsWhereItCannotWriteItsID(t *testing.T) {
	t.Parallel()
	for _, handover := range []string{"statsdbeat.handover: false", withHandover} {
		for _, fault := range []diskFault{full, readOnly} {
			disk := harness.NewDisk(t, "1m")
			es := harness.NewTally(t)
			es.Up()
			beat := onDisk(t, disk, es.Config(), handover, "statsdbeat.spool.path: '${path.data}/spool.db'")
			keystore := beat.Command("keystore", "add", "PERIOD", "--stdin", "--force")
			keystore.Stdin = strings.NewReader("100ms")
			harness.Succeed(t, keystore)
			if fault == full {
				require.NoError(t, os.Remove(disk.Path("meta.json")))
				disk.Fill(0)
			} else {
				harness.WriteFile(t, disk.Path("meta.json"), strings.Repeat("\x00", 100))
				disk.Remount("ro")
			}

			beat.Configure("statsdbeat.period: ${PERIOD}").Start().Send("n:1|c")
			beat.AwaitStat("batches.acked", 1)
			require.Contains(t, beat.Log(), "the Beat's ID lasts only for this run")
			disk.Remount("rw")
			disk.Free()
			beat.AwaitLog("The spool works again")
			require.FileExists(t, disk.Path("spool.db"))
			beat.Stop()
		}
	}
}
