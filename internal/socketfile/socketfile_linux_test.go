package socketfile

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

type lines []string

func (l *lines) Warn(message string) { *l = append(*l, message) }

func fileAt(path string) *File {
	return &File{Network: "unix", Path: path, Mode: 0o622, FolderMode: 0o700, MayBeLong: true}
}

func listen(t *testing.T, f *File) error {
	t.Helper()
	socket, err := f.Listen()
	if err == nil {
		t.Cleanup(func() { _ = socket.Close() })
	}
	return err
}

func TestOnlyAStaleSocketMakesWay(t *testing.T) {
	for _, folder := range []string{"new", strings.Repeat("long/", 40)} {
		path := filepath.Join(t.TempDir(), folder, "s")
		first, err := fileAt(path).Listen()
		require.NoError(t, err)
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Equal(t, os.ModeSocket|0o622, info.Mode())
		require.ErrorIs(t, listen(t, fileAt(path)), syscall.EADDRINUSE)

		require.NoError(t, first.Close())
		require.True(t, fileAt(path).IsStale())
		require.NoError(t, listen(t, fileAt(path)))

		require.NoError(t, os.WriteFile(path+"2", nil, 0o600))
		require.ErrorContains(t, listen(t, fileAt(path+"2")), "is not a socket")
	}
}

func TestLongPathIsRefusedWhereClientsCouldNotUseIt(t *testing.T) {
	f := fileAt(filepath.Join(t.TempDir(), strings.Repeat("long/", 40), "s"))
	f.MayBeLong = false
	require.Error(t, listen(t, f))
}

func TestAnothersFileIsNotRemoved(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	old, next := fileAt(path), fileAt(path+".new")
	require.NoError(t, listen(t, old))
	require.NoError(t, listen(t, next))
	require.NoError(t, next.MoveTo(path))
	old.Remove()
	require.True(t, next.IsOwn())
	next.Remove()
	require.NoFileExists(t, path)
}

func TestRestoreWarnsOnceUntilItSucceeds(t *testing.T) {
	f := fileAt(filepath.Join(t.TempDir(), "s"))
	var log lines
	restore := func() { f.Restore(&log, func() error { return listen(t, f) }) }
	require.NoError(t, listen(t, f))
	restore()
	require.Empty(t, log)

	require.NoError(t, os.Remove(f.Path))
	require.NoError(t, os.WriteFile(f.Path, nil, 0o600))
	restore()
	restore()
	require.NoError(t, os.Remove(f.Path))
	restore()
	restore()
	require.Len(t, log, 2)
	require.Contains(t, log[0], "cannot be bound again")
	require.Contains(t, log[1], "is bound again")
	require.True(t, f.IsOwn())
}
