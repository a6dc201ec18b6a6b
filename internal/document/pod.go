package document

import (
	"maps"
	"strings"

	"github.com/elastic/elastic-agent-libs/mapstr"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

const maxPodsKept = 512

// ownerFields are where a pod's controller is named, as add_kubernetes_metadata does.
var ownerFields = map[string]string{"ReplicaSet": "replicaset", "StatefulSet": "statefulset", "DaemonSet": "daemonset", "Job": "job"}

type podFields struct {
	encoded string
	fields  mapstr.M
}

// kubernetes copies a pod's fields, which costs less than making them, and lets a processor change them.
func (b *Builder) kubernetes(rec *record.Record) mapstr.M {
	known := b.pods[rec.PodUID]
	if known.encoded != rec.Pod {
		if b.pods == nil || len(b.pods) >= maxPodsKept {
			b.pods = map[string]podFields{}
		}
		// A record's texts are slices of its whole batch.
		uid, encoded := strings.Clone(rec.PodUID), strings.Clone(rec.Pod)
		known = podFields{encoded, newPodFields(uid, encoded)}
		b.pods[uid] = known
	}
	fields := maps.Clone(known.fields)
	for name, value := range fields {
		if nested, isNested := value.(mapstr.M); isNested {
			fields[name] = maps.Clone(nested)
		}
	}
	return fields
}

func newPodFields(uid, encoded string) mapstr.M {
	var pod record.Pod
	pod.Decode(encoded)
	own := mapstr.M{"uid": uid, "name": pod.Name}
	setText(own, "ip", pod.IP)
	fields := mapstr.M{"pod": own, "namespace": pod.Namespace, "node": mapstr.M{"name": pod.Node}}
	if pod.WorkloadKind != "" {
		fields["workload"] = mapstr.M{"kind": pod.WorkloadKind, "name": pod.WorkloadName}
	}
	if field, known := ownerFields[pod.OwnerKind]; known {
		fields[field] = mapstr.M{"name": pod.OwnerName}
	}
	if len(pod.Labels) > 0 {
		labels := mapstr.M{}
		for _, label := range pod.Labels {
			labels[fieldName(label.Key)] = label.Value
		}
		fields["labels"] = labels
	}
	return fields
}
