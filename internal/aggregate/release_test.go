package aggregate

import (
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"
)

// A standby drops its stages to give their memory back. The clock outlives them, with every timer that is not yet due.
func TestNoTimerKeepsADroppedAggregatorAlive(t *testing.T) {
	for name, startTimers := range map[string]func(*rig){
		"an unknown sender's wait": func(r *rig) {
			r.sendAs(1, "n:1|c")
			r.window()
		},
		"the memory of an ended pod": func(r *rig) {
			directory := r.listPods(replica("cart", 1))
			directory.Delete(replica("cart", 1))
			directory.Close()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, byPod)
			startTimers(r)
			clock, dropped := r.time, weak.Make(r.Aggregator)
			runtime.GC()
			_, hasTimer := clock.NextTimer()
			require.True(t, hasTimer)
			require.True(t, dropped.Value() == nil, "the aggregator is still alive") //nolint:testifylint // Nil would print all of it
		})
	}
}
