// Package harness runs the built binary for black-box tests, and stands in for its outputs.
// Everything that it starts listens on loopback only.
package harness

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cespare/xxhash/v2"
	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// Patience is how long a test waits for a condition before it fails.
const Patience = 90 * time.Second

// Await fails the test unless the condition comes true.
func Await(tb testing.TB, what string, condition func() bool) {
	tb.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(10 * time.Millisecond) {
		require.False(tb, time.Now().After(deadline), "gave up waiting for %s", what)
	}
}

var findRoot = sync.OnceValues(func() (string, error) {
	module, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(module))), err
})

// InRepository joins a path to the root of the checkout.
func InRepository(tb testing.TB, path ...string) string {
	tb.Helper()
	root, err := findRoot()
	require.NoError(tb, err)
	return filepath.Join(append([]string{root}, path...)...)
}

var raceBinary = flag.Bool("race-binary", false, "build the binary with the race detector; a race then makes it exit with 66")

var build = sync.OnceValues(func() (string, error) {
	root, rootErr := findRoot()
	cache, cacheErr := os.UserCacheDir()
	dir := filepath.Join(cache, "statsdbeat", fmt.Sprintf("binary-%x", xxhash.Sum64String(fmt.Sprint(root, *raceBinary))))
	if err := errors.Join(rootErr, cacheErr, os.MkdirAll(dir, 0o750), noteSources(root)); err != nil {
		return "", err
	}
	// Test packages run at once and share the binary, which go build leaves alone when it is current.
	lock := flock.New(filepath.Join(dir, "lock"))
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer lock.Close()
	binary := filepath.Join(dir, "statsdbeat")
	command := exec.Command("go", "build", fmt.Sprint("-race=", *raceBinary), "-o", binary, ".")
	command.Dir = root
	if output, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return binary, nil
})

// noteSources looks at each file, which makes go test forget a cached result when one changes.
func noteSources(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "build") {
			return filepath.SkipDir
		}
		_, _ = os.Stat(path)
		return nil
	})
}

// Binary builds statsdbeat once and returns its path.
func Binary(tb testing.TB) string {
	tb.Helper()
	binary, err := build()
	require.NoError(tb, err)
	return binary
}

// TempDir is short enough to hold a unix socket, and other users can enter it.
func TempDir(tb testing.TB) string {
	tb.Helper()
	dir, err := os.MkdirTemp("", "sb") //nolint:usetesting // tb.TempDir is neither
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = os.RemoveAll(dir) })
	require.NoError(tb, os.Chmod(dir, 0o755))
	return dir
}

// WriteFile writes a file that libbeat accepts as a config, and returns its path.
func WriteFile(tb testing.TB, path, content string) string {
	tb.Helper()
	require.NoError(tb, os.MkdirAll(filepath.Dir(path), 0o755))
	require.NoError(tb, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// ReadFile returns a file's text.
func ReadFile(tb testing.TB, path string) string {
	tb.Helper()
	content, err := os.ReadFile(path)
	require.NoError(tb, err)
	return string(content)
}

// DockerfileEntrypoint is the image's command line, as the Dockerfile has it.
func DockerfileEntrypoint(tb testing.TB) (entrypoint []string) {
	tb.Helper()
	_, list, _ := strings.Cut(ReadFile(tb, InRepository(tb, "Dockerfile")), "\nENTRYPOINT ")
	require.NoError(tb, json.Unmarshal([]byte(list), &entrypoint))
	return entrypoint
}
