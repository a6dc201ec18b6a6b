package signals

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func dependencies(t *testing.T, path string) []string {
	t.Helper()
	listed, err := exec.Command("go", "list", "-deps", "-f", "{{if .Standard}}{{.ImportPath}}{{else}}{{.Name}}{{end}}", path).Output()
	require.NoError(t, err)
	return strings.Fields(string(listed))
}

// Each further import would put off the moment from which a SIGHUP no longer kills.
func TestNothingMoreIsImportedThanCatchingASignalNeeds(t *testing.T) {
	require.ElementsMatch(t, append(dependencies(t, "os/signal"), "signals", "early"), dependencies(t, "./early"))
}
