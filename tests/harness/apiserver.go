package harness

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
)

// Node is the one whose pods an [APIServer] has.
const Node = "node-1"

// APIServer stands in for Kubernetes' own: it lists and watches the pods of one node.
type APIServer struct {
	// KubeConfig is the path of a file that points here.
	KubeConfig string
	// Allow is asked of each request, if it is set before the first.
	Allow func(verb, resource string) bool
	// SendsListAsEvents is what servers do since 1.34. Earlier ones refuse, and are then asked for a list.
	SendsListAsEvents bool

	tb      testing.TB
	mu      sync.Mutex
	changed *sync.Cond
	pods    map[string]*corev1.Pod
	// events are numbered from 1, as resource versions. Those up to compacted are gone.
	events    []podEvent
	compacted int
	// status, if not 0, answers every request and ends every watch.
	status int
}

type podEvent struct {
	Type   string      `json:"type"`
	Object *corev1.Pod `json:"object"`
}

// NewAPIServer returns a server that is up.
func NewAPIServer(tb testing.TB) *APIServer {
	tb.Helper()
	s := &APIServer{tb: tb, pods: map[string]*corev1.Pod{}}
	s.changed = sync.NewCond(&s.mu)
	server := httptest.NewServer(s)
	tb.Cleanup(func() {
		s.Fail(http.StatusServiceUnavailable)
		server.Close()
	})
	s.KubeConfig = WriteFile(tb, filepath.Join(TempDir(tb), "kubeconfig"), fmt.Sprintf(
		`{"apiVersion": "v1", "kind": "Config", "current-context": "c", "contexts": [{"name": "c", "context": {"cluster": "c"}}],
		  "clusters": [{"name": "c", "cluster": {"server": %q}}]}`, server.URL))
	return s
}

// Config makes a Beat name pods from this server.
func (s *APIServer) Config() string {
	return fmt.Sprintf("statsdbeat.kubernetes: {enabled: true, node: %s, kube_config: %q}", Node, s.KubeConfig)
}

// NewPod is a running pod of a Deployment in the namespace "shop". Its UID is "uid-" and its name, and its container's ID "id-" and that.
func NewPod(deployment, name string, addresses ...string) *corev1.Pod {
	pod := &corev1.Pod{
		ObjectMeta: metav1.ObjectMeta{
			Name: name, Namespace: "shop", UID: types.UID("uid-" + name), CreationTimestamp: metav1.Now(),
			Labels:          map[string]string{"app.kubernetes.io/name": deployment, "pod-template-hash": "5d4f8c7b9"},
			OwnerReferences: []metav1.OwnerReference{{APIVersion: "apps/v1", Kind: "ReplicaSet", Name: deployment + "-5d4f8c7b9", Controller: new(true)}},
		},
		Status: corev1.PodStatus{Phase: corev1.PodRunning, ContainerStatuses: []corev1.ContainerStatus{{ContainerID: "containerd://id-" + name}}},
	}
	for _, address := range addresses {
		pod.Status.PodIP, pod.Status.PodIPs = addresses[0], append(pod.Status.PodIPs, corev1.PodIP{IP: address})
	}
	return pod
}

// Put adds pods, or replaces those of the same names.
func (s *APIServer) Put(pods ...*corev1.Pod) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, pod := range pods {
		s.pods[pod.Name] = s.record(map[bool]string{true: "ADDED", false: "MODIFIED"}[s.pods[pod.Name] == nil], pod)
	}
}

// Delete removes a pod by its name.
func (s *APIServer) Delete(name string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.record("DELETED", s.pods[name])
	delete(s.pods, name)
}

func (s *APIServer) record(kind string, pod *corev1.Pod) *corev1.Pod {
	pod = pod.DeepCopy()
	pod.APIVersion, pod.Kind, pod.Spec.NodeName, pod.ResourceVersion = "v1", "Pod", Node, strconv.Itoa(len(s.events)+1)
	s.events = append(s.events, podEvent{kind, pod})
	s.changed.Broadcast()
	return pod
}

