package tests

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const anyPort = "-E=statsdbeat.listen=udp://127.0.0.1:0"

// shell runs commands in a working folder, with a state folder of its own and no other variables but env.
type shell struct {
	t   *testing.T
	dir string
	env []string
}

func newShell(t *testing.T, env ...string) shell {
	t.Helper()
	dir := harness.TempDir(t)
	return shell{t, dir, append(env, "XDG_STATE_HOME="+filepath.Join(dir, "state"))}
}

func (s shell) command(args ...string) *exec.Cmd {
	command := exec.Command(harness.Binary(s.t), args...)
	command.Dir, command.Env = s.dir, s.env
	return command
}

func (s shell) start(args ...string) *harness.Beat {
	return harness.StartCommand(s.t, s.command(append(args, anyPort)...))
}

func (s shell) run(args ...string) string { return harness.Succeed(s.t, s.command(args...)) }

// fail returns the error of a command that must fail.
func (s shell) fail(args ...string) string {
	p := harness.Spawn(s.t, s.command(args...))
	require.Equal(s.t, 1, p.Wait(), "%v", args)
	return p.Log()
}

func (s shell) write(name, content string) {
	harness.WriteFile(s.t, filepath.Join(s.dir, name), content)
}

func TestProbesFindTheBeatOfTheirPathData(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string][]string{
		"defaults":     {"-e"}, // with no flag at all, another test's Beat could answer
		"flag":         {"--path.data", "here"},
		"long":         {"--path.data", strings.Repeat("long/", 40)},
		"setting":      {"-E", "path.data=${WHERE}"},
		"home":         {"--path.home", "home"},
		"file":         {"-c", "named.yml"},
		"reference":    {"-c", "refers.yml"},
		"default file": {"--path.config", "etc"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sh := newShell(t, "WHERE=there")
			files := map[string]string{
				"named.yml":          "path:\n  data: named",
				"refers.yml":         "name: team\npath.data: ${name}/data",
				"etc/statsdbeat.yml": "path.home: elsewhere",
			}
			for file, content := range files {
				sh.write(file, content)
			}
			ready := append([]string{"probe", "ready"}, flags...)
			require.Contains(t, sh.fail(ready...), "no Beat is running")
			require.NoDirExists(t, filepath.Join(sh.dir, "state"), "a probe writes nothing")

			beat := sh.start(flags...)
			sh.run(ready...)
			require.Contains(t, sh.fail("probe", "live", "--path.data", "other"), "no Beat is running with path.data "+filepath.Join(sh.dir, "other"))
			for file := range files {
				sh.write(file, "broken: [")
			}
			sh.run(ready...)
			beat.Kill()
			require.Contains(t, sh.fail(ready...), "no Beat is running")
		})
	}
}

func TestOnlyAProbeWithNoFlagsFallsBackOnABeatOfTheHostThatHandsOver(t *testing.T) {
	sh := newShell(t)
	sh.start("--path.data", "other", "-E", "statsdbeat.handover=true", "-E", "name=other-beat")
	// A Beat of another test may have the host's address for a while.
	harness.Await(t, "the probe to pass", func() bool { return harness.Spawn(t, sh.command("probe", "live")).Wait() == 0 })
	require.Contains(t, sh.fail("probe", "live", "--path.data", "third"), "no Beat is running")
	require.NotContains(t, sh.run("export", "config"), "other-beat")
}

func TestProbesFollowPathDataThroughAHandover(t *testing.T) {
	t.Parallel()
	first := harness.NewBeat(t, withHandover).Start("-E", "name=first-beat")
	requireServes := func(name string) {
		harness.Await(t, name+" to answer", func() bool { return strings.Contains(first.Run("export", "config"), name) })
		first.Run("probe", "ready")
	}
	second := first.Another().Start("-E", "name=second-beat")
	requireServes("second-beat")
	second.Kill()
	first.AwaitLogged(listening, 2)
	requireServes("first-beat")
	first.Another().Start("-E", "name=third-beat")
	first.AwaitLogged(idle, 2)
	first.Stop()
	requireServes("third-beat")

	require.NoError(t, os.Remove(first.Dir+"/data/control.sock"))
	requireServes("third-beat")
}

