package pods

import (
	"regexp"
	"strings"
)

// The kubelet names a pod's cgroup, whatever the runtime and the cgroup version: "podUID" under the cgroupfs
// driver, and "kubepods-QOS-podUID.slice", with underscores, under systemd's. A static pod's UID has no dashes.
// Seen from another cgroup namespace the path starts with "..", and may lack "kubepods".
var podCgroup = regexp.MustCompile(`(?m)[/-]pod([0-9a-f][0-9a-f_-]{7,})(?:\.slice)?(?:[/:]|$)`)

// uidInCgroups reads the text of /proc/PID/cgroup. The last match counts, since a node may itself be a pod.
func uidInCgroups(text []byte) string {
	matches := podCgroup.FindAllSubmatch(text, -1)
	if matches == nil {
		return ""
	}
	return strings.ReplaceAll(string(matches[len(matches)-1][1]), "_", "-")
}
