package totals

import (
	"fmt"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/window"
	"github.com/statsdbeat/statsdbeat/parser"
)

// smallLimit holds some hundreds of series.
const smallLimit = 256 << 10

// watchLimit fails the test if a record takes the table past its limit by more than one series' worth.
func (r *rig) watchLimit() record.Emit {
	r.budget = newBudget(smallLimit)
	return func(identity string, m *record.Measurement) {
		r.Add(identity, m)
		require.LessOrEqual(r.t, r.Stats().Bytes, int64(smallLimit+4096))
	}
}

func (r *rig) closeThrough(emit record.Emit) {
	r.clock.Pass(period)
	end := window.End{At: r.clock.Now(), Length: period, NextStart: r.clock.Now()}
	r.aggregator.CloseWindow(end, emit)
	r.CloseWindow(end.At, end.GaugesGoOn, func() {})
}

func TestFloodStaysWithinTheLimitAndEveryIncreaseIsKept(t *testing.T) {
	for name, line := range map[string]string{"tags": "flood:1|c|#id:%d", "names": "flood%d:1|c", "timers": "flood:7|ms|@0.3|#id:%d"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			emit := r.watchLimit()
			const windows, perWindow = 4, 2000
			for window := range windows {
				r.send("steady:1|c")
				for i := range perWindow {
					// Half of them come again in each window.
					r.send(fmt.Sprintf(line, i+window*perWindow*(i%2)))
				}
				r.closeThrough(emit)
			}
			all := r.all()
			require.Equal(t, []int{0, 1, 2, 3, 4}, values(all.Named("steady")), "a series in use is left alone")
			value, count := all.Increase()
			if name == "timers" {
				require.InDelta(t, windows*perWindow/0.3, count, float64(r.Stats().Series)/2+1)
			} else {
				require.InDelta(t, windows*perWindow+windows, value, 0)
			}
			require.Positive(t, r.Stats().ForgottenEarly)
		})
	}
}

func TestIdleSeriesMakeRoomForNewOnes(t *testing.T) {
	r := newRig(t)
	emit := r.watchLimit()
	for i := range 1000 {
		r.send(fmt.Sprintf("gone:1|c|#id:%d", i))
	}
	r.closeThrough(emit)
	r.closeThrough(emit)
	for range 2 {
		r.send("new:1|c")
		r.closeThrough(emit)
	}
	require.Equal(t, []int{0, 1, 2}, values(r.all().Named("new")))
	require.EqualValues(t, 1, r.Stats().Series)
}

func TestHistogramsGetWiderBucketsAndKeepTheirTotals(t *testing.T) {
	r := newRig(t, "output.otlp.expiry: 10s")
	emit := r.watchLimit()
	const series = 200
	for _, value := range []string{"1", "1000000", "50"} {
		for i := range series {
			r.send(fmt.Sprintf("t:%s|ms|#id:%d", value, i))
		}
		r.closeThrough(emit)
	}
	all := r.all()
	sum, count := all.Increase()
	require.Equal(t, []float64{series * 1_000_051, series * 3}, []float64{sum, float64(count)})
	require.Positive(t, r.Stats().Coarsened)
	require.Zero(t, r.Stats().ForgottenEarly)
	requireExactBuckets(t, all.Last(), []float64{1, 1e6, 50})

	for range 6 {
		r.closeThrough(emit)
	}
	require.EqualValues(t, 4, r.window("t:1|ms", "t:1000000|ms").Last().Scale, "the detail comes back with the budget")
	r.clock.Pass(nameLifetime)
	r.window()
	r.clock.Pass(nameLifetime)
	r.window()
	require.Zero(t, r.Stats().Bytes, "the accounts are even once all is forgotten")
}

type noSealer struct{}

func (noSealer) Add(string, *record.Measurement) {}
func (noSealer) Seal()                           {}

func heapBytes() int64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestAccountsAreCloseToTheHeap(t *testing.T) {
	samples := record.Summary{Histogram: []record.Bucket{{Value: 1, Count: 1}, {Value: 900, Count: 1}}}
	for _, metricType := range []parser.Type{parser.Counter, parser.Timer} {
		for _, names := range []int{1, 20_000} {
			before := heapBytes()
			c := clocktest.At(noon)
			table := New(loadConfig(t), nil, c, noSealer{})
			for i := range 20_000 {
				id := record.Identity{Type: metricType, Name: fmt.Sprint("app.requests_", i%names), Tags: []record.Tag{{Key: "id", Value: fmt.Sprint(i)}}}
				table.Add(string(id.Append(nil)), &record.Measurement{Value: 1, Summary: samples})
			}
			table.CloseWindow(noon.Add(time.Second), false, func() {})
			taken := heapBytes() - before
			require.InEpsilon(t, taken, table.Stats().Bytes, 0.2, "%v with %d names", metricType, names)
			runtime.KeepAlive(table)
		}
	}
}
