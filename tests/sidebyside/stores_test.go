//go:build integration

package sidebyside

import (
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// store is a mock output, at first down, and the checks of what two Beats in a row have sent it.
type store interface {
	config() string
	gateway() *harness.Gateway
	// lastValue is a gauge's.
	lastValue(name string) float64
	// requireCounts takes a counter's total, or a timer's count, for each value of the label "group".
	requireCounts(name string, want map[string]float64)
	// requireEachOnce also finds what a server would take for a replay, and store once.
	requireEachOnce()
	// requireClashKeptApart is for the name "clash": one sample of a timer, and then a counter of 1 to each Beat.
	requireClashKeptApart()
}

var stores = map[string]func(*testing.T) store{
	"elasticsearch":   newDocumentStore,
	"otlp cumulative": func(t *testing.T) store { return pointStore{harness.NewOTLPServer(t), t, "cumulative"} },
	"otlp delta":      func(t *testing.T) store { return pointStore{harness.NewOTLPServer(t), t, "delta"} },
}

// endlessRollup ends only with its Beat.
const endlessRollup = "36500d"

type documentStore struct {
	*harness.Elasticsearch
	t        *testing.T
	received atomic.Int64
}

func newDocumentStore(t *testing.T) store {
	s := &documentStore{Elasticsearch: harness.NewElasticsearch(t), t: t}
	s.Refuse(func(harness.Document) int {
		s.received.Add(1)
		return 0
	})
	return s
}

func (s *documentStore) config() string {
	return s.Config() + "\nstatsdbeat.rollups: [{period: " + endlessRollup + "}]"
}

func (s *documentStore) gateway() *harness.Gateway { return s.Gateway }

func (s *documentStore) windows() harness.Documents { return s.Documents().Where("statsd.rollup", "") }

func (s *documentStore) lastValue(name string) float64 {
	values := s.windows().Named(name)
	require.NotEmpty(s.t, values, name)
	return values[len(values)-1].Number("statsd.value")
}

func (s *documentStore) requireCounts(name string, want map[string]float64) {
	for _, rollup := range []string{"", endlessRollup} {
		counts := map[string]float64{}
		for _, d := range s.Documents().Named(name).Where("statsd.rollup", rollup) {
			counts[d.Text("labels.group")] += d.Number("statsd.value") + d.Number("statsd.count")
		}
		require.Equal(s.t, want, counts, "%s, with the rollup %q", name, rollup)
	}
}

func (s *documentStore) requireEachOnce() {
	require.Len(s.t, s.Documents(), int(s.received.Load()), "some were sent twice")
}

func (s *documentStore) requireClashKeptApart() {
	clash := s.windows().Named("clash")
	require.InDelta(s.t, 1, clash.Where("statsd.type", "timer").Sum("statsd.count"), 0)
	require.InDelta(s.t, 2, clash.Where("statsd.type", "counter").Sum("statsd.value"), 0)
}

type pointStore struct {
	*harness.OTLPServer
	t           *testing.T
	temporality string
}

func (s pointStore) config() string {
	return s.Config() + "\noutput.otlp.temporality: " + s.temporality
}

func (s pointStore) gateway() *harness.Gateway { return s.Gateway }

func (s pointStore) lastValue(name string) float64 { return s.Points().Named(name).Last().Value }

func (s pointStore) requireCounts(name string, want map[string]float64) {
	counts := map[string]float64{}
	for _, series := range s.Points().Named(name).BySeries() {
		counts[series[0].Attributes["group"]] += series.Total()
	}
	require.Equal(s.t, want, counts, name)
}

func (s pointStore) requireEachOnce() {
	points := s.Points()
	require.Empty(s.t, points.Faults())
	seen := map[string]bool{}
	for _, p := range points {
		id := fmt.Sprint(p.Series(), p.Time)
		require.False(s.t, seen[id], "sent twice: %+v", p)
		seen[id] = true
	}
}

// The second Beat meets only the counter. It can know that the timer has the name only from the first one's saved state.
func (s pointStore) requireClashKeptApart() {
	require.InDelta(s.t, 1, s.Points().Named("clash").Total(), 0)
	require.InDelta(s.t, 2, s.Points().Named("clash.total").Total(), 0)
}
