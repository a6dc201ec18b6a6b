package tests

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// These tests are of what a handover passes on. tests/chaos has those that need a real disk.

const movedSpool = "statsdbeat.spool.path: moved/spool.db"

func TestSuccessorWithAnotherSpoolGetsAllThatTheOldOneHolds(t *testing.T) {
	t.Parallel()
	es := runningElasticsearch(t)
	es.Refuse(func(harness.Document) int { return http.StatusForbidden })
	first := harness.NewBeat(t, es.Config(), withHandover, quickStop, harness.OneWindow,
		"statsdbeat: {batch.max_wait: 20ms, spool: {retry: 0, max_memory: 0}, rules: [{match: line, mode: raw}]}").Start()
	sendNumbered(first, 0, 100)
	first.AwaitStat("documents.set_aside", 100)
	es.Down()
	es.Refuse(func(harness.Document) int { return 0 })
	sendNumbered(first, 100, 20_000)
	first.SendLines(6000, func(i int) string { return fmt.Sprintf("open:1|c|#n:%d", i) })

	second := first.Another().Configure(movedSpool).Start()
	first.AwaitLog(idle)
	first.Stop()
	require.Empty(t, first.Run("spool", "export"))
	sendNumbered(second, 20_100, 10)
	second.Stop()
	es.Up()
	second.Start().AwaitDrained()
	require.Len(t, es.Documents().Named("open"), 6000)
	lines := es.Documents().Named("line").Texts("labels.n")
	require.Equal(t, append(numbers(100, 20_000), append(numbers(0, 100), numbers(20_100, 10)...)...), lines, "the backlog, what was set aside, and what is new")
}

func TestHandoverDoesNotBeginUnlessAllCanBePassedOn(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	first := harness.NewBeat(t, es.Config(), withHandover, rawMode, "statsdbeat.spool.after: 0").Start()
	sendBulky(first, 0, 3000)
	first.AwaitStat("spool.file_bytes_gauge", 2<<20)
	other := harness.NewBeat(t, es.Config()).Start()
	for yaml, want := range map[string]string{
		"statsdbeat.spool: {path: small.db, max_size: 1MiB}":                 "raise its spool.max_size",
		"statsdbeat.spool.max_size: 1MiB":                                    "raise its spool.max_size",
		"statsdbeat: {spool.path: /dev/null/none, limits.max_memory: 48MiB}": "spool cannot be written, and the backlog needs",
		"statsdbeat.spool.path: " + other.SpoolPath():                        "another process holds the spool",
	} {
		require.Contains(t, first.Another().Configure(yaml).Fail(), want)
	}
	require.NotContains(t, first.Log(), idle)
	sendBulky(first, 3000, 1)
	es.Up()
	require.Equal(t, numbers(0, 3001), harness.AwaitDocuments(t, es, 3001).Texts("labels.n"))
}

func TestBatchesThatWereDeliveredButNotDeletedAreNotSentAgain(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	var received atomic.Int64
	es.Refuse(func(harness.Document) int {
		received.Add(1)
		return 0
	})
	first := harness.NewBeat(t, es.Config(), withHandover, rawMode, "statsdbeat.spool.after: 0").Start()
	sendNumbered(first, 0, 500)
	harness.Await(t, "all to be spooled", func() bool {
		return first.Stat("backlog.documents_gauge") == 500 && first.Stat("batches.spooled") == first.Stat("batches.sealed")
	})
	harness.LimitFileSize(t, first.Process, 0)
	es.Up()
	first.AwaitStat("batches.acked", first.Stat("batches.sealed"))

	second := first.Another().Start()
	first.AwaitLog(idle)
	first.Stop()
	second.AwaitDrained()
	second.Stop()
	require.Equal(t, int64(500), received.Load())
}

func TestRollupThatIsNoLongerListedIsStillDelivered(t *testing.T) {
	t.Parallel()
	const both = "statsdbeat: {period: 100ms, rollups: [{period: 1s}, {period: 36500d}]}"
	for _, isCrash := range []bool{false, true} {
		es := runningElasticsearch(t)
		base := harness.NewBeat(t, es.Config(), withHandover)
		first := base.Another().Configure(both).Start()
		first.Send("n:7|c")
		first.AwaitStat("batches.acked", 1)
		first.AwaitStat("rollups.drafts", first.Stat("rollups.drafts")+2)
		if isCrash {
			first.Kill()
		}
		second := base.Another().Configure("statsdbeat: {period: 100ms, rollups: [{period: 1s}]}").Start()
		second.AwaitDrained()
		es.Documents().Require(t, `{"@metadata._index": "statsdbeat_36500d-0.4.0", "statsd.value": 7}`)
		require.Zero(t, second.Stat("documents.set_aside"))
	}
}

