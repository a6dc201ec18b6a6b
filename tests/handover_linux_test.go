package tests

import (
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	withHandover = "statsdbeat.handover: true"
	idle         = "Handed over. This Beat is idle"
)

func TestSuccessorGetsTheSocketsThePortTheSpoolAndTheGauges(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	first := harness.NewBeat(t, es.Config(), withHandover, harness.OneWindow, "{statsdbeat.gauges.repeat: false, http.pprof.enabled: true}").Start()
	first.SendLines(1, func(int) string { return "depth:5|g" })
	first.Send("n:1|c\nidle:9|g")
	second := first.Another().Start()
	first.AwaitLog(idle)
	require.Equal(t, []string{first.Addresses[0], first.HTTP}, []string{second.Addresses[0], second.HTTP})
	require.Contains(t, second.Log(), "Replaying 1 batches (1 documents)")
	for _, path := range []string{"/", "/state", "/readyz", "/live", "/debug/pprof/"} {
		require.Equal(t, http.StatusOK, statusOf(second, path), path)
	}

	first.Send("depth:+2|g\nn:2|c")
	second.AwaitStat("lines.accepted", 2)
	require.False(t, first.HasExited())
	first.Stop()
	require.Contains(t, second.Another().Configure("statsdbeat.handover: false").Fail(), "data path already locked", "the lock outlives the first Beat")
	es.Up()
	second.Stop()
	es.Documents().RequireExactly(t, `{"statsd.name": "n", "statsd.value": 1}`, `{"statsd.name": "n", "statsd.value": 2}`,
		`{"statsd.name": "depth", "statsd.value": 7}`, `{"statsd.name": "idle", "statsd.value": 9}`)
	left, err := os.ReadDir(first.Dir + "/data")
	require.NoError(t, err)
	require.Len(t, left, 3, "meta.json, the spool and the lock")
}

func TestSuccessorThatCannotStartCostsNothing(t *testing.T) {
	t.Parallel()
	taken := harness.NewBeat(t).Start()
	first := harness.NewBeat(t, withHandover, harness.OneWindow, `statsdbeat.listen: ["unixgram://{dir}/d", "udp://127.0.0.1:0"]`).Start()
	for yaml, want := range map[string]string{
		"statsdbeat.perod: 1s":     "unknown setting",
		"output.kafka.hosts: []":   "hosts",
		"queue.disk.max_size: 1GB": "queue.disk cannot be handed over",
		"http.port: " + taken.HTTP[strings.LastIndexByte(taken.HTTP, ':')+1:]:                             "address already in use",
		`statsdbeat.listen: ["unixgram://{dir}/d", "unixgram://{dir}/new", "` + taken.Addresses[0] + `"]`: "address already in use",
	} {
		require.Contains(t, first.Another().Configure(yaml).Fail(), want)
		_, err := fmt.Fprint(harness.Dial(t, first.Addresses[0]), "n:1|c")
		require.NoError(t, err)
	}
	require.NoFileExists(t, first.Dir+"/new")
	first.Stop()
	first.Documents().RequireExactly(t, `{"statsd.value": 5}`)
}

func TestHandoverNeedsBothSidesAndOneUser(t *testing.T) {
	t.Parallel()
	off := harness.NewBeat(t).Start()
	require.Contains(t, off.Another().Fail(), "data path already locked")
	require.Contains(t, off.Another().Configure(withHandover).Fail(), "which cannot hand over")

	if os.Geteuid() != 0 {
		t.Skip("changing user needs root")
	}
	const nobody = 65534
	user := harness.NewBeat(t, withHandover)
	require.NoError(t, os.Chown(user.Dir, nobody, nobody))
	binary := harness.WriteFile(t, user.Dir+"/statsdbeat", "")
	harness.Succeed(t, exec.Command("install", harness.Binary(t), binary))
	command := user.Command()
	command.Path, command.SysProcAttr = binary, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	running := harness.StartCommand(t, command)
	require.Contains(t, user.Fail(), "only its own user may")
	running.AwaitLog("Refused a handover: .* user 0")
	require.Equal(t, http.StatusOK, statusOf(running, "/readyz"))
}

func TestDeadOrHungPredecessor(t *testing.T) {
	t.Parallel()
	first := harness.NewBeat(t, withHandover, harness.OneWindow).Start()
	first.Signal(syscall.SIGSTOP)
	require.Contains(t, first.Another().Fail(), "the other Beat does not answer")
	first.Signal(syscall.SIGCONT)
	first.AwaitLog("A handover failed, so this Beat goes on")
	first.SendLines(1, func(int) string { return "n:1|c" })
	first.Kill()
	require.NotContains(t, first.Another().Start().Log(), "Took over")
}

func TestPredecessorTakesBackFromASuccessorThatHangs(t *testing.T) {
	t.Parallel()
	const gauges = 150_000
	first := harness.NewBeat(t, withHandover, overTCP, harness.OneWindow, harness.NewElasticsearch(t).Config(), quickStop).Start()
	first.SendLines(gauges, func(i int) string { return fmt.Sprintf("g:1|g|#n:%d", i) })
	first.Send("half:")

	// The values take long enough to freeze it among them.
	second := harness.Spawn(t, first.Another().Command())
	second.AwaitLog("Keeping memory below")
	for first.Stat("connections.open_gauge") > 0 {
		require.False(t, second.HasExited())
	}
	second.Signal(syscall.SIGSTOP)
	first.AwaitLog("A handover failed, so this Beat goes on: the other Beat does not answer")
	first.Send("7|c\n")
	first.AwaitStat("lines.accepted", gauges+1)
	second.Signal(syscall.SIGCONT)
	require.Equal(t, 1, second.Wait())
	require.Contains(t, second.Log(), "has taken its sockets back")
	first.SendLines(1, func(int) string { return "after:1|c" })
	first.Stop()
	harness.ParseDocuments(t, first.Run("spool", "export", "--name", "half")).RequireExactly(t, `{"statsd.value": 7}`)
}

