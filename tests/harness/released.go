package harness

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/gofrs/flock"
	"github.com/stretchr/testify/require"
)

// firstRelease is the commit of version 0.1.0.
const firstRelease = "74de366"

// FirstReleaseSource is a checkout of version 0.1.0 in the cache folder. It needs the repository's history.
func FirstReleaseSource(tb testing.TB) string {
	tb.Helper()
	cache, err := os.UserCacheDir()
	require.NoError(tb, err)
	dir := filepath.Join(cache, "statsdbeat", "release-"+firstRelease)
	require.NoError(tb, os.MkdirAll(dir, 0o750))
	lock := flock.New(dir + ".lock")
	require.NoError(tb, lock.Lock())
	defer lock.Close()
	archive := filepath.Join(tb.TempDir(), "source.tar")
	Succeed(tb, exec.Command("git", "-C", InRepository(tb), "archive", "-o", archive, firstRelease))
	Succeed(tb, exec.Command("tar", "-xf", archive, "--skip-old-files", "-C", dir))
	return dir
}

// FirstReleaseBinary builds version 0.1.0.
func FirstReleaseBinary(tb testing.TB) string {
	tb.Helper()
	build := exec.Command("go", "build", "-buildvcs=false", "-o", "statsdbeat", ".")
	build.Dir = FirstReleaseSource(tb)
	Succeed(tb, build)
	return filepath.Join(build.Dir, "statsdbeat")
}
