package totals

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/otlp"
	"github.com/statsdbeat/statsdbeat/internal/reject"
	"github.com/statsdbeat/statsdbeat/internal/rollup"
	_ "github.com/statsdbeat/statsdbeat/internal/seeded"
	"github.com/statsdbeat/statsdbeat/internal/spool"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	period        = 10 * time.Second
	explicitKind  = "output.otlp.histograms: explicit"
	deltas        = "output.otlp.temporality: delta"
	rigResourceID = "the-beat"
)

var noon = time.Date(2026, 1, 2, 12, 0, 0, 0, time.UTC)

// rig takes lines through the aggregator, the table, the sealer and the sender, and reads the requests as a server would.
type rig struct {
	*Table
	t          *testing.T
	cfg        config.Config
	clock      *clocktest.Clock
	aggregator *aggregate.Aggregator
	sender     *otlp.Sender
	// requests has the points of each request.
	requests []harness.Points
}

// newRig takes pieces of a whole config, of which later ones win.
func newRig(t *testing.T, configs ...string) *rig {
	t.Helper()
	r := &rig{t: t, clock: clocktest.At(noon)}
	r.start(configs...)
	return r
}

func loadConfig(t *testing.T, configs ...string) config.Config {
	t.Helper()
	root := agentconfig.MustNewConfigFrom(`{statsdbeat.period: 10s, output.otlp: {endpoint: "http://server", compression_level: 0}}`)
	for _, yaml := range configs {
		require.NoError(t, root.Merge(agentconfig.MustNewConfigFrom(yaml)))
	}
	section, err := root.Child("statsdbeat", -1)
	require.NoError(t, err)
	cfg, err := config.ReadSection(section)
	require.NoError(t, err)
	require.NoError(t, cfg.UseOutput(root))
	return cfg
}

// start begins a run, with the clock and the server of the one before.
func (r *rig) start(configs ...string) {
	r.cfg = loadConfig(r.t, configs...)
	resource := r.cfg.OTLP.Resource(rigResourceID, "node")
	r.sender = otlp.NewSender(otlp.Options{Settings: r.cfg.OTLP, Resource: resource, Client: &http.Client{Transport: r}, Clock: r.clock, Observer: unobserved{}})
	sealer := ledger.NewSealer(r.cfg, r.clock, func(batch spool.Batch) { require.NoError(r.t, r.sender.Send(r.t.Context(), batch.Records)) })
	r.Table = New(r.cfg, resource, r.clock, sealer)
	r.newAggregator(r.cfg)
}

func (r *rig) newAggregator(cfg config.Config) {
	namer := naming.New(cfg, r.clock, r.Add)
	r.aggregator = aggregate.New(cfg, 1, r.clock, aggregate.Stages{Namer: namer, Rollups: rollup.New(cfg, r.clock, namer, nil), Rejects: reject.NewLog()})
	r.aggregator.OpenWindow(r.clock.Now())
}

func (r *rig) RoundTrip(request *http.Request) (*http.Response, error) {
	_, points, err := harness.ReadOTLP(request)
	r.requests = append(r.requests, points)
	return &http.Response{StatusCode: http.StatusOK, Body: io.NopCloser(strings.NewReader(""))}, err
}

func (r *rig) send(lines ...string) {
	r.aggregator.Workers()[0].Lines([]byte(strings.Join(lines, "\n")), listener.Sender{})
}

// window sends lines, lets a period pass, and returns the points of that window.
func (r *rig) window(lines ...string) harness.Points {
	r.send(lines...)
	r.clock.Pass(period)
	return r.close(window.End{At: r.clock.Now()})
}

func (r *rig) close(end window.End) harness.Points {
	before := len(r.requests)
	end.Length = period
	end.NextStart = end.At
	r.aggregator.CloseWindow(end, r.Add)
	r.CloseWindow(end.At, end.GaugesGoOn, func() {})
	return flatten(r.requests[before:])
}

// all returns every point so far, which must break no rule.
func (r *rig) all() harness.Points {
	r.t.Helper()
	points := flatten(r.requests)
	require.Empty(r.t, points.Faults())
	return points
}

func flatten(requests []harness.Points) (points harness.Points) {
	for _, request := range requests {
		points = append(points, request...)
	}
	return points
}

// values lists those of sums and gauges, and the counts of histograms.
func values(points harness.Points) (values []int) {
	for _, p := range points {
		if p.IsHistogram() {
			values = append(values, int(p.Count))
		} else {
			values = append(values, int(p.Value))
		}
	}
	return values
}

func after(d time.Duration) int64 { return noon.Add(d).UnixMilli() }

type unobserved struct{}

func (unobserved) Stored(int)             {}
func (unobserved) Duplicates(int)         {}
func (unobserved) Rejected(int)           {}
func (unobserved) Refused(int, string)    {}
func (unobserved) Retried(int)            {}
func (unobserved) Throttled(int)          {}
func (unobserved) Split()                 {}
func (unobserved) Answered(time.Duration) {}
func (unobserved) Yield()                 {}
