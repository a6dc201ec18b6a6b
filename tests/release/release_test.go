//go:build integration && linux

// Package release tests what users install, outside the checkout and not as root. Run it with "go tool mage installed".
package release

import (
	"crypto/x509"
	"debug/elf"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/version"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	nobody  = 65534
	release = "statsdbeat-" + version.Number + "-linux-" + runtime.GOARCH
)

func artifact(t *testing.T, name string) string {
	t.Helper()
	require.Zero(t, os.Geteuid(), "these tests change user and root folder, so they need root")
	dist := harness.InRepository(t, "build", "dist")
	check := exec.Command("sha256sum", "-c", "SHA256SUMS")
	check.Dir = dist
	require.Contains(t, harness.Succeed(t, check), name+": OK")
	return filepath.Join(dist, name)
}

func run(t *testing.T, line ...string) {
	t.Helper()
	harness.Succeed(t, exec.Command(line[0], line[1:]...))
}

// asNobody runs in a folder that it cannot write to, with a home of its own.
func asNobody(t *testing.T, home string, line []string) *exec.Cmd {
	t.Helper()
	require.NoError(t, os.Chown(home, nobody, nobody))
	command := exec.Command(line[0], line[1:]...)
	command.Dir, command.Env = "/", []string{"HOME=" + home}
	command.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	return command
}

// requireMainJob prints a line's document, and carries another through the spool to Elasticsearch.
func requireMainJob(t *testing.T, command func(flags ...string) *exec.Cmd) {
	t.Helper()
	start := func(flags ...string) *harness.Beat {
		return harness.StartCommand(t, command(append(flags, "-E", "statsdbeat.listen=[127.0.0.1:0]", "-E", "statsdbeat.shutdown_timeout=1s")...))
	}
	beat := start()
	beat.Send("printed:1|c")
	beat.Stop()
	beat.Documents().RequireExactly(t, `{"statsd.name": "printed"}`)
	require.Contains(t, beat.Log(), "Syscall filter successfully installed")

	es := harness.NewElasticsearch(t)
	output := []string{"-E", "output.elasticsearch.hosts=" + es.URL()}
	beat = start(output...)
	beat.Send("spooled:1|c")
	beat.Stop()
	require.Contains(t, harness.Succeed(t, command("spool", "list")), "Pending: 1 batches")
	es.Up()
	beat = start(output...)
	harness.AwaitDocuments(t, es, 1).RequireExactly(t, `{"statsd.name": "spooled"}`)
	beat.Stop()
}

func requireRunsFrom(t *testing.T, binary string) {
	t.Helper()
	home := harness.TempDir(t)
	require.NoError(t, os.Chmod(filepath.Dir(binary), 0o555))
	requireMainJob(t, func(flags ...string) *exec.Cmd { return asNobody(t, home, append([]string{binary}, flags...)) })
	require.FileExists(t, filepath.Join(home, ".local", "state", "statsdbeat", "data", "spool.db"))
}

func TestArchive(t *testing.T) {
	dir := harness.TempDir(t)
	run(t, "tar", "-xzf", artifact(t, release+".tar.gz"), "-C", dir)
	binary := filepath.Join(dir, release, "statsdbeat")
	file, err := elf.Open(binary)
	require.NoError(t, err)
	defer file.Close()
	require.Nil(t, file.Section(".interp"), "the binary must be static")
	requireRunsFrom(t, binary)

	harness.WriteFile(t, filepath.Join(dir, release, "statsdbeat.yml"), "statsdbeat.rules: [{match: a, name: edited}]")
	require.Contains(t, harness.Succeed(t, asNobody(t, harness.TempDir(t), []string{binary, "parse", "a:1|c"})), "edited", "the config beside the binary is read")
}

