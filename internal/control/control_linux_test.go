package control

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/statsdbeat/statsdbeat/internal/socketfile"
)

// beat is a server whose probe "who" fails with its name.
type beat struct {
	*Server
	name string

	mu       sync.Mutex
	warnings []string
}

func (b *beat) Warn(message string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.warnings = append(b.warnings, message)
}

func (b *beat) logged() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Join(b.warnings, "\n")
}

func newBeat(t *testing.T, name string, options Options) *beat {
	t.Helper()
	b := &beat{name: name}
	options.Log = b
	options.Probe = func(question string) error {
		if question == "who" {
			return errors.New(name)
		}
		return nil
	}
	b.Server = Listen(options)
	t.Cleanup(b.Close)
	return b
}

func serving(t *testing.T, name, data string) *beat {
	t.Helper()
	b := newBeat(t, name, Options{Start: Start{Data: data, Flags: []string{"--E=password=" + name}}})
	b.Claim()
	b.awaitAt(t, Target{Data: data})
	return b
}

func await(t *testing.T, condition func() bool) {
	t.Helper()
	require.Eventually(t, condition, 20*time.Second, time.Millisecond)
}

func (b *beat) awaitAt(t *testing.T, target Target) {
	t.Helper()
	await(t, func() bool { return fmt.Sprint(target.Probe("who")) == b.name })
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func TestEachPathDataHasItsOwnBeat(t *testing.T) {
	short, long := t.TempDir(), filepath.Join(t.TempDir(), strings.Repeat("long/", 60))
	require.NoError(t, os.MkdirAll(long, 0o700))
	first, second := serving(t, "first", short), serving(t, "second", long)
	require.NoError(t, Target{Data: long}.Probe("ready"))
	require.ErrorIs(t, Target{Container: true, Data: t.TempDir()}.Probe("ready"), ErrNoBeat)
	start, err := Target{Data: short}.Start()
	require.NoError(t, err)
	require.Equal(t, Start{Data: short, Flags: []string{"--E=password=first"}}, start)
	info, err := os.Stat(fileAddress(long))
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())

	second.Close()
	require.ErrorIs(t, Target{Data: long}.Probe("ready"), ErrNoBeat)
	left, err := os.ReadDir(long)
	require.NoError(t, err)
	require.Empty(t, left)
	require.Empty(t, first.logged()+second.logged())
}

func TestFileThatAKillLeftIsNoBeatAndIsReplaced(t *testing.T) {
	data := t.TempDir()
	socket, err := (&socketfile.File{Network: network, Path: fileAddress(data), Mode: 0o600, MayBeLong: true}).Listen()
	require.NoError(t, err)
	require.NoError(t, socket.Close())
	require.ErrorIs(t, Target{Data: data}.Probe("live"), ErrNoBeat)
	require.Empty(t, serving(t, "next", data).logged())
}

// blockFile keeps the socket's file from being made, as a read-only disk does.
func blockFile(t *testing.T, data string) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Join(fileAddress(data), "in the way"), 0o700))
}

func TestAddressesFollowTheBeatThatServes(t *testing.T) {
	for _, hasDisk := range []bool{true, false} {
		data := t.TempDir()
		if !hasDisk {
			blockFile(t, data)
		}
		options := Options{Start: Start{Data: data, ConfigFiles: []string{filepath.Join(data, "beat.yml")}}, IsDataInConfig: true}
		requireServes := func(b *beat) {
			b.awaitAt(t, Target{Data: data})
			b.awaitAt(t, Target{ConfigFiles: options.Start.ConfigFiles})
		}
		old, next := newBeat(t, "old", options), newBeat(t, "next", options)
		old.Claim()
		next.RestoreLostFile()
		requireServes(old)
		next.Claim()
		requireServes(next)
		old.Claim()
		requireServes(old)
		next.Close()
		require.EqualError(t, Target{Data: data}.Probe("who"), "old")
		old.Close()
		if hasDisk {
			require.Empty(t, old.logged()+next.logged())
		} else {
			require.Equal(t, 1, strings.Count(old.logged(), "cannot be made"))
		}
	}
}

func TestBeatThatHasHandedOverIsNotFoundUntilItServesAgain(t *testing.T) {
	target := Target{Data: t.TempDir()}
	b := serving(t, "standby", target.Data)
	b.Release()
	await(t, func() bool { return errors.Is(target.Probe("ready"), ErrNoBeat) })
	b.Claim()
	b.awaitAt(t, target)
}

func TestFileComesBack(t *testing.T) {
	data := t.TempDir()
	blockFile(t, data)
	b := serving(t, "beat", data)
	require.NoError(t, os.RemoveAll(fileAddress(data)))
	for range 2 {
		b.RestoreLostFile()
		await(t, func() bool {
			conn, err := socketfile.Dial(network, fileAddress(data))
			return err == nil && conn.Close() == nil
		})
		_, err := Target{Data: data}.ask(request{Probe: "who"}, probeWait)
		require.EqualError(t, err, "beat")
		await(t, func() bool {
			conn, err := socketfile.Dial(network, disklessAddress(data))
			return err != nil || conn.Close() != nil
		})
		require.NoError(t, os.Remove(fileAddress(data)))
	}
	await(t, func() bool { return strings.Contains(b.logged(), "is bound again") })
	require.False(t, exists(fileAddress(data)+".new"))
}

