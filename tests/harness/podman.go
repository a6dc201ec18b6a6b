package harness

import (
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/version"
)

// Image is the name of the image that "mage image" builds.
const Image = "statsdbeat:" + version.Number

// Podman has the built image in storage of its own, and runs containers in a cgroup of its own. Both go with the test.
type Podman struct {
	dir, cgroup string
}

// NewPodman needs root.
func NewPodman(tb testing.TB) *Podman {
	tb.Helper()
	p := &Podman{TempDir(tb), OwnCgroup(tb)}
	tb.Cleanup(func() { _ = p.Command("rm", "--all", "--force", "--time", "0").Run() })
	archive := fmt.Sprintf("statsdbeat-%s-linux-%s.image.tar", version.Number, runtime.GOARCH)
	Succeed(tb, p.Command("load", "--input", InRepository(tb, "build", "dist", archive)))
	return p
}

// OwnCgroup names a cgroup, and removes it from every hierarchy at the test's end.
func OwnCgroup(tb testing.TB) string {
	tb.Helper()
	name := "statsdbeat-test-" + rand.Text()
	tb.Cleanup(func() {
		roots, _ := filepath.Glob("/sys/fs/cgroup/*/" + name)
		for _, root := range append(roots, "/sys/fs/cgroup/"+name) {
			var dirs []string
			_ = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
				if err == nil && entry.IsDir() {
					dirs = append(dirs, path)
				}
				return nil
			})
			for _, dir := range slices.Backward(dirs) {
				Await(tb, dir+" to empty", func() bool { return os.Remove(dir) == nil })
			}
		}
	})
	return name
}

// Command is podman with its own storage. The vfs driver mounts nothing that could be left behind.
func (p *Podman) Command(args ...string) *exec.Cmd {
	return exec.Command("podman", append([]string{
		"--root", p.dir + "/root", "--runroot", p.dir + "/run", "--tmpdir", p.dir + "/tmp", "--storage-driver", "vfs",
		"--cgroup-manager", "cgroupfs", "--events-backend", "file", "--runtime", "runc",
	}, args...)...)
}

// Container is a Beat in a container. Its Process is podman's, which passes on the log, signals and the exit code.
type Container struct {
	*Beat
	Name string
	// InnerPID is the Beat's own.
	InnerPID int
}

// RunCommand runs a container on the host's network. args are options, then the image and its arguments.
func (p *Podman) RunCommand(name string, args ...string) *exec.Cmd {
	return p.Command(append([]string{
		"run", "--name", name, "--pull", "never", "--ulimit", "nofile=4096:4096", "--ulimit", "nproc=4096:4096",
		"--network", "host", "--cgroups", "no-conmon", "--cgroup-parent", "/" + p.cgroup, "--log-driver", "none",
	}, args...)...)
}

// Start runs a container, and waits until its Beat receives.
func (p *Podman) Start(tb testing.TB, args ...string) Container {
	tb.Helper()
	name := "c" + rand.Text()
	beat := StartCommand(tb, p.RunCommand(name, args...))
	tb.Cleanup(func() { _ = p.Command("rm", "--force", "--time", "0", name).Run() })
	pid, err := strconv.Atoi(strings.TrimSpace(Succeed(tb, p.Command("inspect", "--format", "{{.State.Pid}}", name))))
	require.NoError(tb, err)
	return Container{beat, name, pid}
}
