package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

// Disk is a small tmpfs in a mount namespace of its own, which ends with the test. It needs root.
type Disk struct {
	// Dir is where a process in the namespace finds it.
	Dir    string
	tb     testing.TB
	holder *Process
}

// NewDisk takes a size as mount does, such as "2m".
func NewDisk(tb testing.TB, size string) *Disk {
	tb.Helper()
	d := &Disk{Dir: TempDir(tb), tb: tb}
	d.holder = Spawn(tb, exec.Command("unshare", "--mount", "sh", "-c",
		`mount -t tmpfs -o size=$0 tmpfs $1 && echo mounted >&2 && exec sleep 7200`, size, d.Dir))
	d.holder.AwaitLog("mounted")
	return d
}

// Launcher runs a program in the namespace.
func (d *Disk) Launcher() []string {
	return []string{"nsenter", "--mount", "--target", strconv.Itoa(d.holder.PID()), "--"}
}

// Path is where the test itself finds a file of the disk.
func (d *Disk) Path(name ...string) string {
	return filepath.Join(fmt.Sprintf("/proc/%d/root", d.holder.PID()), d.Dir, filepath.Join(name...))
}

// Fill takes all the free space but so many bytes, until Free.
func (d *Disk) Fill(spared int64) {
	d.tb.Helper()
	filler, err := os.OpenFile(d.Path("filler"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	require.NoError(d.tb, err)
	defer filler.Close()
	block := make([]byte, 64<<10)
	for err == nil {
		_, err = filler.Write(block)
	}
	require.ErrorIs(d.tb, err, unix.ENOSPC)
	info, err := filler.Stat()
	require.NoError(d.tb, err)
	require.NoError(d.tb, filler.Truncate(max(0, info.Size()-spared)))
}

// Free undoes Fill.
func (d *Disk) Free() {
	d.tb.Helper()
	require.NoError(d.tb, os.RemoveAll(d.Path("filler")))
}

// Remount takes "ro" or "rw". No file may be open for writing for "ro": see [LimitFileSize].
func (d *Disk) Remount(mode string) {
	d.tb.Helper()
	line := append(d.Launcher(), "mount", "-o", "remount,"+mode, d.Dir)
	// A child that another test is just starting holds the files that this one had open, until its exec.
	Await(d.tb, "the disk to be remounted "+mode, func() bool { return exec.Command(line[0], line[1:]...).Run() == nil })
}

// Unlimited undoes [LimitFileSize].
const Unlimited = unix.RLIM_INFINITY

// LimitFileSize makes a process's writes past a size fail, as on a full disk or, at 0, a read-only one.
func LimitFileSize(tb testing.TB, p *Process, bytes uint64) {
	tb.Helper()
	require.NoError(tb, unix.Prlimit(p.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: Unlimited}, nil))
}

// WithoutWrites is a launcher for a process that starts under a [LimitFileSize] of 0.
var WithoutWrites = []string{"prlimit", "--fsize=0:unlimited", "--"}

// WithSlowDisk is a launcher for a process whose every sync takes longer. It needs strace.
func WithSlowDisk(delay time.Duration) []string {
	inject := fmt.Sprintf("inject=fsync,fdatasync:delay_enter=%d", delay.Microseconds())
	return []string{"strace", "-D", "-f", "--seccomp-bpf", "-qqq", "-o", os.DevNull, "-e", "trace=fsync,fdatasync", "-e", inject, "--"}
}

// StallSyncs makes each sync of a running process take longer, and returns once one is held up. Release ends even that one.
// It needs strace, and a process that was not started [WithSlowDisk].
func StallSyncs(tb testing.TB, p *Process, delay time.Duration) (release func()) {
	tb.Helper()
	inject := fmt.Sprintf("inject=fsync,fdatasync:delay_enter=%d", delay.Microseconds())
	tracer := Spawn(tb, exec.Command("strace", "-f", "-qqq", "-e", "signal=none", "-e", "trace=fsync,fdatasync", "-e", inject, "-p", strconv.Itoa(p.PID())))
	tracer.AwaitLog(`sync\(`)
	return func() {
		tracer.Signal(syscall.SIGTERM)
		tracer.Wait()
	}
}