func TestContainerMeansItsOwnBeatWhoeverServes(t *testing.T) {
	options := Options{Start: Start{Data: t.TempDir()}, InContainer: true}
	own := Target{Container: true, Data: options.Start.Data}
	t.Setenv("POD_UID", options.Start.Data+"old")
	old := newBeat(t, "old", options)
	require.EqualError(t, own.Probe("who"), "old", "before it serves")
	require.Contains(t, newBeat(t, "second", options).logged(), "another Beat in this container")

	t.Setenv("POD_UID", options.Start.Data+"next")
	next := newBeat(t, "next", options)
	old.Claim()
	old.awaitAt(t, Target{Data: own.Data})
	require.EqualError(t, own.Probe("who"), "next")
	next.Claim()
	next.awaitAt(t, Target{Data: own.Data})
	t.Setenv("POD_UID", options.Start.Data+"old")
	require.EqualError(t, own.Probe("who"), "old")
}

func TestBadClientsCostOnlyThemselves(t *testing.T) {
	data := t.TempDir()
	serving(t, "beat", data)
	connect := func() *net.UnixConn {
		conn, err := dial(Target{Data: data})
		require.NoError(t, err)
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
	silent := connect()
	for text, want := range map[string]string{
		"ready\n":    "cannot read the request",
		`{"top":{}}`: "does not know this request",
		`{"probe":"` + strings.Repeat("x", maxRequestBytes) + `"}`: "cannot read the request",
	} {
		conn := connect()
		_, _ = io.WriteString(conn, text) // the Beat hangs up on a long one
		answer, err := receive[response](conn, probeWait, maxResponseBytes)
		require.NoError(t, err)
		require.Contains(t, answer.Error, want)
	}
	require.NoError(t, Target{Data: data}.Probe("live"))
	answer, err := receive[response](silent, probeWait, maxResponseBytes)
	require.NoError(t, err)
	require.Contains(t, answer.Error, "timeout")
}

func TestProbeThatHangsHoldsUpNoOther(t *testing.T) {
	data, began, over := t.TempDir(), make(chan struct{}), make(chan struct{})
	defer close(over)
	server := Listen(Options{Start: Start{Data: data}, Probe: func(question string) error {
		if question == "ready" {
			close(began)
			<-over
		}
		return nil
	}})
	defer server.Close()
	server.Claim()
	await(t, func() bool { return exists(fileAddress(data)) })
	_, err := Target{Data: data}.ask(request{Probe: "ready"}, time.Millisecond)
	require.ErrorContains(t, err, "has not answered")
	<-began
	require.NoError(t, Target{Data: data}.Probe("live"))
}

const nobody = 65534

// asNobody runs work on a thread of another user, which then ends.
func asNobody(t *testing.T, work func()) {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Skip("changing user needs root")
	}
	done := make(chan unix.Errno)
	go func() {
		runtime.LockOSThread()
		_, _, errno := unix.RawSyscall(unix.SYS_SETRESUID, 0, nobody, 0)
		if errno == 0 {
			work()
		}
		done <- errno
	}()
	require.Zero(t, <-done)
}

func TestAnotherUserLearnsNothing(t *testing.T) {
	t.Setenv("POD_UID", t.TempDir())
	newBeat(t, "beat", Options{Start: Start{Flags: []string{"secret"}}, InContainer: true})
	for _, asked := range []request{{Start: true}, {Probe: "who"}, {Release: true}} {
		var conn *net.UnixConn
		var err error
		name := containerAddress()
		asNobody(t, func() { conn, err = socketfile.Dial(network, name) })
		require.NoError(t, err)
		answer, err := exchange(conn, asked, probeWait)
		require.EqualError(t, err, errOtherUser.Error())
		require.Nil(t, answer.Start)
	}
}

func TestAnotherUsersFlagsAreNotBelieved(t *testing.T) {
	data := t.TempDir()
	var socket *net.UnixListener
	var err error
	name := disklessAddress(data)
	asNobody(t, func() { socket, err = (&socketfile.File{Network: network, Path: name}).Listen() })
	require.NoError(t, err)
	defer socket.Close()
	go socketfile.AcceptAll(socket, func(conn *net.UnixConn) { finish(conn, response{Start: &Start{}}) })

	require.ErrorContains(t, Target{Data: data}.Probe("ready"), "runs as user 65534")
	require.NoError(t, os.Chown(data, nobody, nobody))
	require.NoError(t, Target{Data: data}.Probe("ready"), "root may probe the owner of path.data")
	_, err = Target{Data: data}.Start()
	require.ErrorContains(t, err, "runs as user 65534")
}