func TestBusyStreamWaitsWhileTheSuccessorHasNoSpool(t *testing.T) {
	const lines = 1_500_000
	first := harness.NewBeat(t, harness.NewElasticsearch(t).Config(), withHandover, overTCP, quickStop,
		"statsdbeat: {mode: raw, limits.max_memory: 96MiB}").Start()
	conn := harness.Dial(t, first.Addresses[0])
	started := make(chan struct{})
	sent := make(chan int, 1)
	go func() {
		chunk := strings.Repeat("busy:1|c|#some:tag,another:tag\n", 1000)
		count := 0
		for isHandedOver := false; count < lines || !isHandedOver; count += 1000 {
			if _, err := io.WriteString(conn, chunk); err != nil {
				break
			}
			select {
			case <-started:
				isHandedOver = true
			default:
			}
		}
		sent <- count
		_ = conn.Close()
	}()
	first.AwaitStat("batches.spooled", 1)
	second := first.Another().Start()
	close(started)
	first.AwaitLog(idle)
	first.Stop()
	count := <-sent
	harness.Await(t, "the connection to end", func() bool { return second.Stat("connections.open_gauge") == 0 })
	second.Stop()
	require.Contains(t, second.Run("spool", "list"), fmt.Sprintf("(%d documents). Set aside", count))
}

func TestForwardQueueIsHandedOver(t *testing.T) {
	t.Parallel()
	dir := harness.TempDir(t)
	kept := fmt.Sprintf("%q", "unix://"+filepath.Join(dir, "kept"))
	base := harness.NewBeat(t, withHandover)
	first := base.Another().Configure("statsdbeat.forward: [" + kept + ", 'unix://" + dir + "/removed']").Start()
	sendNumbered(first, 0, 1000)
	second := base.Another().Configure("statsdbeat.forward: [" + kept + "]").Start()
	first.AwaitLog(idle)
	sendNumbered(second, 1000, 10)
	require.Equal(t, 1000, second.Stat("forward.dropped"))
	require.Contains(t, second.Log(), "which statsdbeat.forward no longer lists")

	target := harness.NewBeat(t, rawMode, "statsdbeat.listen: ["+kept+"]").Start()
	require.Equal(t, numbers(0, 1010), harness.AwaitDocuments(t, target, 1010).Texts("labels.n"))
}

func TestDeletedSocketFilesAreBoundAgain(t *testing.T) {
	t.Parallel()
	for _, handover := range []string{withHandover, "statsdbeat.handover: false"} {
		beat := harness.NewBeat(t, handover, harness.OneWindow, "http.host: unix://{dir}/http",
			`statsdbeat: {listen: ["unixgram://{dir}/run/d", "unix://{dir}/run/s"], socket_mode: "0660"}`).Start()
		files := []string{beat.Dir + "/run/d", beat.Dir + "/run/s", beat.Dir + "/http"}
		if handover == withHandover {
			files = append(files, beat.Dir+"/data/handover.sock")
		}
		var senders []io.Writer
		for round := range 3 {
			senders = append(senders, harness.Dial(t, beat.Addresses[0]), harness.Dial(t, beat.Addresses[1]))
			for _, sender := range senders {
				_, err := fmt.Fprintln(sender, "n:1|c")
				require.NoError(t, err)
			}
			if round == 2 {
				break
			}
			for _, path := range append(files, beat.Dir+"/run") {
				require.NoError(t, os.Remove(path))
			}
			beat.AwaitLogged("is bound again", (round+1)*len(files))
		}
		info, err := os.Stat(files[0])
		require.NoError(t, err)
		require.Equal(t, os.FileMode(0o660), info.Mode().Perm())
		require.Equal(t, http.StatusOK, getOverUnix(t, files[2], "/readyz"))

		last := beat
		if handover == withHandover {
			last = beat.Another().Start()
			beat.AwaitLog(idle)
			beat.Stop()
		}
		last.Stop()
		beat.Documents().RequireExactly(t, `{"statsd.value": 12}`)
		require.NoFileExists(t, files[0])
	}
}
