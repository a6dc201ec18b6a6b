//go:build bench && linux

package bench

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/types"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

// nodeWith has pods of a usual size: six labels, and about 10 KB that the Beat has no use for.
func nodeWith(b *testing.B, pods int) (api *harness.APIServer, addresses []string) {
	b.Helper()
	api = harness.NewAPIServer(b)
	for i := range pods {
		addresses = append(addresses, fmt.Sprint("127.0.1.", i+1))
		name := fmt.Sprint("service-", i/5)
		pod := harness.NewPod(name, fmt.Sprintf("%s-5d4f8c7b9-x%04d", name, i), addresses[i])
		pod.UID = types.UID(fmt.Sprintf("0b1c2d3e-0000-4000-8000-%012d", i))
		for _, key := range []string{"instance", "version", "component", "managed-by"} {
			pod.Labels["app.kubernetes.io/"+key] = "some-value"
		}
		pod.Spec.Containers = []corev1.Container{{Name: "app", Env: slices.Repeat([]corev1.EnvVar{{Name: "SETTING", Value: strings.Repeat("v", 80)}}, 100)}}
		api.Put(pod)
	}
	return api, addresses
}

// daemonSet is the shipped config, moved to loopback and to the file output.
func daemonSet(b *testing.B, api *harness.APIServer, withPods bool) []string {
	b.Helper()
	shipped := harness.ReadFile(b, harness.InRepository(b, "deploy", "kubernetes", "statsdbeat.yml"))
	shipped, _, _ = strings.Cut(shipped, "output.elasticsearch")
	moved := strings.NewReplacer("${NODE_NAME}", harness.Node, "${NODE_IP}", "127.0.0.1", "0.0.0.0", "127.0.0.1", "8125", "0", "5066", "0", "/run/statsdbeat", "{dir}")
	return []string{moved.Replace(shipped), fileOutput, api.Config(), fmt.Sprint("statsdbeat.kubernetes.enabled: ", withPods)}
}

func BenchmarkPods(b *testing.B) {
	for _, pods := range []int{100, 250} {
		b.Run(fmt.Sprint(pods), func(b *testing.B) {
			api, addresses := nodeWith(b, pods)
			without, with := beatWith(daemonSet(b, api, false)...), beatWith(daemonSet(b, api, true)...)
			beside(b, "without", 2, without, with, newTrafficFrom(addresses, usualSeries, packedBytes), usualRate)
		})
	}
	var memoryWithout float64
	for _, withPods := range []bool{false, true} {
		b.Run(fmt.Sprint("250_idle_named_", withPods), func(b *testing.B) {
			api, _ := nodeWith(b, 250)
			beat := pinnedBeat(b, daemonSet(b, api, withPods)...).Start()
			if withPods {
				beat.AwaitStat("kubernetes.pods_gauge", 250)
			}
			awaitQuiet(b, beat.Process)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(beat.AnonymousMiB(), "MiB")
			if memoryWithout > 0 {
				b.ReportMetric(beat.AnonymousMiB()-memoryWithout, "MiB-more")
			}
			memoryWithout = beat.AnonymousMiB()
		})
	}
}
