package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestStartUpErrorsNameTheCauseAndTheFix(t *testing.T) {
	t.Parallel()
	taken := harness.NewBeat(t).Start().Addresses[0]
	for yaml, want := range map[string]string{
		"statsdbeat.listen: ['" + taken + "']":        `cannot listen on udp://127\S+ .*in use.*choose another address in statsdbeat.listen`,
		"statsdbeat.perod: 1s":                        `statsdbeat.perod: unknown setting; the nearest valid one is statsdbeat.period`,
		"statsdbeat.mode: fast":                       `statsdbeat.mode: "fast" is not valid; use one of aggregate, raw`,
		"statsdbeat.rules: [{match: 'a.b*'}]":         `statsdbeat.rules\[0\]: rule "a.b\*": .*use regex`,
		"statsdbeat.listen: ['unix://{dir}/data/..']": `exists and is not a socket`,
	} {
		require.Regexp(t, "Exiting: .*"+want, harness.NewBeat(t, yaml).Fail())
	}
}

func TestStandardCommands(t *testing.T) {
	t.Parallel()
	running := harness.NewBeat(t).Start()
	beat := harness.NewBeat(t, runningElasticsearch(t).Config(), "statsdbeat.listen: ['"+running.Addresses[0]+"']")
	for command, want := range map[string]string{
		"version":   "statsdbeat version 0.4.0",
		"--version": "statsdbeat version 0.4.0",
		"export ilm-policy -E statsdbeat.retention=168h":             `"min_age": "7d"`,
		"setup --index-management --pipelines --enable-all-filesets": "Index setup finished",
		"test config":                                  "Config OK",
		"test output":                                  "talk to server... OK",
		"setup --index-management":                     "Index setup finished",
		"export config -E statsdbeat.mode=raw":         "mode: raw",
		"export template":                              `"histogram"`,
		"export ilm-policy":                            `"min_age": "30d"`,
		"export ilm-policy -E statsdbeat.retention=7d": `"min_age": "7d"`,
		"export index-pattern":                         "statsd.name",
	} {
		require.Contains(t, beat.Run(strings.Fields(command)...), want, command)
	}
	require.NotContains(t, beat.Run("export", "ilm-policy", "-E", "statsdbeat.retention=0"), "delete")
	require.NoFileExists(t, beat.SpoolPath(), "only run opens the sockets and the spool")
	require.Contains(t, beat.Fail("spool", "list"), "there is no spool at")
	require.Contains(t, beat.Fail("test", "config", "-E", "statsdbeat.period=soon"), "statsdbeat.period")
}

func TestExportsFailOnABadSetting(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, "statsdbeat:\n  retention: soon")
	for _, command := range []string{"ilm-policy", "template", "index-pattern", "socket-unit", "config"} {
		require.Contains(t, beat.Fail("export", command), `line 2: statsdbeat.retention: "soon" is not valid`, command)
	}
	secret := harness.NewBeat(t, `statsdbeat: {retention: "${KEPT_ELSEWHERE}", rules: "${RULES:?no rules}"}`)
	require.Contains(t, secret.Run("export", "config"), "${RULES:?no rules}")
	require.Contains(t, secret.Fail("export", "ilm-policy"), "set it in the environment or the keystore")
}

func TestHelpOffersOnlyWhatTheBeatHas(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t)
	for _, command := range []string{"", "setup", "export", "test"} {
		require.NotRegexp(t, "(?i)fileset|module|pipeline|ML job|alias", beat.Run(strings.Fields(command+" --help")...), command)
	}
}

// Each thread that runs after the profiler's end removes its timer, so one run may not meet the call.
func TestProfilingEndsCleanlyUnderSeccomp(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, runningElasticsearch(t).Config())
	for range 5 {
		profile := filepath.Join(t.TempDir(), "cpu")
		beat.Start("--cpuprofile", profile).Send("n:1|c")
		beat.Stop()
		require.NotEmpty(t, harness.ReadFile(t, profile))
	}
}

func TestMistypedCommandsFail(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t)
	for command, want := range map[string]string{
		"spool requeu": "the nearest is requeue", "export templat": "the nearest is template", "test confi": "the nearest is config",
		"keystore xyzzy": "'statsdbeat keystore --help' lists them", "spol": "unknown command", "spool list all": "unknown command",
	} {
		require.Contains(t, beat.Fail(strings.Fields(command)...), want)
	}
	require.Contains(t, beat.Run("spool"), "discard")
}

func TestEveryOutputAndQueueIsAccepted(t *testing.T) {
	t.Parallel()
	for _, yaml := range []string{
		`output.kafka: {hosts: ["127.0.0.1:1"], topic: t}`,
		`output.redis.hosts: ["127.0.0.1:1"]`,
		`output.discard.enabled: true`,
		`output.file: {path: "{dir}", queue.mem.events: 4096}`,
		`queue.disk.max_size: 100MB`,
	} {
		require.Contains(t, harness.NewBeat(t, yaml).Run("test", "config"), "Config OK", yaml)
	}
}

func TestKeystoreSuppliesSettings(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, `statsdbeat.rules: [{match: a, name: "${NEW_NAME}"}]`)
	beat.Run("keystore", "create")
	add := beat.Command("keystore", "add", "NEW_NAME", "--stdin")
	add.Stdin = strings.NewReader("secret")
	harness.Succeed(t, add)
	require.Contains(t, beat.Run("parse", "a:1|c"), `"name":"secret"`)
}

