package aggregate

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/pods"
)

// afterRestarts has a sidecar, and lists only the last two runs of its other container, as Kubernetes does.
func afterRestarts(restarts int) pods.Facts {
	facts := replica("cart", 1)
	facts.Containers = []string{"sidecar", fmt.Sprint("run", restarts)}
	if restarts > 0 {
		facts.EndedContainers = []string{fmt.Sprint("run", restarts-1)}
		facts.Containers = append(facts.Containers, facts.EndedContainers...)
	}
	return facts
}

func TestGaugeEndsWithItsContainer(t *testing.T) {
	for _, windowsBetween := range []int{0, 1} {
		r := newRig(t, byPod)
		directory := r.listPods(afterRestarts(0))
		r.send("busy:1|g|c:ci-sidecar", "gone:1|g|c:ci-run0")
		for restarts := range 4 {
			directory.Put(afterRestarts(restarts))
			r.send(fmt.Sprint("busy:10|g|c:ci-run", restarts))
			for range windowsBetween {
				r.window()
			}
		}
		r.window()
		require.ElementsMatch(t, []string{"busycart1=1", "busycart1=10"}, r.window())
	}
}

func TestGaugeOfAContainerThatWasReplacedWhileNoBeatRanEnds(t *testing.T) {
	r := newRig(t, byWorkload+sumBusy)
	r.listPods(afterRestarts(0))
	r.window("busy:10|g|c:ci-run0")
	r = r.restart(byWorkload+sumBusy, time.Minute, true)
	r.listPods(afterRestarts(3))
	require.Equal(t, []string{"busy<cart>=7"}, r.window("busy:7|g|c:ci-run3"))
}

func TestGaugeEndsOnceAllContainersOfItsPodAreNewer(t *testing.T) {
	r := newRig(t, byPod)
	pod := replica("cart", 1)
	directory := r.listPods(pod)
	r.sendAs(1, "plain:1|g", "inode:2|g|c:in-101")
	r.window()
	pod.RunsSince = r.time.Now().Add(time.Hour)
	directory.Put(pod)
	require.Len(t, r.window(), 2, "the clock has been set back")

	pod.RunsSince = r.time.Now()
	directory.Put(pod)
	r.sendAs(1, "new:3|g")
	require.Equal(t, []string{"newcart1=3"}, r.window())
	require.Equal(t, []string{"newcart1=3"}, r.window())
}

func TestGaugeEndsWithItsAddress(t *testing.T) {
	const yaml = byPod + "source_ip: true"
	moved := replica("cart", 1)
	moved.Addresses = []netip.Addr{netip.MustParseAddr(addressOf(2))}
	for _, isWhileStopped := range []bool{false, true} {
		r := newRig(t, yaml)
		directory := r.listPods(replica("cart", 1))
		r.sendAs(1, "busy:10|g")
		r.sendAs(9, "masqueraded:1|g|e:pu-cart1")
		r.window()
		if isWhileStopped {
			r = r.restart(yaml, 0, true)
			directory = r.listPods()
		}
		directory.Put(moved)
		r.sendAs(2, "busy:10|g")
		require.ElementsMatch(t, []string{"busy10.0.0.3cart1=10", "masqueraded10.0.0.10cart1=1"}, r.window())
	}
}

func TestInodesKeepSendersApart(t *testing.T) {
	r := newRig(t, "{}")
	require.Equal(t, []string{"busy=10", "busy=30", "busy=2"},
		r.window("busy:10|g|c:in-101", "busy:30|g|c:in-202", "busy:1|g|c:ci-a,in-1", "busy:2|g|c:in-2,ci-a"))
}

func TestNewInodeReplacesAnOldOneOnlyAfterARestartInItsPod(t *testing.T) {
	r := newRig(t, byPod)
	r.listPods(afterRestarts(0))
	r.sendAs(1, "busy:10|g|c:in-99", "other:1|g|c:in-98")
	r.window()
	r.sendAs(1, "busy:30|g|c:in-101")
	all := []string{"busycart1=10", "othercart1=1", "busycart1=30"}
	require.Equal(t, all, r.window())
	r = r.restart(byPod, time.Minute, true)
	directory := r.listPods(afterRestarts(0))
	require.Equal(t, all, r.window())

	directory.Put(afterRestarts(1))
	require.Equal(t, all, r.window(), "it may have been any container")
	r.sendAs(1, "busy:5|g|c:in-202")
	require.ElementsMatch(t, []string{"othercart1=1", "busycart1=5"}, r.window())
}

func TestUIDThatNoPodHasWaitsForTheAddress(t *testing.T) {
	r := newRig(t, byPod)
	directory := r.listPods(starting(replica("cart", 1)))
	r.sendAs(1, "n:1|c|#dd.internal.entity_id:typo", "busy:5|g|#dd.internal.entity_id:typo")
	directory.Put(replica("cart", 1))
	r.sendAs(1, "n:2|c|#dd.internal.entity_id:typo")
	require.Equal(t, []string{"ncart1=3", "busycart1=5"}, r.window())
}

func TestKnownLineIsNamedAgainWhenItsClaimComesTrueOrEnds(t *testing.T) {
	r := newRig(t, byPod)
	directory := r.listPods(replica("cart", 1))
	r.sendAs(1, "n:1|c|e:pu-pay2")
	directory.Put(replica("pay", 2))
	r.sendAs(1, "n:2|c|e:pu-pay2")
	directory.Delete(replica("pay", 2))
	r.sendAs(1, "n:4|c|e:pu-pay2")
	require.Equal(t, []string{"ncart1=5", "npay2=2"}, r.window())
}

func TestWithoutTrustACopiedUIDGetsNoLineOfAStartingPod(t *testing.T) {
	r := newRig(t, byPod+"kubernetes.trust_sender: false")
	directory := r.listPods(replica("pay", 2), starting(replica("cart", 1)))
	r.sendAs(1, "n:1|c|e:pu-pay2")
	require.Empty(t, r.window())
	directory.Put(replica("cart", 1))
	r.sendAs(1, "n:2|c|e:pu-pay2")
	require.Equal(t, []string{"ncart1=1", "ncart1=2"}, r.window())
}

func TestPodWhoseAddressIsReportedLateGetsAllItsLines(t *testing.T) {
	for _, port := range []uint16{1, 2} { // the deleted pod's, and another
		r := newRig(t, byPod)
		directory := r.listPods(podAt("A", podAddress))
		r.sendFrom(1, "n:100|c")
		directory.Delete(podAt("A", podAddress))
		directory.Put(podAt("B"))
		require.Equal(t, []string{"nA=100"}, r.window())
		r.time.Pass(5 * time.Second)
		for range 12 {
			r.sendFrom(port, "n:1|c")
			require.Empty(t, r.window())
		}
		directory.Put(podAt("B", podAddress))
		r.sendFrom(port, "n:1|c")
		shown := r.window()
		require.Len(t, shown, 13)
		require.Subset(t, []string{"nB=1"}, shown)
	}
}
