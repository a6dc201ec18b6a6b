package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// Release is an earlier version of statsdbeat. Its source and its binary need the repository's history.
type Release struct{ Version, commit string }

// The releases.
var (
	FirstRelease  = Release{Version: "0.1.0", commit: "74de366"}
	SecondRelease = Release{Version: "0.2.0", commit: "9b9beb3"}
	ThirdRelease  = Release{Version: "0.3.0", commit: "033a2a3"}
	// Releases has all of them, oldest first.
	Releases = []Release{FirstRelease, SecondRelease, ThirdRelease}
)

// lock keeps test packages that run at once from filling the release's folder together.
func (r Release) lock(tb testing.TB) (dir string, lock *flock.Flock) {
	tb.Helper()
	cache, err := os.UserCacheDir()
	require.NoError(tb, err)
	dir = filepath.Join(cache, "statsdbeat", "release-"+r.commit)
	require.NoError(tb, os.MkdirAll(dir, 0o750))
	lock = flock.New(dir + ".lock")
	require.NoError(tb, lock.Lock())
	return dir, lock
}

// Source is a checkout of the release in the cache folder.
func (r Release) Source(tb testing.TB) string {
	tb.Helper()
	dir, lock := r.lock(tb)
	defer lock.Close()
	archive := filepath.Join(tb.TempDir(), "source.tar")
	Succeed(tb, exec.Command("git", "-C", InRepository(tb), "archive", "-o", archive, r.commit))
	Succeed(tb, exec.Command("tar", "-xf", archive, "--skip-old-files", "-C", dir))
	return dir
}

// Binary builds the release.
func (r Release) Binary(tb testing.TB) string {
	tb.Helper()
	build := exec.Command("go", "build", "-buildvcs=false", "-o", "statsdbeat", ".")
	build.Dir = r.Source(tb)
	_, lock := r.lock(tb)
	defer lock.Close()
	Succeed(tb, build)
	return filepath.Join(build.Dir, "statsdbeat")
}