func TestSuccessorThatIsFrozenLosesNoDatagramUncounted(t *testing.T) {
	t.Parallel()
	const gauges, readBySuccessor, flood = 150_000, 20, 2000
	first := harness.NewBeat(t, withHandover, harness.OneWindow, harness.NewElasticsearch(t).Config(),
		"statsdbeat: {listen: ['tcp://127.0.0.1:0', 'udp://127.0.0.1:0'], receive_buffer: 64KiB, readers: 1}").Start()
	first.SendLines(gauges, func(i int) string { return fmt.Sprintf("g:1|g|#n:%d", i) })
	udp := harness.Dial(t, first.Addresses[1])
	send := func(count int) {
		for range count {
			_, err := fmt.Fprint(udp, "n:1|c")
			require.NoError(t, err)
		}
	}

	// The first is held among its gauges until the second has read some datagrams.
	second := harness.Spawn(t, first.Another().Command())
	second.AwaitLog("Keeping memory below")
	for first.Stat("connections.open_gauge") > 0 {
		require.False(t, second.HasExited())
	}
	first.Signal(syscall.SIGSTOP)
	send(readBySuccessor)
	isRead := regexp.MustCompile(fmt.Sprintf(`: 0100007F:%04X \S+ \S+ \S+:00000000 `, netip.MustParseAddrPort(first.Address("udp")).Port()))
	harness.Await(t, "the datagrams to be read", func() bool { return isRead.MatchString(harness.ReadFile(t, "/proc/net/udp")) })
	second.Signal(syscall.SIGSTOP)
	first.Signal(syscall.SIGCONT)
	send(flood)

	first.AwaitLog("A handover failed, so this Beat goes on")
	second.Signal(syscall.SIGCONT)
	require.Equal(t, 1, second.Wait())
	dropped := first.Stat("datagrams.kernel_dropped")
	require.Positive(t, dropped)
	first.Stop()
	counted := harness.ParseDocuments(t, first.Run("spool", "export", "--name", "n")).Sum("statsd.value")
	require.InDelta(t, readBySuccessor+flood-dropped, counted, 0)
}

func TestChangedListen(t *testing.T) {
	t.Parallel()
	kept, dropped, added := harness.FreeAddress(t), harness.FreeAddress(t), harness.FreeAddress(t)
	listen := func(addresses ...string) string {
		return "statsdbeat.listen=['" + strings.Join(addresses, "','") + "']"
	}
	beat := harness.NewBeat(t, withHandover, harness.OneWindow)
	path := beat.Dir + "/socket"
	beat.Start("-E", listen("udp://"+kept, "tcp://"+kept, "udp://"+dropped, "unixgram://"+path, "unix://"+path+"2"))
	next := beat.Another().Start("-E", "statsdbeat.readers=3", "-E", listen("udp://"+kept, "udp://"+added, "tcp://"+added, "unix://"+path, "unixgram://"+path+"3"))
	last := next.Another().Start("-E", listen("udp://"+kept, "udp://"+added, "tcp://"+added, "unix://"+path, "unixgram://"+path+"3"))
	next.AwaitLog(idle)
	for _, address := range last.Addresses {
		for range 5 {
			_, err := fmt.Fprintln(harness.Dial(t, address), "n:1|c")
			require.NoError(t, err)
		}
	}
	last.AwaitStat("lines.accepted", 25)
	require.NoFileExists(t, path+"2")
	harness.NewBeat(t).Start("-E", listen("udp://"+dropped, "tcp://"+kept))
	beat.Stop()
	next.Stop()
	last.Stop()
	require.NoFileExists(t, path)
}

func TestProbesFollowTheirOwnBeatThroughARollout(t *testing.T) {
	t.Parallel()
	inPod := func(uid string, command *exec.Cmd) *exec.Cmd {
		command.Env = []string{"POD_UID=" + t.Name() + fmt.Sprint(os.Getpid()) + uid}
		return command
	}
	passes := func(uid, question string) bool {
		return harness.Spawn(t, inPod(uid, exec.Command(harness.Binary(t), "probe", question))).Wait() == 0
	}
	old := harness.NewBeat(t).Start()
	config := old.Another().Configure(withHandover)
	require.False(t, passes("b", "ready"))
	waiting := harness.Spawn(t, inPod("b", config.Command("run", "--await-predecessor")))
	harness.Await(t, "the waiting Beat to be ready", func() bool { return passes("b", "ready") })
	old.Stop()
	waiting.AwaitLog("Listening on")

	successor := harness.StartCommand(t, inPod("c", config.Command("run", "--await-predecessor")))
	waiting.AwaitLog(idle)
	require.Equal(t, []bool{true, true, true, true}, []bool{passes("b", "ready"), passes("b", "live"), passes("c", "ready"), passes("c", "live")})
	successor.Kill()
	waiting.AwaitLogged(listening, 2)
	require.Equal(t, []bool{true, true}, []bool{passes("b", "ready"), passes("b", "live")})
}
