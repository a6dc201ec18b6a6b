package naming

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/config/configtest"
	"github.com/statsdbeat/statsdbeat/internal/listener"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/parser"
)

const (
	withPods        = "{kubernetes.enabled: true, period: 1s}"
	withPodsAndIPs  = "{kubernetes.enabled: true, period: 1s, source_ip: true}"
	withoutTrust    = "kubernetes: {enabled: true, trust_sender: false}"
	address         = "10.0.0.1"
	anotherAddress  = "10.0.0.2"
	containerPrefix = "container-of-"
)

var fromAddress = record.Origin{SourceIP: address}

type rig struct {
	*Namer
	time *clocktest.Clock
	pods *pods.Directory
	// emitted has "uid/address/pod's fields=value" for each record.
	emitted []string
}

func newRig(t *testing.T, yaml string) *rig {
	r := &rig{time: clocktest.At(time.Unix(1700000000, 0))}
	r.Namer = New(configtest.Load(t, yaml), r.time, r.collect)
	r.pods = pods.NewDirectory(r.time, func(view *pods.View) {
		r.SetPods(view)
		r.Release()
	})
	return r
}

func (r *rig) collect(identity string, m *record.Measurement) {
	origin := record.OriginOf(identity)
	fields := ""
	if m.Has(record.HasPod) {
		fields = m.Pod
	}
	r.emitted = append(r.emitted, fmt.Sprintf("%s/%s/%s=%v", origin.PodUID, origin.SourceIP, fields, m.Value))
}

func (r *rig) take() []string {
	emitted := r.emitted
	r.emitted = nil
	return emitted
}

func (r *rig) emitFrom(origin record.Origin, value float64) {
	r.Emit(identityOf(origin), &record.Measurement{Fields: record.HasValue, Value: value})
}

func (r *rig) list(running ...pods.Facts) {
	for _, facts := range running {
		r.pods.Put(facts)
	}
	r.pods.Listed()
}

func identityOf(origin record.Origin) string {
	id := record.Identity{Type: parser.Counter, Name: "n", Origin: origin}
	return string(id.Append(nil))
}

// podAt is still starting if it has no address.
func podAt(uid string, addresses ...string) pods.Facts {
	facts := pods.Facts{UID: uid, Fields: "pod " + uid, Containers: []string{containerPrefix + uid}, IsStarting: len(addresses) == 0}
	for _, text := range addresses {
		facts.Addresses = append(facts.Addresses, netip.MustParseAddr(text))
	}
	return facts
}

func socketAt(text string) listener.Sender {
	return listener.Sender{Address: netip.AddrPortFrom(netip.MustParseAddr(text), 1)}
}

func TestWithKubernetesOffRecordsPassUnchanged(t *testing.T) {
	r := newRig(t, "{}")
	r.emitFrom(record.Origin{PodUID: "A", SourceIP: address}, 1)
	require.Equal(t, []string{"A/10.0.0.1/=1"}, r.take())
	require.Zero(t, r.Stats())
}

func TestRecordGetsItsPodAndShowsItsAddressOnlyIfAsked(t *testing.T) {
	for yaml, want := range map[string]string{withPods: "A//pod A=1", withPodsAndIPs: "A/10.0.0.1/pod A=1"} {
		r := newRig(t, yaml)
		r.list(podAt("A", address))
		r.emitFrom(fromAddress, 1)
		require.Equal(t, []string{want}, r.take())
		require.Equal(t, Stats{Pods: 1}, r.Stats())
	}
}

func TestRecordsWaitInOrderForTheirPod(t *testing.T) {
	r := newRig(t, withPods)
	r.list()
	r.emitFrom(fromAddress, 1)
	r.emitFrom(record.Origin{}, 2)
	r.emitFrom(record.Origin{SourceIP: anotherAddress}, 3)
	r.emitFrom(fromAddress, 4)
	require.Equal(t, []string{"//=2"}, r.take(), "one with no origin has nothing to wait for")
	r.pods.Put(podAt("A", address))
	require.Equal(t, []string{"A//pod A=1", "A//pod A=4"}, r.take())

	r.time.Pass(MaxWait - time.Millisecond)
	require.Empty(t, r.take())
	r.time.Pass(time.Millisecond)
	require.Equal(t, []string{"//=3"}, r.take())
	r.emitFrom(record.Origin{SourceIP: anotherAddress}, 5)
	require.Equal(t, []string{"//=5"}, r.take(), "a sender waits only once")
	require.EqualValues(t, 3, r.Stats().Unnamed)
}

func TestAddressWaitsAgainWhenItChangesHands(t *testing.T) {
	r := newRig(t, withPods)
	r.list()
	r.emitFrom(fromAddress, 1)
	r.pods.Put(podAt("A", address))
	r.time.Pass(time.Minute)
	r.pods.Delete(podAt("A", address))
	r.emitFrom(fromAddress, 2)
	r.pods.Put(podAt("B", address))
	require.Equal(t, []string{"A//pod A=1", "B//pod B=2"}, r.take())
}

