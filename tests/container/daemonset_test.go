//go:build integration && linux

package container

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// node runs the DaemonSet's pod as a kubelet would, with the host's folders in a temporary one, and the ports on loopback.
type node struct {
	t      *testing.T
	podman *harness.Podman
	pod    corev1.PodSpec
	dir    string
	known  map[string]string
	api    *harness.APIServer
}

func newNode(t *testing.T, output string) *node {
	t.Helper()
	var daemonSet appsv1.DaemonSet
	require.NoError(t, yaml.UnmarshalStrict([]byte(harness.ReadFile(t, harness.InRepository(t, "deploy", "kubernetes", "daemonset.yaml"))), &daemonSet))
	n := &node{t, harness.NewPodman(t), daemonSet.Spec.Template.Spec, harness.TempDir(t), map[string]string{
		"spec.nodeName": harness.Node, "status.hostIP": "127.0.0.1", "statsdbeat/host": output, "statsdbeat/api_key": "id:key",
	}, harness.NewAPIServer(t)}
	harness.WriteFile(t, filepath.Join(n.dir, "config", "statsdbeat.yml"), onLoopback(t, "statsdbeat.yml"))
	return n
}

// onLoopback reads a file in deploy/kubernetes, and moves its addresses to a free port on loopback.
func onLoopback(t *testing.T, file string) string {
	t.Helper()
	_, port, _ := net.SplitHostPort(harness.FreeAddress(t))
	moved := strings.NewReplacer("0.0.0.0", "127.0.0.1", "8125", port, "5066", port)
	return moved.Replace(harness.ReadFile(t, harness.InRepository(t, "deploy", "kubernetes", file)))
}

func (n *node) start(uid string) harness.Container {
	require.True(n.t, n.pod.HostNetwork)
	n.known["metadata.uid"] = uid
	// The kubeconfig takes the service account's place.
	options := []string{"--volume", n.api.KubeConfig + ":/kubeconfig:ro", "--env", "KUBECONFIG=/kubeconfig"}
	return n.run(n.pod, n.pod.Containers[0], options...)
}

// run starts a container with its manifest's user, limits, variables and mounts.
func (n *node) run(pod corev1.PodSpec, container corev1.Container, options ...string) harness.Container {
	security := container.SecurityContext
	memory := fmt.Sprint(container.Resources.Limits.Memory().Value())
	options = append(options,
		"--memory", memory, "--memory-swap", memory,
		"--user", fmt.Sprint(*pod.SecurityContext.RunAsUser, ":", *pod.SecurityContext.RunAsGroup),
		fmt.Sprint("--read-only=", *security.ReadOnlyRootFilesystem), "--read-only-tmpfs=false", "--cap-drop", string(security.Capabilities.Drop[0]),
		"--security-opt", fmt.Sprint("no-new-privileges=", !*security.AllowPrivilegeEscalation),
	)
	for name, value := range harness.Environment(container, n.known) {
		options = append(options, "--env", name+"="+value)
	}
	for _, mount := range container.VolumeMounts {
		require.NoError(n.t, os.MkdirAll(filepath.Join(n.dir, mount.Name), 0o755))
		options = append(options, "--volume", filepath.Join(n.dir, mount.Name)+":"+mount.MountPath+map[bool]string{true: ":ro"}[mount.ReadOnly])
	}
	return n.podman.Start(n.t, append(append(options, harness.Image), container.Args...)...)
}

// probes are those for start-up, readiness and liveness.
func (n *node) probes(c harness.Container) (passed []bool) {
	container := n.pod.Containers[0]
	for _, probe := range []*corev1.Probe{container.StartupProbe, container.ReadinessProbe, container.LivenessProbe} {
		passed = append(passed, harness.Spawn(n.t, n.podman.Command(append([]string{"exec", c.Name}, probe.Exec.Command...)...)).Wait() == 0)
	}
	return passed
}

func TestDaemonSetsContainersHandOver(t *testing.T) {
	es := harness.NewElasticsearch(t)
	n := newNode(t, es.URL())
	n.api.Put(harness.NewPod("cart", "cart-1", "127.0.0.2"))
	old := n.start("old")
	require.Equal(t, []bool{true, true, true}, n.probes(old))

	var sending sync.WaitGroup
	stop, ticks := make(chan struct{}), 0
	sockets := filepath.Join(n.dir, "sockets")
	conns := []net.Conn{harness.DialFrom(t, "127.0.0.2", old.Addresses[0]), harness.Dial(t, "unixgram://"+sockets+"/statsd.sock"), harness.Dial(t, "unix://"+sockets+"/statsd-stream.sock")}
	sending.Go(func() {
		// The ticker paces the traffic; nothing waits on it for a result. A failed write shows in the totals.
		for pace := time.Tick(time.Millisecond); ; ticks++ {
			select {
			case <-stop:
				return
			case <-t.Context().Done():
				return
			case <-pace:
			}
			for _, conn := range conns {
				_, _ = fmt.Fprint(conn, "n:1|c\ndepth:+1|g|e:pu-uid-cart-1|#via:"+conn.RemoteAddr().Network()+"\n")
			}
		}
	})
	old.AwaitStat("lines.accepted", 1000)
	successor := n.start("new")
	old.AwaitLog("Handed over")
	require.Equal(t, [][]bool{{true, true, true}, {true, true, true}}, [][]bool{n.probes(old), n.probes(successor)}, "a standby stays ready")
	old.Stop()
	close(stop)
	sending.Wait()

	es.Up()
	successor.AwaitDrained()
	check := harness.Spawn(t, n.podman.Command("exec", successor.Name, "statsdbeat", "test", "output"))
	require.Zero(t, check.Wait())
	require.Contains(t, check.Log(), "Using the config and the flags of the Beat that runs in this container")
	require.Contains(t, harness.Succeed(t, n.podman.Command("exec", successor.Name, "statsdbeat", "export", "config")), "home: /var/lib/statsdbeat")
	require.Contains(t, harness.Succeed(t, n.podman.Command("exec", successor.Name, "statsdbeat", "spool", "list")), "Set aside: 0 batches")
	successor.Stop()
	counters := es.Documents().Named("n")
	require.InDelta(t, 3*ticks, counters.Sum("statsd.value"), 0)
	require.InDelta(t, ticks, counters.Where("kubernetes.pod.name", "cart-1").Sum("statsd.value"), 0)
	for _, conn := range conns {
		values := es.Documents().Where("labels.via", conn.RemoteAddr().Network())
		require.InDelta(t, ticks, values[len(values)-1].Number("statsd.value"), 0)
	}
}
