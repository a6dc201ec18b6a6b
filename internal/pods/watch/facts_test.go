package watch

import (
	"testing"

	"github.com/stretchr/testify/require"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
)

func TestWorkloadOfAnOwner(t *testing.T) {
	for _, c := range [][5]string{
		{"ReplicaSet", "cart-api-5d4f8", "5d4f8", "Deployment", "cart-api"},
		{"ReplicaSet", "bare-5d4f8", "", "ReplicaSet", "bare-5d4f8"},
		{"StatefulSet", "db-29012345", "", "StatefulSet", "db-29012345"},
		{"DaemonSet", "agent", "", "DaemonSet", "agent"},
		{"Job", "nightly-backup-29012345", "", "CronJob", "nightly-backup"},
		{"Job", "migrate-20260105", "", "Job", "migrate-20260105"},
		{"Job", "import-42", "", "Job", "import-42"},
	} {
		kind, name := workloadOf(&metav1.OwnerReference{Kind: c[0], Name: c[1]}, map[string]string{"pod-template-hash": c[2]})
		require.Equal(t, c[3]+" "+c[4], kind+" "+name)
	}
}