func TestGoInstallFromAClone(t *testing.T) {
	clone, bin := t.TempDir(), harness.TempDir(t)
	run(t, "git", "clone", "--quiet", "file://"+harness.InRepository(t), clone)
	install := exec.Command("go", "install", ".")
	install.Dir, install.Env = clone, append(os.Environ(), "GOBIN="+bin)
	harness.Succeed(t, install)
	require.NoError(t, os.RemoveAll(clone))
	requireRunsFrom(t, filepath.Join(bin, "statsdbeat"))
}

func TestDebianPackage(t *testing.T) {
	root, deb := harness.TempDir(t), artifact(t, "statsdbeat_"+version.Number+"_"+runtime.GOARCH+".deb")
	run(t, "dpkg-deb", "--raw-extract", deb, root)
	require.Equal(t, "/etc/statsdbeat/statsdbeat.yml\n", harness.ReadFile(t, filepath.Join(root, "DEBIAN", "conffiles")))
	run(t, "sh", "-n", filepath.Join(root, "DEBIAN", "postinst"))
	run(t, "sh", "-n", filepath.Join(root, "DEBIAN", "prerm"))

	// What the install script does, for a user that exists.
	state := filepath.Join(root, "var", "lib", "statsdbeat")
	require.NoError(t, os.MkdirAll(state, 0o755))
	require.NoError(t, os.Chown(filepath.Join(root, "etc", "statsdbeat", "statsdbeat.yml"), 0, nobody))
	unit := harness.ReadFile(t, filepath.Join(root, "lib", "systemd", "system", "statsdbeat.service"))
	start := regexp.MustCompile(`(?m)^ExecStart(=.*)$`).FindStringSubmatch(unit)[1]
	line := strings.Fields(strings.ReplaceAll(start, "=/", "="+root+"/")[1:])
	requireMainJob(t, func(flags ...string) *exec.Cmd { return asNobody(t, state, append(line, flags...)) })
	require.FileExists(t, filepath.Join(state, "data", "spool.db"))
}

func TestImage(t *testing.T) {
	unpacked, root := t.TempDir(), harness.TempDir(t)
	run(t, "tar", "-xf", artifact(t, release+".image.tar"), "-C", unpacked)
	var manifest []struct {
		Config           string
		RepoTags, Layers []string
	}
	require.NoError(t, json.Unmarshal([]byte(harness.ReadFile(t, filepath.Join(unpacked, "manifest.json"))), &manifest))
	require.Equal(t, []string{"statsdbeat:" + version.Number}, manifest[0].RepoTags)
	var image struct {
		Config struct {
			Entrypoint []string
			User       string
		}
	}
	require.NoError(t, json.Unmarshal([]byte(harness.ReadFile(t, filepath.Join(unpacked, manifest[0].Config))), &image))
	require.Equal(t, harness.DockerfileEntrypoint(t), image.Config.Entrypoint)
	require.Equal(t, "65532:65532", image.Config.User)
	for _, layer := range manifest[0].Layers {
		run(t, "tar", "--numeric-owner", "-xf", filepath.Join(unpacked, layer), "-C", root)
	}
	certificates := harness.ReadFile(t, filepath.Join(root, "etc", "ssl", "certs", "ca-certificates.crt"))
	require.True(t, x509.NewCertPool().AppendCertsFromPEM([]byte(certificates)))
	require.Greater(t, strings.Count(certificates, "BEGIN CERTIFICATE"), 50)

	// A container runtime adds /proc. The mount is in a namespace of the process's own, and ends with it.
	require.NoError(t, os.Mkdir(filepath.Join(root, "proc"), 0o555))
	const enter = `mount -t proc proc "$0/proc" && exec chroot --userspec="$USERSPEC" "$0" "$@"`
	requireMainJob(t, func(flags ...string) *exec.Cmd {
		command := exec.Command("unshare", slices.Concat([]string{"--mount", "sh", "-c", enter, root}, image.Config.Entrypoint, flags)...)
		command.Env = []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin", "USERSPEC=" + image.Config.User}
		return command
	})
}
