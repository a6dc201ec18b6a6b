package tests

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const loadsNothing = "{setup.template.enabled: false, setup.ilm.enabled: false}"

// keeper is a cluster that keeps what is PUT, and knows nothing else.
type keeper struct {
	*harness.Gateway
	documents atomic.Int64
	mu        sync.Mutex
	kept      map[string]string
}

func newKeeper(t *testing.T, version, flavor string) *keeper {
	k := &keeper{kept: map[string]string{}}
	bulk := harness.BulkServer(func(_, _ []byte) int {
		k.documents.Add(1)
		return http.StatusCreated
	})
	k.Gateway = harness.NewGateway(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		k.mu.Lock()
		defer k.mu.Unlock()
		switch body, known := k.kept[r.URL.Path]; {
		case r.URL.Path == "/":
			_, _ = fmt.Fprintf(w, `{"version": {"number": %q, "build_flavor": %q}}`, version, flavor)
		case r.URL.Path == "/_bulk" || r.URL.Path == "/_license":
			bulk.ServeHTTP(w, r)
		case r.Method == http.MethodPut:
			content, _ := harness.ReadBody(r)
			k.kept[r.URL.Path] = string(content)
		case known:
			_, _ = io.WriteString(w, body)
		default:
			http.Error(w, "{}", http.StatusNotFound)
		}
	}))
	k.Up()
	return k
}

func (k *keeper) snapshot() map[string]string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return maps.Clone(k.kept)
}

func TestSetupAndAFirstRunLoadEachStream(t *testing.T) {
	t.Parallel()
	const rollups = "statsdbeat.rollups: [{period: 1h, retention: 730d}]"
	for _, load := range []func(k *keeper){
		func(k *keeper) {
			harness.NewBeat(t, k.Config(), rollups, loadsNothing).Run("setup", "--index-management")
		},
		func(k *keeper) {
			beat := harness.NewBeat(t, k.Config(), rollups).Start()
			beat.Send("n:1|c")
			beat.Stop()
		},
	} {
		k := newKeeper(t, "9.1.0", "default")
		load(k)
		kept := k.snapshot()
		require.Equal(t, strings.Fields(`/_data_stream/statsdbeat-0.4.0 /_data_stream/statsdbeat_1h-0.4.0 /_ilm/policy/statsdbeat /_ilm/policy/statsdbeat_1h
			/_index_template/statsdbeat-0.4.0 /_index_template/statsdbeat_1h-0.4.0`), slices.Sorted(maps.Keys(kept)))
		require.Contains(t, kept["/_ilm/policy/statsdbeat"], `"min_age":"30d"`)
		require.Contains(t, kept["/_ilm/policy/statsdbeat_1h"], `"min_age":"730d"`)
		require.Contains(t, kept["/_index_template/statsdbeat_1h-0.4.0"], `"lifecycle":{"name":"statsdbeat_1h"}`)
	}
}

func TestManualsRetentionCommandWorksOnAnyServer(t *testing.T) {
	t.Parallel()
	_, command, _ := strings.Cut(harness.ReadFile(t, harness.InRepository(t, "docs", "elasticsearch.md")), "```sh\nstatsdbeat setup --index-management -E")
	args := strings.Fields("setup --index-management -E" + command[:strings.IndexByte(command, '\n')])
	for flavor, policy := range map[string]string{"default": "/_ilm/policy/statsdbeat", "serverless": "/_data_stream/statsdbeat-0.4.0/_lifecycle"} {
		for _, settings := range []string{"{}", loadsNothing} {
			k := newKeeper(t, "9.1.0", flavor)
			beat := harness.NewBeat(t, k.Config(), settings, "statsdbeat.rollups: [{period: 1h, retention: 730d}]")
			beat.Run("setup", "--index-management")
			beat.Run(args...)
			require.Contains(t, k.snapshot()[policy], `"90d"`, flavor)
			require.Contains(t, k.snapshot()[strings.Replace(policy, "statsdbeat", "statsdbeat_1h", 1)], `"730d"`, flavor)
		}
	}
}

func TestServerlessKeepsItsRetentionWithILMOff(t *testing.T) {
	t.Parallel()
	k := newKeeper(t, "9.1.0", "serverless")
	harness.NewBeat(t, k.Config(), "setup.ilm.enabled: false").Run("setup", "--index-management")
	require.Contains(t, k.snapshot()["/_index_template/statsdbeat-0.4.0"], `"data_retention":"30d"`)
}

func TestOldServerGetsNoSettingThatItWouldRefuse(t *testing.T) {
	t.Parallel()
	for version, want := range map[string][2]bool{"8.12.2": {false, false}, "8.13.0": {true, false}, "8.16.6": {true, false}, "8.17.0": {true, true}} {
		k := newKeeper(t, version, "default")
		beat := harness.NewBeat(t, k.Config())
		beat.Run("setup", "--index-management")
		for _, template := range []string{k.snapshot()["/_index_template/statsdbeat-0.4.0"], beat.Run("export", "template", "--es.version", version)} {
			require.Equal(t, want, [2]bool{strings.Contains(template, "ignore_dynamic_beyond_limit"), strings.Contains(template, "logsdb")}, version)
		}
	}
}

func TestAUsersOwnLayoutIsLeftAlone(t *testing.T) {
	t.Parallel()
	for _, own := range []string{"index.mode: standard", "_source.enabled: false", "index.mapping.source.mode: disabled"} {
		k := newKeeper(t, "9.1.0", "default")
		harness.NewBeat(t, k.Config(), "setup.template.settings."+own).Run("setup", "--index-management")
		template := k.snapshot()["/_index_template/statsdbeat-0.4.0"]
		require.Contains(t, template, "statsd.series", "it is still sorted")
		require.NotContains(t, template, "logsdb")
	}
}

func TestRollupThatIsNoLongerConfiguredMakesNoIndex(t *testing.T) {
	t.Parallel()
	k := newKeeper(t, "9.1.0", "default")
	beat := harness.NewBeat(t, k.Config(), loadsNothing, "statsdbeat.shutdown_timeout: 1s")
	beat.Run("setup", "--index-management")
	beat.Start("-E", "statsdbeat.rollups.0.period=1h").Send("n:1|c")
	beat.Stop()
	require.Contains(t, beat.Log(), "the index template statsdbeat_1h-0.4.0 is missing")
	require.Zero(t, k.documents.Load())

	beat.Start().AwaitStat("documents.set_aside", 1)
	beat.AwaitStat("batches.acked", 1)
	require.Equal(t, int64(1), k.documents.Load())
}
