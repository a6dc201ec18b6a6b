package totals

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTotalStartsAgainWhenAReloadChangesItsScale(t *testing.T) {
	for temporality, want := range map[string][]float64{"{}": {0, 200, 500, 0, 0.25, 0.5}, deltas: {200, 300, 0.25, 0.25}} {
		r := newRig(t, temporality)
		r.window("wait:200|ms")
		r.send("wait:300|ms")
		r.aggregator.Reload(loadConfig(t, "statsdbeat.rules: [{match: wait, scale: 0.001}]"))(r.Add)
		r.window("wait:250|ms")
		r.window("wait:250|ms")
		var sums []float64
		for _, point := range r.all() {
			sums = append(sums, point.Value)
		}
		require.Equal(t, want, sums, temporality)
		for _, s := range r.byKey {
			require.Equal(t, s.bucketBytes(), r.budget.bucketBytes)
		}
	}
}
