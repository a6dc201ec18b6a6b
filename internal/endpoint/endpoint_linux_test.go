package endpoint

import (
	"context"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

type quiet struct{}

func (quiet) Info(string) {}
func (quiet) Warn(string) {}

func answering(name, host string) Options {
	handler := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, name) })
	return Options{Host: host, Handler: handler, Log: quiet{}}
}

func open(t *testing.T, options Options, inherited []*os.File) *Endpoint {
	t.Helper()
	e, err := Open(options, inherited)
	require.NoError(t, err)
	t.Cleanup(e.Close)
	return e
}

func whoAnswers(t *testing.T, network, address string) string {
	t.Helper()
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	client := http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}}
	response, err := client.Get("http://localhost/")
	require.NoError(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	return string(body)
}

func TestPortIsHandedOverAndTakenAgain(t *testing.T) {
	old := open(t, answering("old", "127.0.0.1"), nil)
	old.Serve()
	port := old.Bound()
	next := open(t, answering("next", "127.0.0.1"), old.Files())
	next.Serve()
	old.LeaveToSuccessor()
	old.Close()
	require.Equal(t, "next", whoAnswers(t, "tcp", port))

	next.Close()
	again := answering("again", "127.0.0.1")
	again.Earlier = port
	open(t, again, nil).Serve()
	require.Equal(t, "again", whoAnswers(t, "tcp", port))
}

func TestFileBelongsToTheEndpointThatServes(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	old := open(t, answering("old", "unix://"+path), nil)
	old.Serve()
	open(t, answering("gives up", "unix://"+path), old.Files()).Close()
	require.Equal(t, "old", whoAnswers(t, "unix", path))

	next := open(t, answering("next", "unix://"+path), old.Files())
	next.Serve()
	old.LeaveToSuccessor()
	old.Close()
	require.Equal(t, "next", whoAnswers(t, "unix", path))
	next.Close()
	require.NoFileExists(t, path)
}

func TestWatchTakesOverOnceTheFileIsLost(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "run")
	path := filepath.Join(folder, "s")
	open(t, answering("libbeat", "unix://"+path), nil).Serve()
	watching := Watch(answering("ours", "unix://"+path))
	defer watching.Close()
	watching.Serve()
	watching.RestoreLostFile()
	require.Equal(t, "libbeat", whoAnswers(t, "unix", path))
	for range 2 {
		require.NoError(t, os.RemoveAll(folder))
		watching.RestoreLostFile()
		require.Equal(t, "ours", whoAnswers(t, "unix", path))
	}
}

func TestNilIsNoEndpoint(t *testing.T) {
	none := Watch(answering("", "localhost"))
	require.Nil(t, none)
	none.Serve()
	none.RestoreLostFile()
	require.Empty(t, none.Files())
	require.Empty(t, none.Bound())
	none.LeaveToSuccessor()
	none.Close()
}
