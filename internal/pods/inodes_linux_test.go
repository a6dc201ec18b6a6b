package pods

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/statsdbeat/statsdbeat/internal/record"
)

// makeCgroup returns the origin of a line from it.
func makeCgroup(t *testing.T, path string) record.Origin {
	require.NoError(t, os.MkdirAll(path, 0o700))
	var stat syscall.Stat_t
	require.NoError(t, syscall.Stat(path, &stat))
	return record.Origin{ContainerID: fmt.Sprint("in-", stat.Ino)}
}

func TestInodeFindsItsPodAndTellsWhenItsContainerEnds(t *testing.T) {
	const uid = "0b1c2d3e-0000"
	first, second := strings.Repeat("a", 64), strings.Repeat("b", 64)
	for _, hierarchy := range []string{"", "memory"} { // version 2, and version 1
		root := t.TempDir()
		if hierarchy == "" {
			require.NoError(t, os.WriteFile(filepath.Join(root, "cgroup.controllers"), nil, 0o600))
		}
		ofPod := filepath.Join(root, hierarchy, "kubepods.slice", "kubepods-pod0b1c2d3e_0000.slice")
		n := newNode()
		n.ReadCgroups(root)
		n.Put(Facts{UID: uid, Fields: uid, Containers: []string{first}})
		search := func(origin record.Origin) {
			n.view.LookForCgroup(origin)
			n.time.Pass(searchDelay)
			n.time.Pass(searchPause)
		}
		ownershipOf := func(origin record.Origin) Ownership {
			return n.view.OwnershipOfContainer(n.view.ByUID(uid), origin.ContainerID)
		}

		outside := makeCgroup(t, filepath.Join(root, hierarchy, "system.slice", "cron.service"))
		old := makeCgroup(t, filepath.Join(ofPod, "cri-containerd-"+first+".scope"))
		search(old)
		require.Equal(t, []string{uid, ""}, []string{n.find(old), n.find(outside)})
		require.Equal(t, Present, ownershipOf(old))

		n.Put(Facts{UID: uid, Fields: uid, Containers: []string{first}, EndedContainers: []string{first}})
		require.Equal(t, Former, ownershipOf(old), "by the pod's status")

		n.Put(Facts{UID: uid, Fields: uid})
		next := makeCgroup(t, filepath.Join(ofPod, "cri-containerd-"+second+".scope"))
		require.NoError(t, os.Remove(filepath.Join(ofPod, "cri-containerd-"+first+".scope")))
		search(next)
		require.Equal(t, []Ownership{Former, Present}, []Ownership{ownershipOf(old), ownershipOf(next)}, "by the cgroups")
		require.Equal(t, uid, n.find(old), "for its last lines")
	}
}

func TestEverNewInodesCauseOneSearchInEachPause(t *testing.T) {
	n := newNode()
	searches := 0
	n.ReadCgroups(t.TempDir())
	n.search.found = func(map[string]cgroup) { searches++ }
	for i := range 25 {
		n.search.ask(fmt.Sprint("in-", i))
		n.time.Pass(searchPause / 10)
	}
	require.Equal(t, 3, searches)
	for range 10 {
		n.search.ask("in-0")
		n.time.Pass(searchPause)
	}
	require.Equal(t, 4, searches, "an inode is looked for once")
}
