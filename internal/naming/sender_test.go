package naming

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

func TestPodsOnOneUnixSocketHaveKeysOfTheirOwn(t *testing.T) {
	r := newRig(t, withPods)
	r.list(podAt("A", address), podAt("B", anotherAddress))
	keyOf := func(uid string) []byte {
		var sender Sender
		r.Identify(&sender, listener.Sender{PodUID: uid})
		return sender.AppendKey(nil)
	}
	require.NotEqual(t, keyOf("A"), keyOf("B"))
}

func TestGaugeOfAPodThatEndedInAGapOfTheWatchEnds(t *testing.T) {
	r := newRig(t, withPods)
	r.list()
	r.time.Pass(time.Minute)
	r.pods.Listing()
	// Its line came before the list, and its window ended after.
	windowEnd := r.time.Now().Add(500 * time.Millisecond)
	r.time.Pass(time.Minute)
	require.Equal(t, Gone, r.LivenessOf(Gauge{Origin: record.Origin{PodUID: "gone"}, SeenAt: windowEnd.UnixMilli()}))
}