func TestFreshCloneRunsUnderAnyUmask(t *testing.T) {
	t.Parallel()
	clone, home := harness.TempDir(t), harness.TempDir(t)
	inClone := func(args ...string) *exec.Cmd {
		command := exec.Command(harness.Binary(t), args...)
		command.Dir, command.Env = clone, []string{"XDG_STATE_HOME=" + home}
		return command
	}
	shipped := harness.ReadFile(t, harness.InRepository(t, "statsdbeat.yml"))
	config := harness.WriteFile(t, filepath.Join(clone, "statsdbeat.yml"), shipped)
	require.NoError(t, os.Chmod(config, 0o664))
	beat := harness.StartCommand(t, inClone("-E", "statsdbeat.listen=127.0.0.1:0"))
	beat.Send("a:1|c")
	beat.Stop()
	beat.Documents().RequireExactly(t, `{"statsd.name": "a"}`)
	require.FileExists(t, filepath.Join(home, "statsdbeat", "data", "meta.json"))

	// The checks of permissions still hold for the keystore, and for a config that has been edited.
	harness.Succeed(t, inClone("keystore", "create"))
	keystore := filepath.Join(home, "statsdbeat", "data", "statsdbeat.keystore")
	require.NoError(t, os.Chmod(keystore, 0o666))
	require.Equal(t, 1, harness.Spawn(t, inClone("test", "config")).Wait())
	require.NoError(t, os.Remove(keystore))

	harness.WriteFile(t, config, strings.Replace(shipped, "mode: aggregate", "mode: raw", 1))
	refused := harness.Spawn(t, inClone("test", "config"))
	require.Equal(t, 1, refused.Wait())
	require.Contains(t, refused.Log(), "chmod go-w")
	require.NoError(t, os.Chmod(config, 0o644))
	require.Contains(t, harness.Succeed(t, inClone("export", "config")), "mode: raw")
}

func TestParseExplainsEachLine(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, `statsdbeat.rules: [{match: "noise", drop: true}, {match: "api.{route}", name: api}]`)
	p := harness.Spawn(t, beat.Command("parse", "api.login:2|c|#k:<v>", "noise:1|c", "g:5|g", "a:1,5|g", "g:+1|g"))
	require.Equal(t, 1, p.Wait())
	harness.ParseDocuments(t, p.Output()).RequireExactly(t,
		`{"statsd.name": "api", "statsd.value": 2, "labels": {"k": "<v>", "route": "login"}}`, `{"statsd.value": 5}`, `{"statsd.value": 6}`)
	require.Equal(t, `line 2: "noise:1|c" is ignored: a rule drops it
line 4: "a:1,5|g" is rejected (bad_value): the value is not a decimal number such as 12, -0.5 or 3e9; have the sender leave out the comma of its locale
Error: 1 of 5 lines were rejected
`, p.Log())
}

func TestParseReadsFilesSavedOnWindows(t *testing.T) {
	t.Parallel()
	const text = "a:1|c|#city:Köln\r\n\r\nb:2|g\r\n"
	files := []string{text, "\ufeff" + text, strings.TrimSpace(text)}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		utf16, err := unicode.UTF16(order, unicode.UseBOM).NewEncoder().String(text)
		require.NoError(t, err)
		files = append(files, utf16)
	}
	for _, file := range files {
		command := harness.NewBeat(t).Command("parse")
		command.Stdin = strings.NewReader(file)
		harness.ParseDocuments(t, harness.Succeed(t, command)).RequireExactly(t, `{"labels.city": "Köln"}`, `{"statsd.value": 2}`)
	}
}

func TestAirflowExample(t *testing.T) {
	t.Parallel()
	var lines, expected []string
	for _, c := range [][3]string{
		{"dag.etl.load.users.duration:5|ms", "task.duration", `{"dag": "etl", "task": "load.users"}`},
		{"dag.etl.load.queued_duration:5|ms", "task.queued_duration", `{"dag": "etl", "task": "load"}`},
		{"ti.start.etl.load.users:1|c", "ti.start", `{"dag": "etl", "task": "load.users"}`},
		{"ti.finish.etl.load.users.failed:1|c", "ti.finish", `{"dag": "etl", "task": "load.users", "state": "failed"}`},
		{"dagrun.duration.success.etl:9|ms", "dagrun.duration", `{"dag": "etl", "state": "success"}`},
		{"dagrun.schedule_delay.etl:9|ms", "dagrun.schedule_delay", `{"dag": "etl"}`},
		{"dagrun.etl.first_task_scheduling_delay:9|ms", "dagrun.first_task_scheduling_delay", `{"dag": "etl"}`},
		{"pool.open_slots.default_pool:3|g", "pool.open_slots", `{"pool": "default_pool"}`},
		{"dag_processing.last_duration.my.dag:3|ms", "dag_processing.last_duration", `{"dag_file": "my.dag"}`},
		{"dag_processing.last_run.seconds_ago.my_dag:3|g", "dag_processing.last_run.seconds_ago", `{"dag_file": "my_dag"}`},
		{"operator_failures_BashOperator:1|c", "operator_failures", `{"operator": "BashOperator"}`},
		{"scheduler_heartbeat:1|c", "scheduler_heartbeat", "null"},
	} {
		lines = append(lines, "airflow."+c[0])
		expected = append(expected, `{"statsd.name": "airflow.`+c[1]+`", "labels": `+c[2]+`}`)
	}
	beat := harness.NewBeat(t, harness.ReadFile(t, harness.InRepository(t, "deploy", "examples", "airflow.yml")))
	harness.ParseDocuments(t, beat.Run(append([]string{"parse"}, lines...)...)).RequireExactly(t, expected...)
}
