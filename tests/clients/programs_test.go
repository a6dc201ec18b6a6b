//go:build integration

package clients

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/external"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

func TestGunicorn(t *testing.T) {
	const requests = 25
	overEach(t, "udp4 unixgram", func(t *testing.T, beat *harness.Beat, target []string) {
		address := harness.FreeAddress(t)
		command := exec.Command("python3", "-B", "-m", "gunicorn", "--bind", address, "--workers", "2", "--statsd-prefix", "shop", "--dogstatsd-tags", "env:qa, zone:a",
			"--statsd-host", map[string]string{"unixgram": "unix:"}[target[0]]+target[1], "wsgiref.simple_server:demo_app")
		command.Env = append(os.Environ(), "PYTHONPATH="+harness.Installed(t, external.Python), "HOME="+harness.TempDir(t))
		server := harness.Spawn(t, command)
		harness.AwaitPort(t, address)
		for range requests {
			response, err := http.Get("http://" + address)
			require.NoError(t, err)
			require.NoError(t, response.Body.Close())
		}
		server.Stop()
		beat.Stop()
		require.NotContains(t, beat.Log(), "Rejected ")
		beat.Documents().Require(t,
			fmt.Sprintf(`{"statsd.name": "shop.gunicorn.requests", "statsd.value": %d, "labels": {"env": "qa", "zone": "a"}}`, requests),
			fmt.Sprintf(`{"statsd.name": "shop.gunicorn.request.status.200", "statsd.value": %d}`, requests),
			fmt.Sprintf(`{"statsd.name": "shop.gunicorn.request.duration", "statsd.count": %d}`, requests),
			`{"statsd.name": "shop.gunicorn.workers", "statsd.value": 2}`)
	})
}

func TestHotShotsInAPodWithAccentsAndEmoji(t *testing.T) {
	t.Parallel()
	beat := harness.NewBeat(t, harness.OneWindow).Start()
	command := exec.Command("node", "testdata/hot-shots-pod.js", strings.TrimPrefix(beat.Addresses[0], "udp://"))
	command.Env = append(os.Environ(), "NODE_PATH="+filepath.Join(harness.Installed(t, external.Node), "node_modules"), "DD_ENTITY_ID=0b1c-22")
	harness.Succeed(t, command)
	stopAndRequire(t, beat,
		`{"statsd.name": "commandes.créées", "statsd.value": 6, "labels": {"ville": "Besançon 🙂"}, "kubernetes.pod.uid": "0b1c-22"}`,
		`{"statsd.name": "Déploiement 🚀", "message": "échec 💥\n\tat main (a.js:1)", "statsd.event.alert_type": "error", "kubernetes.pod.uid": "0b1c-22"}`,
		`{"statsd.name": "base", "message": "trop lente ⏳", "kubernetes.pod.uid": "0b1c-22"}`)
}

func TestEtsyBehindTheBeatGetsEveryLine(t *testing.T) {
	etsy := harness.StartEtsy(t, "flushInterval: 2000000000, logSyncs: true")
	beat := harness.NewBeat(t, harness.OneWindow, fmt.Sprintf("statsdbeat.forward: [%q]", etsy.Address)).Start()
	for i, datagram := range seededTraffic() {
		if beat.Send(datagram); i%100 == 99 {
			beat.Send(fmt.Sprintf("sync.%d:1|c", i))
			etsy.AwaitLog(fmt.Sprintf(`sync\.%d:`, i))
		}
	}
	beat.Send("odd:1|zz\nsync.last:1|c")
	etsy.AwaitLog(`sync\.last:`)
	theirs := etsy.LastFlush(t)
	beat.Stop()
	require.InDelta(t, 1, theirs.Counters["odd"], 0, "a line that the Beat rejects")
	delete(theirs.Counters, "odd")
	requireSameAsEtsy(t, theirs, slices.DeleteFunc(beat.Documents(), func(d harness.Document) bool { return strings.HasPrefix(d.Text("statsd.name"), "sync.") }))
}