// Fail ends every watch and answers every request with a status, until it is called with 0.
func (s *APIServer) Fail(status int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status = status
	s.changed.Broadcast()
}

// Compact forgets the events so far, so that a watch cannot go on from before them.
func (s *APIServer) Compact() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.compacted = len(s.events)
}

func (s *APIServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	s.mu.Lock()
	defer s.mu.Unlock()
	query, resource := r.URL.Query(), filepath.Base(r.URL.Path)
	verb := map[bool]string{false: "list", true: "watch"}[query.Get("watch") == "true"]
	switch {
	case s.status != 0:
		writeStatus(w, s.status)
	case resource == "version":
		_, _ = fmt.Fprint(w, `{"major": "1", "minor": "35", "gitVersion": "v1.35.0"}`)
	case r.Method != http.MethodGet || s.Allow != nil && !s.Allow(verb, resource):
		s.tb.Errorf("the role does not allow %s %s", r.Method, r.URL)
		writeStatus(w, http.StatusForbidden)
	case resource == "pods" && query.Get("fieldSelector") != "spec.nodeName="+Node:
		s.tb.Errorf("%s asks for more than this node's pods", r.URL)
		writeStatus(w, http.StatusBadRequest)
	case query.Has("sendInitialEvents") && (!s.SendsListAsEvents || resource != "pods"):
		writeStatus(w, http.StatusUnprocessableEntity)
	case verb == "watch":
		s.watch(w, r, resource == "pods")
	case resource == "pods":
		list := corev1.PodList{TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "PodList"}, ListMeta: metav1.ListMeta{ResourceVersion: strconv.Itoa(len(s.events))}}
		for _, name := range slices.Sorted(maps.Keys(s.pods)) {
			list.Items = append(list.Items, *s.pods[name])
		}
		_ = json.NewEncoder(w).Encode(list) //nolint:errchkjson // fails only if the client has gone
	default:
		_, _ = fmt.Fprint(w, `{"items": []}`)
	}
}

func statusBody(code int) string {
	reason := map[int]metav1.StatusReason{http.StatusGone: metav1.StatusReasonExpired, http.StatusForbidden: metav1.StatusReasonForbidden}[code]
	return fmt.Sprintf(`{"kind": "Status", "apiVersion": "v1", "status": "Failure", "code": %d, "reason": %q, "message": %q}`, code, reason, http.StatusText(code))
}

func writeStatus(w http.ResponseWriter, code int) {
	w.WriteHeader(code)
	_, _ = fmt.Fprint(w, statusBody(code))
}

// watch needs mu, and lets go of it while it waits.
//
//nolint:errchkjson // encoding fails only if the client has gone
func (s *APIServer) watch(w http.ResponseWriter, r *http.Request, ofPods bool) {
	out := json.NewEncoder(w)
	sent, _ := strconv.Atoi(r.URL.Query().Get("resourceVersion"))
	if r.URL.Query().Has("sendInitialEvents") {
		for _, pod := range s.pods {
			_ = out.Encode(podEvent{"ADDED", pod})
		}
		sent = len(s.events)
		_ = out.Encode(podEvent{"BOOKMARK", &corev1.Pod{TypeMeta: metav1.TypeMeta{APIVersion: "v1", Kind: "Pod"}, ObjectMeta: metav1.ObjectMeta{
			ResourceVersion: strconv.Itoa(sent), Annotations: map[string]string{metav1.InitialEventsAnnotationKey: "true"},
		}}})
	}
	if ofPods && sent < s.compacted {
		_, _ = fmt.Fprintf(w, `{"type": "ERROR", "object": %s}`, statusBody(http.StatusGone))
		return
	}
	for ; s.status == 0 && r.Context().Err() == nil; s.changed.Wait() {
		for ; ofPods && sent < len(s.events); sent++ {
			_ = out.Encode(s.events[sent])
		}
		_ = http.NewResponseController(w).Flush()
	}
}
