//go:build integration

package kubernetes

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/DataDog/datadog-go/v5/statsd"
	"github.com/stretchr/testify/require"
	corev1 "k8s.io/api/core/v1"

	"github.com/statsdbeat/statsdbeat/tests/harness"
)

const (
	replicas      = 50
	rolloutPeriod = time.Second
)

type replica struct {
	pod    *corev1.Pod
	client *statsd.Client
	busy   float64
}

// steadyTime is a time in which no pod is replaced, and the true sum of the gauge in it.
type steadyTime struct {
	from, until time.Time
	sum         float64
}

type rollout struct {
	t      *testing.T
	api    *harness.APIServer
	beat   *harness.Beat
	random *rand.Rand

	replicas [replicas]replica
	// free addresses are handed out again, the oldest first.
	free   []string
	born   int
	lines  int
	totals map[string]float64
	steady []steadyTime
}

func TestRollout(t *testing.T) {
	r := &rollout{t: t, api: harness.NewAPIServer(t), random: rand.New(rand.NewPCG(1, 2)), totals: map[string]float64{}}
	for i := range replicas + 3 {
		r.free = append(r.free, fmt.Sprint("127.0.1.", i+1))
	}
	es := harness.NewElasticsearch(t)
	es.Up()
	r.beat = harness.NewBeat(t, r.api.Config(), es.Config(), fmt.Sprintf(
		`statsdbeat: {listen: ["udp://%s", "unixgram://{dir}/d", "unix://{dir}/s"], source_ip: true, period: %v, shutdown_timeout: 0}`,
		harness.FreeAddress(t), rolloutPeriod)).Start()
	r.replaceAll()
	r.replaceAll()
	es.Down()
	r.replaceAll()

	r.beat.Stop()
	for i := range replicas / 5 {
		r.api.Delete(r.replicas[i].pod.Name)
		r.retire(i)
	}
	r.beat.Start()
	r.lines = 0
	for i := range r.replicas {
		if each := &r.replicas[i]; each.pod != nil {
			r.connect(each, i)
		}
	}
	r.staySteady()
	r.replaceAll()

	// The backlog must need no API server.
	r.api.Fail(503)
	es.Up()
	r.beat.AwaitDrained()
	r.beat.Stop()
	r.beat.Configure("statsdbeat: {gauges.repeat: false, shutdown_timeout: 60s}").Start().Stop()
	r.audit(es.Documents())
}

// connect gives a third of the pods UDP, known by their address, and the others a unix socket and DD_ENTITY_ID.
func (r *rollout) connect(each *replica, i int) {
	options := []statsd.Option{statsd.WithoutTelemetry(), statsd.WithoutOriginDetection(), statsd.WithoutClientSideAggregation(), statsd.WithWorkersCount(1),
		statsd.WithWriteTimeout(harness.Patience)}
	var err error
	if i%3 == 0 {
		r.t.Setenv("DD_ENTITY_ID", "")
		each.client, err = statsd.NewWithWriter(harness.DialFrom(r.t, each.pod.Status.PodIP, r.beat.Addresses[0]), options...)
	} else {
		r.t.Setenv("DD_ENTITY_ID", string(each.pod.UID))
		each.client, err = statsd.New([]string{"unixgram://" + r.beat.Dir + "/d", "unixstream://" + r.beat.Dir + "/s"}[i%3-1], options...)
	}
	require.NoError(r.t, err)
	client := each.client
	r.t.Cleanup(func() { _ = client.Close() })
}

func (r *rollout) work(each *replica, withGauge bool) {
	count := 1 + r.random.Int64N(100)
	require.NoError(r.t, each.client.Count("requests", count, nil, 1))
	r.totals[each.pod.Name] += float64(count)
	if r.lines++; withGauge {
		require.NoError(r.t, each.client.Gauge("pool.busy", each.busy, nil, 1))
		r.lines++
	}
	require.NoError(r.t, each.client.Flush())
	r.beat.AwaitStat("lines.accepted", r.lines)
}

func (r *rollout) retire(i int) {
	r.free = append(r.free, r.replicas[i].pod.Status.PodIP)
	r.replicas[i] = replica{}
}

func (r *rollout) awaitKnown() {
	running := 0
	for _, each := range r.replicas {
		if each.pod != nil {
			running++
		}
	}
	awaitPods(r.t, r.beat, running)
}

// replaceAll has each old pod send after its end is known, and each new one before it is known itself.
func (r *rollout) replaceAll() {
	for i := range r.replicas {
		if old := r.replicas[i]; old.pod != nil {
			r.work(&old, true)
			if old.pod.Status.Phase = corev1.PodFailed; i%2 == 0 {
				r.api.Put(old.pod)
			} else {
				r.api.Delete(old.pod.Name)
			}
			r.retire(i)
			r.awaitKnown()
			r.work(&old, true)
		}

		r.born++
		name := fmt.Sprint("cart-", r.born)
		each := &r.replicas[i]
		*each = replica{pod: harness.NewPod("cart", name, r.free[0]), busy: float64(1 + r.random.IntN(20))}
		r.free = r.free[1:]
		// As the scheduler does, before any container starts.
		r.api.Put(harness.NewPod("cart", name))
		r.awaitKnown()
		r.connect(each, i)
		r.work(each, true)
		r.api.Put(each.pod)
		r.work(each, false)
	}
	r.staySteady()
}

// staySteady lets a whole window pass after the two in which the gauges may settle.
func (r *rollout) staySteady() {
	steady := steadyTime{from: time.Now().Truncate(rolloutPeriod).Add(2 * rolloutPeriod)}
	steady.until = steady.from.Add(rolloutPeriod)
	for i := range r.replicas {
		if each := &r.replicas[i]; each.pod != nil {
			r.work(each, false)
			steady.sum += each.busy
		}
	}
	harness.Await(r.t, "the windows to pass", func() bool { return time.Now().After(steady.until.Add(rolloutPeriod / 2)) })
	r.steady = append(r.steady, steady)
}

func (r *rollout) audit(documents harness.Documents) {
	require.Len(r.t, documents.Where("kubernetes.workload.name", "cart"), len(documents))
	totals := map[string]float64{}
	for _, d := range documents.Named("requests") {
		totals[d.Text("kubernetes.pod.name")] += d.Number("statsd.value")
	}
	require.Equal(r.t, r.totals, totals)

	for i, steady := range r.steady {
		window := slices.DeleteFunc(documents.Named("pool.busy"), func(d harness.Document) bool {
			at, err := time.Parse(time.RFC3339, d.Text("@timestamp"))
			return err != nil || at.Before(steady.from) || !at.Before(steady.until)
		})
		require.InDelta(r.t, steady.sum, window.Sum("statsd.value"), 0, "the gauge's sum in steady time %d", i)
	}
	r.t.Logf("%d pods on %d addresses, %d documents", r.born, replicas+3, len(documents))
}
