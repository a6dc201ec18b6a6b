package pods

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/clock/clocktest"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

func TestWhoOwnsAnAddress(t *testing.T) {
	c, view := clocktest.At(time.Now()), new(View)
	d := NewDirectory(c, func(changed *View) { view = changed })
	pod := func(uid string, age time.Duration) Facts {
		return Facts{UID: uid, Fields: uid, Created: c.Now().Add(-age), Addresses: []netip.Addr{netip.MustParseAddr("10.0.0.1")}}
	}
	owner := func(port string) string {
		if found, _ := view.BySocket(netip.MustParseAddrPort("10.0.0.1:" + port)); found != nil {
			return found.UID
		}
		return ""
	}
	finished, leaving, running := pod("finished", 0), pod("leaving", time.Minute), pod("running", time.Hour)
	finished.HasFinished, leaving.IsTerminating = true, true
	d.Put(finished)
	d.Listed()
	found, _ := view.Find(record.Origin{SourceIP: "10.0.0.1"})
	require.Nil(t, found, "a pod that was never seen running has no last lines")

	d.Put(running)
	d.Put(leaving)
	require.Equal(t, "running", owner("1000"))
	d.Delete(leaving)
	c.Pass(time.Second)
	d.Delete(running)
	require.Equal(t, []string{"running", ""}, []string{owner("1000"), owner("2000")}, "only a socket that it had is surely its own")
	found, isGuess := view.Find(record.Origin{SourceIP: "10.0.0.1"})
	require.True(t, found.UID == "running" && isGuess)

	c.Pass(remembered)
	require.Empty(t, owner("1000"))
	require.Empty(t, d.byUID)
}

func TestPodInCgroupPaths(t *testing.T) {
	const uid, escaped = "74c13223-5a00-11e9-b385-42010a80018d", "74c13223_5a00_11e9_b385_42010a80018d"
	for text, want := range map[string]string{
		"12:memory:/kubepods/besteffort/pod" + uid + "/34dc\n0::/\n":                                                          uid,
		"0::/kubepods/pod" + uid + "/crio-34dc\n":                                                                             uid,
		"0::/kubepods.slice/kubepods-burstable.slice/kubepods-burstable-pod" + escaped + ".slice/cri-containerd-34dc.scope\n": uid,
		"3:cpu,cpuacct:/kubepods.slice/kubepods-pod" + escaped + ".slice/crio-34dc.scope/container\n":                         uid,
		"1:name=systemd:/system.slice/containerd.service/kubepods-burstable-pod" + escaped + ".slice:cri-containerd:34dc\n":   uid,
		"0::/../../pod" + uid + "/34dc\n":                                                                                     uid,
		"0::/kubepods/pod11111111-2222/ab/kubelet/kubepods/pod" + uid + "/34dc\n":                                             uid,
		"0::/kubepods/burstable/pod74c132235a0011e9b38542010a80018d/34dc\n":                                                   "74c132235a0011e9b38542010a80018d",
		"0::/podruntime/kubelet\n1:cpu:/machine.slice/libpod-34dc0b5e626f2c5c.scope\n2:pids:/user.slice/podman-1234.scope\n":  "",
	} {
		require.Equal(t, want, uidInCgroups([]byte(text)), text)
	}
}

func TestReusedPIDKeepsNoOldPod(t *testing.T) {
	proc, c := t.TempDir(), clocktest.At(time.Now())
	exit := func() { require.NoError(t, os.RemoveAll(filepath.Join(proc, "7"))) }
	run := func(cgroup string) {
		require.NoError(t, os.MkdirAll(filepath.Join(proc, "7"), 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(proc, "7", "cgroup"), []byte("0::"+cgroup), 0o600))
	}
	p := NewProcesses(proc, c)
	run("/kubepods/podaaaaaaaa/x")
	require.Equal(t, "aaaaaaaa", p.PodUID(7))
	exit()
	run("/kubepods/podbbbbbbbb/x")
	require.Equal(t, "bbbbbbbb", p.PodUID(7), "with no time between")
	exit()
	require.Equal(t, "bbbbbbbb", p.PodUID(7), "its last lines")
	c.Pass(afterExit)
	require.Empty(t, p.PodUID(7))
	run("/system.slice/cron.service")
	require.Empty(t, p.PodUID(7))
	run("/kubepods/podcccccccc/x")
	c.Pass(rereadAfter)
	require.Equal(t, "cccccccc", p.PodUID(7), "moved")
}

func TestASerialStandsForOnePodAtOneAddress(t *testing.T) {
	view := new(View)
	d := NewDirectory(clocktest.At(time.Now()), func(changed *View) { view = changed })
	d.Listed()
	meanings := map[uint32]string{}
	// Every address ends in the same two bytes, and each pod is given new ones twice.
	for step := range byte(120) {
		facts := Facts{UID: strconv.Itoa(int(step % 40)), Addresses: []netip.Addr{
			netip.AddrFrom4([4]byte{10, step, 0, 255}), netip.AddrFrom16([16]byte{0xfd, step, 15: 255}),
		}}
		d.Put(facts)
		meanings[view.ByUID(facts.UID).Serial] = fmt.Sprint(facts.UID, step)
		for _, address := range facts.Addresses {
			pod, serial := view.BySocket(netip.AddrPortFrom(address, 1000))
			require.Equal(t, facts.UID, pod.UID)
			meanings[serial] = fmt.Sprint(facts.UID, address)
		}
	}
	require.Len(t, meanings, 3*120)
	pod, _ := view.BySocket(netip.MustParseAddrPort("10.0.0.255:1000"))
	require.Nil(t, pod, "an address that was given back")
}