func TestCommandsInAContainerTakeTheFlagsOfItsBeat(t *testing.T) {
	t.Parallel()
	es := harness.NewElasticsearch(t)
	pod := "POD_UID=" + t.Name() + fmt.Sprint(os.Getpid())
	entry, execs := newShell(t, pod), newShell(t, pod)
	entry.write("beat.yml", es.Config()+"\nstatsdbeat: {mode: raw, mapping_file: ./mapping.yml}")
	entry.write("home/mapping.yml", "mappings: []")
	beat := entry.start("-c", "../beat.yml", "--path.home", "home", "-E", "name=the-beat", "-E", "tags=[of-the-beat]")
	beat.Send("n:1|c")

	require.Contains(t, execs.run("test", "config"), "Config OK")
	exported := execs.run("-E", "name=the-command", "export", "config")
	require.Contains(t, exported, "of-the-beat")
	require.Contains(t, exported, "the-command")
	require.NotContains(t, exported, "name: the-beat")
	harness.Await(t, "the line to be listed", func() bool {
		return strings.Contains(execs.run("spool", "list"), "Pending: 1 batches (1 documents)")
	})
	require.Contains(t, execs.fail("spool", "discard"), "another process holds the spool")
	require.Contains(t, execs.fail("spool", "list", "--path.data", "copy"), "no spool at "+filepath.Join(execs.dir, "copy"))
	require.Contains(t, execs.fail("probe", "live", "--path.data", "copy"), "no Beat is running")

	entry.write("beat.yml", "broken: [")
	execs.run("probe", "ready")
	require.Contains(t, execs.fail("test", "config"), "beat.yml")
}

func TestCommandWithAConfigOfItsOwnTakesNoFlags(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.write("running.yml", "name: running-file")
	sh.write("draft.yml", "name: draft-file")
	sh.start("-c", "running.yml", "-E", "tags=[of-the-beat]")
	for _, flags := range [][]string{nil, {"-c", "running.yml"}} {
		exported := sh.run(append(flags, "export", "config")...)
		require.Contains(t, exported, "running-file")
		require.Contains(t, exported, "of-the-beat")
	}
	require.NotContains(t, sh.run("export", "config", "-c", "draft.yml"), "of-the-beat")
	sh.write("statsdbeat.yml", "name: local-file")
	require.Contains(t, sh.run("export", "config"), "local-file")
}

func TestProbesOfRootPassButItGetsNoFlags(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("changing user needs root")
	}
	const service, other = 65534, 65533
	beat := harness.NewBeat(t)
	require.NoError(t, os.Chown(beat.Dir, service, service))
	binary := filepath.Join(beat.Dir, "statsdbeat")
	harness.Succeed(t, exec.Command("install", harness.Binary(t), binary))
	as := func(user uint32, args ...string) *exec.Cmd {
		command := beat.Command(args...)
		command.Path, command.SysProcAttr = binary, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: user, Gid: user}}
		return command
	}
	harness.StartCommand(t, as(service, "-E", "name=a-secret"))
	beat.Run("probe", "ready")
	require.NotContains(t, beat.Run("export", "config"), "a-secret")
	require.Contains(t, harness.Succeed(t, as(service, "export", "config")), "a-secret")
	refused := harness.Spawn(t, as(other, "probe", "ready"))
	require.Equal(t, 1, refused.Wait())
	require.Contains(t, refused.Log(), "only the Beat's own user, or root")
}

func TestProbesPassOnAReadOnlyDisk(t *testing.T) {
	t.Parallel()
	if os.Geteuid() != 0 {
		t.Skip("a mount needs root")
	}
	disk := harness.NewDisk(t, "1m")
	disk.Remount("ro")
	first := harness.NewBeat(t, withHandover, "path.data: "+disk.Dir)
	first.Launcher = disk.Launcher()
	for _, beat := range []*harness.Beat{first, first.Another()} {
		name := fmt.Sprintf("beat-%p", beat)
		beat.Start("-E", "name="+name)
		harness.Await(t, name+" to answer", func() bool { return strings.Contains(beat.Run("export", "config"), name) })
		beat.Run("probe", "ready")
		beat.AwaitLog("The control socket .* cannot be made")
		require.Equal(t, 1, strings.Count(beat.Log(), "The control socket"))
	}
}