func TestWindowsEndSettlesForTheEndedPodUnlessAnotherIsStarting(t *testing.T) {
	for isStarting, want := range map[bool][]string{false: {"A//pod A=1", "A//pod A=2"}, true: nil} {
		r := newRig(t, withPods)
		r.list(podAt("A", address))
		r.pods.Delete(podAt("A", address))
		if isStarting {
			r.pods.Put(podAt("B"))
		}
		r.emitFrom(fromAddress, 1)
		require.Empty(t, r.take())
		r.ReleaseAtWindowEnd()
		r.EmitAtWindowEnd(identityOf(fromAddress), &record.Measurement{Fields: record.HasValue, Value: 2}, r.collect)
		require.Equal(t, want, r.take())
	}
}

func TestStopLetsAllRecordsGo(t *testing.T) {
	r := newRig(t, withPods)
	r.emitFrom(fromAddress, 1)
	r.StopHolding()
	r.emitFrom(fromAddress, 2)
	require.Equal(t, []string{"//=1", "//=2"}, r.take())
}

func TestHeldRecordsAreBounded(t *testing.T) {
	r := newRig(t, withPods)
	r.maxHeldBytes = 1
	r.emitFrom(fromAddress, 1)
	r.emitFrom(fromAddress, 2)
	require.Equal(t, []string{"//=2"}, r.take())
}

func TestWaitsAreBoundedAndMakeRoomOnceOver(t *testing.T) {
	r := newRig(t, withPods)
	for i := range maxWaits + 3 {
		r.emitFrom(record.Origin{PodUID: fmt.Sprint(i)}, 1)
	}
	require.Len(t, r.take(), 3)
	r.time.Pass(MaxWait)
	require.Len(t, r.take(), maxWaits)
	r.emitFrom(fromAddress, 1)
	require.Empty(t, r.take())
}

func TestOrigin(t *testing.T) {
	known := socketAt(address)
	unknown := socketAt("10.9.9.9")
	ofB := record.Origin{PodUID: "B"}
	for name, c := range map[string]struct {
		yaml          string
		from          listener.Sender
		claimed, want record.Origin
	}{
		"nothing is on":       {yaml: "{}", from: known},
		"source_ip alone":     {yaml: "source_ip: true", from: known, want: fromAddress},
		"a known address":     {yaml: withPods, from: known, want: record.Origin{PodUID: "A"}},
		"both are on":         {yaml: withPodsAndIPs, from: known, want: record.Origin{PodUID: "A", SourceIP: address}},
		"an unknown address":  {yaml: withPods, from: unknown, want: record.Origin{SourceIP: "10.9.9.9"}},
		"a unix socket's pod": {yaml: withPods, from: listener.Sender{PodUID: "B"}, want: record.Origin{PodUID: "B"}},
		"a unix socket's pod that is yet to be reported": {
			yaml: withPods, from: listener.Sender{PodUID: "C"}, claimed: record.Origin{PodUID: "nobody"},
			want: record.Origin{PodUID: "C", Marks: record.Unconfirmed},
		},
		"a pod that the line names":     {yaml: withPods, from: known, claimed: ofB, want: ofB},
		"a line's pod needs no address": {yaml: withPods, from: unknown, claimed: ofB, want: ofB},
		"a UID that no pod has, and a known address": {
			yaml: withPods, from: known, claimed: record.Origin{PodUID: "nobody"}, want: record.Origin{PodUID: "A"},
		},
		"a UID that no pod has, and a known container": {
			yaml: withPods, from: unknown, claimed: record.Origin{PodUID: "nobody", ContainerID: containerPrefix + "B"},
			want: record.Origin{ContainerID: containerPrefix + "B", PodUID: "B"},
		},
		"a UID that no pod has keeps an unknown address": {
			yaml: withPods, from: unknown, claimed: record.Origin{PodUID: "nobody"},
			want: record.Origin{PodUID: "nobody", SourceIP: "10.9.9.9", Marks: record.Unconfirmed},
		},
		"a deleted pod's UID, and a known address": {
			yaml: withPods, from: known, claimed: record.Origin{PodUID: "deleted"}, want: record.Origin{PodUID: "A"},
		},
		"a deleted pod's last lines":    {yaml: withPods, claimed: record.Origin{PodUID: "deleted"}, want: record.Origin{PodUID: "deleted"}},
		"no trust, and a known address": {yaml: withoutTrust, from: known, claimed: ofB, want: record.Origin{PodUID: "A"}},
		"no trust, and credentials": {
			yaml: withoutTrust, from: listener.Sender{PodUID: "A"}, claimed: ofB, want: record.Origin{PodUID: "A"},
		},
		"no trust, and no other evidence": {yaml: withoutTrust, from: unknown, claimed: ofB, want: ofB},
		"a container that the line names": {
			yaml: withPods, from: known, claimed: record.Origin{ContainerID: containerPrefix + "B"},
			want: record.Origin{ContainerID: containerPrefix + "B", PodUID: "B"},
		},
	} {
		r := newRig(t, c.yaml)
		r.list(podAt("A", address), podAt("B", anotherAddress))
		r.pods.Delete(podAt("deleted"))
		var sender Sender
		r.Identify(&sender, socketAt(anotherAddress)) // of which nothing may stay
		r.Identify(&sender, c.from)
		require.Equal(t, c.want, r.Origin(c.claimed, &sender), name)
	}
}

