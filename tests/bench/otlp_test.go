//go:build bench && linux

package bench

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/external"
	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const delta = "output.otlp.temporality: delta"

// otlpSink keeps requests as they come. Decoding them at once would take the load's core.
type otlpSink struct {
	url      string
	mu       sync.Mutex
	requests []*http.Request
}

func newOTLPSink(b *testing.B) *otlpSink {
	b.Helper()
	sink := &otlpSink{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil {
			return
		}
		sink.mu.Lock()
		defer sink.mu.Unlock()
		sink.requests = append(sink.requests, &http.Request{Header: r.Header, Body: io.NopCloser(bytes.NewReader(body))})
		w.Header().Set("Content-Type", "application/x-protobuf")
	}))
	b.Cleanup(server.Close)
	sink.url = server.URL + harness.OTLPPath
	return sink
}

// total adds up the counters and the timers' counts.
func (s *otlpSink) total(b *testing.B) (total float64) {
	b.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	latest := map[string]float64{}
	for _, request := range s.requests {
		_, points, err := harness.ReadOTLP(request)
		require.NoError(b, err)
		for _, p := range points {
			value := p.Value
			if p.IsHistogram() {
				value = float64(p.Count)
			}
			switch {
			case p.Kind == harness.Gauge:
			case p.IsDelta:
				total += value
			default:
				series := fmt.Sprint(p.Name, p.Attributes, p.Start)
				total += value - latest[series]
				latest[series] = value
			}
		}
	}
	return total
}

func toOTLP(program string, configs ...string) starter {
	return func(b *testing.B) server {
		b.Helper()
		sink := newOTLPSink(b)
		beat := pinnedBeat(b, harness.OTLPConfig(sink.url), "statsdbeat.shutdown_timeout: 60s").Configure(configs...)
		beat.Program = program
		beat.Start(profileFlags(beat)...)
		return server{Process: beat.Process, address: beat.Addresses[0], finish: func() float64 {
			beat.Stop()
			return sink.total(b)
		}}
	}
}

// collectorConfig asks for what the Beat sends, but the Collector makes only deltas.
const collectorConfig = `
receivers:
  statsd:
    endpoint: %s
    aggregation_interval: 10s
    is_monotonic_counter: true
    timer_histogram_mapping: [{statsd_type: timing, observer_type: histogram}]
exporters:
  otlp_http: {metrics_endpoint: %q, compression: gzip, compression_params: {level: 1}}
service:
  telemetry: {metrics: {level: none}}
  pipelines:
    metrics: {receivers: [statsd], exporters: [otlp_http]}
`

func startCollector(b *testing.B) server {
	b.Helper()
	sink := newOTLPSink(b)
	address := harness.FreeAddress(b)
	config := harness.WriteFile(b, filepath.Join(harness.TempDir(b), "collector.yml"), fmt.Sprintf(collectorConfig, address, sink.url))
	process := spawnPinned(b, filepath.Join(harness.Installed(b, external.Collector), "collector"), "--config", config)
	process.AwaitLog("Everything is ready")
	return server{Process: process, address: "udp://" + address, finish: func() float64 {
		// Its last interval is published only by its timer.
		time.Sleep(period + time.Second)
		process.Stop()
		return sink.total(b)
	}}
}

func BenchmarkOTLP(b *testing.B) {
	usual := newTraffic(usualSeries, packedBytes)
	var usualMiB float64
	b.Run("beside the Collector", func(b *testing.B) {
		results := measureTogether(b, usual, usualRate, period, startCollector, toOTLP(""), toOTLP("", delta))
		collector := results[0]
		usualMiB = results[1].peakMiB
		b.Run("collector", collector.report)
		for i, name := range []string{"cumulative", "delta"} {
			b.Run(name, func(b *testing.B) {
				own := results[1+i]
				own.report(b)
				reportRatio(b, own.microsPerLine(), collector.microsPerLine(), "x-collector")
				reportRatio(b, own.peakMiB, collector.peakMiB, "x-memory")
			})
		}
	})
	b.Run("beside documents", func(b *testing.B) {
		beside(b, "elasticsearch", 2, toElasticsearch(""), toOTLP(""), usual, usualRate)
	})
	b.Run("ten times the series", func(b *testing.B) {
		// The longer warm-up lets the histograms reach most of their range.
		r := measure(b, toOTLP(""), newTraffic(10*usualSeries, packedBytes), usualRate, 3*period)
		r.report(b)
		reportRatio(b, r.peakMiB, usualMiB, "x-memory")
	})
}

func BenchmarkOTLPBesideLastRelease(b *testing.B) {
	usual := newTraffic(usualSeries, packedBytes)
	besideLastRelease(b, []workload{
		{"cumulative", toOTLP, nil, usual, usualRate, 2},
		{"delta", toOTLP, []string{delta}, usual, usualRate, 2},
		{"100000_series", toOTLP, nil, newTraffic(manySeries, packedBytes), usualRate, 1},
	})
}
