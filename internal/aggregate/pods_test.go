package aggregate

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/naming"
	"github.com/statsdbeat/statsdbeat/internal/pods"
)

const (
	withPods   = "{kubernetes.enabled: true, period: 1s}"
	podAddress = "10.0.0.1"
)

func from(address string, port uint16) listener.Sender {
	return listener.Sender{Address: netip.AddrPortFrom(netip.MustParseAddr(address), port)}
}

// podAt has the container "c" and its UID. Without an address it is starting.
func podAt(uid string, addresses ...string) pods.Facts {
	facts := pods.Facts{UID: uid, Fields: "fields of " + uid, Containers: []string{"c" + uid}, IsStarting: len(addresses) == 0}
	for _, address := range addresses {
		facts.Addresses = append(facts.Addresses, netip.MustParseAddr(address))
	}
	return facts
}

func (r *rig) listPods(running ...pods.Facts) *pods.Directory {
	directory := pods.NewDirectory(r.time, r.SetPods)
	for _, facts := range running {
		directory.Put(facts)
	}
	directory.Listed()
	return directory
}

func (r *rig) sendFrom(port uint16, lines string) {
	r.workers[0].Lines([]byte(lines), from(podAddress, port))
}

func TestAddressThatChangesHandsMakesTwoSeries(t *testing.T) {
	r := newRig(t, withPods)
	directory := r.listPods(podAt("A", podAddress))
	r.sendFrom(1, "n:1|c\nbusy:10|g")
	directory.Delete(podAt("A", podAddress))
	r.sendFrom(1, "n:2|c")
	r.sendFrom(2, "n:4|c\nbusy:3|g\nt:1|ms\nwho:x|s")
	directory.Put(podAt("B", podAddress))
	r.sendFrom(1, "n:8|c\nbusy:+1|g\nt:1|ms\nwho:x|s")
	require.ElementsMatch(t, []string{"nA=3", "busyA=10", "nB=12", "busyB=4", "tB=2", "whoB=1"}, r.window())
	require.Equal(t, []string{"busyB=4"}, r.window())
}

func TestLastLinesFromANewSocketAreTheEndedPods(t *testing.T) {
	r := newRig(t, withPods)
	directory := r.listPods(podAt("A", podAddress))
	r.sendFrom(1, "idle:1|g")
	r.window()
	directory.Delete(podAt("A", podAddress))
	r.sendFrom(2, "n:1|c\nbusy:5|g\n_sc|up|2")
	require.Equal(t, []string{"raw upA=2", "nA=1", "busyA=5"}, r.window())
	require.Empty(t, r.window())
}

func TestFirstRecordsWaitForThePodOverAWindowsEnd(t *testing.T) {
	for _, predecessor := range []bool{false, true} {
		r := newRig(t, withPods)
		directory := r.listPods(podAt("B"))
		if predecessor {
			directory.Put(podAt("A", podAddress))
			directory.Delete(podAt("A", podAddress))
		}
		r.sendFrom(2, "_sc|up|1\nn:1|c\nbusy:5|g")
		r.send("uid:1|c|e:pu-C", "container:1|c|c:cC")
		require.Empty(t, r.window())
		directory.Put(podAt("B", podAddress))
		directory.Put(podAt("C", "10.0.0.2"))
		require.Equal(t, []string{"raw upB=1", "nB=1", "busyB=5", "uidC=1", "containerC=1", "busyB=5"}, r.window())
		require.Zero(t, r.namer.Stats().Unnamed)
	}
}

func TestUnknownSenderWaitsOnlyOnce(t *testing.T) {
	r := newRig(t, "{kubernetes.enabled: true, period: 1s, mode: raw}")
	r.listPods()
	r.sendFrom(1, "n:1|c")
	require.Empty(t, r.window())
	r.time.Pass(naming.MaxWait)
	r.sendFrom(2, "n:2|c")
	require.Equal(t, []string{"raw n=1", "raw n=2"}, r.window())
	require.Equal(t, int64(2), r.namer.Stats().Unnamed)

	r.send("n:3|c|c:other")
	r.namer.StopHolding()
	require.Equal(t, []string{"raw n=3"}, r.window())
}

func TestRestoredGaugesOfAPodThatIsGoneEnd(t *testing.T) {
	r := newRig(t, withPods)
	r.listPods(podAt("A", podAddress), podAt("B", "10.0.0.2"))
	r.sendFrom(1, "busy:10|g")
	r.window("busy:4|g|e:pu-B", "own:1|g")

	r = r.restart(withPods, 0, true)
	require.Equal(t, []string{"own=1"}, r.window(), "until the pods are known")
	r.listPods(podAt("B", "10.0.0.2"))
	require.Equal(t, []string{"busyB=4", "own=1"}, r.window())
	require.Equal(t, int64(2), r.Stats().Series)
}

func TestNewPodDoesNotInheritAnEarlierSendersGauge(t *testing.T) {
	r := newRig(t, withPods)
	directory := r.listPods()
	r.sendFrom(1, "busy:10|g")
	r.window()
	r.time.Pass(time.Minute)
	r.window()
	born := podAt("B", podAddress)
	born.Created = r.time.Now()
	directory.Put(born)
	require.Empty(t, r.window())
}

func TestFoldedSeriesIsNamedToo(t *testing.T) {
	r := newRig(t, "{kubernetes.enabled: true, limits.max_series: 1}")
	r.listPods(podAt("A", podAddress))
	r.sendFrom(1, "n:1|c|#id:1\nn:1|c|#id:2")
	require.Equal(t, []string{"n,id:1A=1", "n+A=1"}, r.window())
	require.Zero(t, r.namer.Stats().Unnamed)
}

func TestKnownLineOfAPodCostsNoAllocation(t *testing.T) {
	r := newRig(t, withPods)
	r.listPods(podAt("A", podAddress))
	lines, sender := []byte("n:1|c\nn:1:2|c|c:cA"), from(podAddress, 1)
	require.Zero(t, testing.AllocsPerRun(100, func() { r.workers[0].Lines(lines, sender) }))
}

func TestAdoptedSeriesShowsItsLatestValue(t *testing.T) {
	r := newRig(t, withPods)
	r.sendFrom(1, "n:7|c")
	r.listPods(podAt("A", podAddress))
	views, _ := r.Search("", 10)
	require.Len(t, views, 1)
	require.InDelta(t, 7, views[0].Latest, 0)
}
