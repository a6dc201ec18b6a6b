package tests

import (
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// limitFileSize makes the Beat's writes past a size fail, as on a full disk or, at 0, a read-only one.
func limitFileSize(t *testing.T, beat *harness.Beat, bytes uint64) {
	t.Helper()
	require.NoError(t, unix.Prlimit(beat.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil))
}

func TestFailingDiskIsSurvived(t *testing.T) {
	t.Parallel()
	for name, limit := range map[string]uint64{"full": 64 << 10, "read-only": 0} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			es := harness.NewElasticsearch(t)
			beat := harness.NewBeat(t, es.Config(), rawMode, quickStop, "statsdbeat.spool.after: 0").Start()
			limitFileSize(t, beat, limit)
			sendBulky(beat, 0, 200)
			beat.AwaitStat("spool.failing_gauge", 1)
			beat.AwaitLog("Carrying on from memory")

			limitFileSize(t, beat, unix.RLIM_INFINITY)
			beat.AwaitLog("The spool works again")
			beat.Stop()
			require.Len(t, harness.ParseDocuments(t, beat.Run("spool", "export")), 200)

			limitFileSize(t, beat.Start(), limit)
			es.Up()
			sendBulky(beat, 200, 200)
			require.Equal(t, numbers(0, 400), harness.AwaitDocuments(t, es, 400).Texts("labels.n"))
			require.Zero(t, beat.Stat("spool.damaged"))

			es.Down()
			limitFileSize(t, beat, 0)
			beat.Send("doomed:1|c")
			beat.Signal(syscall.SIGTERM)
			require.Equal(t, 1, beat.Wait())
			require.Contains(t, beat.Log(), "neither ACKed nor saved")
		})
	}
}

func TestKernelDropsAreCounted(t *testing.T) {
	t.Parallel()
	const sent = 2000
	beat := harness.NewBeat(t, harness.OneWindow, "statsdbeat.receive_buffer: 32KiB").Start()
	beat.Signal(syscall.SIGSTOP)
	for range sent {
		beat.Send("n:1|c")
	}
	beat.Signal(syscall.SIGCONT)
	harness.Await(t, "every datagram to be accounted for", func() bool {
		return beat.Stat("datagrams.received")+beat.Stat("datagrams.kernel_dropped") == sent
	})
	dropped := beat.Stat("datagrams.kernel_dropped")
	require.Positive(t, dropped)
	beat.Stop()
	require.Contains(t, beat.Log(), "The kernel dropped")
	require.InDelta(t, sent-dropped, beat.Documents().Sum("statsd.value"), 0)
}