func TestNoSendersKeyStartsWithAnothers(t *testing.T) {
	r := newRig(t, withPods)
	r.list(podAt("A", address), podAt("B", anotherAddress))
	var keys []string
	for _, from := range []listener.Sender{
		{}, socketAt(address), socketAt(anotherAddress), socketAt("0.0.0.0"), socketAt("0.0.0.1"), socketAt("::1"), socketAt("::2"),
		{PodUID: "C"}, {PodUID: "CC"},
	} {
		var sender Sender
		r.Identify(&sender, from)
		keys = append(keys, string(sender.AppendKey(nil)))
	}
	for i, key := range keys {
		for j, other := range keys {
			isPrefix := len(other) >= len(key) && other[:len(key)] == key
			require.Equal(t, i == j, isPrefix, "%q and %q", key, other)
		}
	}
}

func TestRestoredGaugeKeepsItsAddressOnlyWhereItIsOfUse(t *testing.T) {
	named := record.Origin{PodUID: "A", SourceIP: address}
	require.Equal(t, record.Origin{}, newRig(t, "{}").RestoredOrigin(fromAddress))
	require.Equal(t, fromAddress, newRig(t, withPods).RestoredOrigin(fromAddress))
	require.Equal(t, record.Origin{PodUID: "A"}, newRig(t, withPods).RestoredOrigin(named))
	require.Equal(t, named, newRig(t, withPodsAndIPs).RestoredOrigin(named))
}

func TestGaugeEndsWithItsPod(t *testing.T) {
	r := newRig(t, withPods)
	before := r.time.Now().Add(-time.Minute).UnixMilli()
	after := r.time.Now().Add(time.Minute).UnixMilli()
	ofPod := func(uid string) record.Origin { return record.Origin{PodUID: uid} }
	require.Equal(t, MayBeGone, r.LivenessOf(Gauge{Origin: ofPod("gone"), SeenAt: before, IsRestored: true}))
	require.Equal(t, Alive, r.LivenessOf(Gauge{Origin: ofPod("gone"), SeenAt: before}))

	r.list(podAt("runs", anotherAddress), podAt("ended", address))
	r.pods.Delete(podAt("ended", address))
	for gauge, want := range map[Gauge]Liveness{
		{Origin: ofPod("runs"), SeenAt: before, IsRestored: true}: Alive,
		{Origin: record.Origin{}, SeenAt: before}:                 Alive,
		{Origin: ofPod("ended"), SeenAt: after}:                   Gone,
		{Origin: fromAddress, SeenAt: after}:                      Gone,
		{Origin: ofPod("gone"), SeenAt: before}:                   Gone,
		{Origin: ofPod("gone"), SeenAt: after, IsRestored: true}:  Gone,
		{Origin: ofPod("not yet reported"), SeenAt: after}:        Alive,
	} {
		require.Equal(t, want, r.LivenessOf(gauge), "%+v", gauge)
	}
}

func TestGaugeAtAnEndedPodsAddressWaitsForAStartingPod(t *testing.T) {
	r := newRig(t, withPods)
	r.list(podAt("A", address), podAt("B"))
	r.pods.Delete(podAt("A", address))
	require.Equal(t, MayBeGone, r.LivenessOf(Gauge{Origin: fromAddress}))
	r.pods.Put(podAt("B", anotherAddress))
	require.Equal(t, Gone, r.LivenessOf(Gauge{Origin: fromAddress}))
}

func TestEndedPodNeverGetsTheLinesOfAPodThatMayHaveItsAddress(t *testing.T) {
	r := newRig(t, withPods)
	r.list(podAt("A", address), podAt("B"))
	r.pods.Delete(podAt("A", address))
	r.emitFrom(fromAddress, 1)
	r.time.Pass(MaxWaitForAddress - time.Millisecond)
	r.ReleaseAtWindowEnd()
	require.Empty(t, r.take())
	r.time.Pass(time.Millisecond)
	require.Equal(t, []string{"//=1"}, r.take())

	r.emitFrom(fromAddress, 2)
	r.pods.Put(podAt("B", address))
	require.Equal(t, []string{"B//pod B=2"}, r.take(), "the address has had another wait")
}

func TestEndedPodsLastLinesDoNotUseUpTheNextPodsWait(t *testing.T) {
	r := newRig(t, withPods)
	r.list(podAt("A", address))
	r.pods.Delete(podAt("A", address))
	r.emitFrom(fromAddress, 1)
	r.time.Pass(MaxWaitForAddress + time.Second)
	r.pods.Put(podAt("B"))
	r.emitFrom(fromAddress, 2)
	r.pods.Put(podAt("B", address))
	require.Equal(t, []string{"A//pod A=1", "B//pod B=2"}, r.take())
}
