// Package watch keeps a [pods.Directory] up to date with one node's pods.
//
// It owns one informer, whose store keeps only each pod's [pods.Facts].
// Its counters are atomic, and its only lock is that of a throttle.
package watch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/fields"
	"k8s.io/apimachinery/pkg/runtime"
	apiwatch "k8s.io/apimachinery/pkg/watch"
	coreclient "k8s.io/client-go/kubernetes/typed/core/v1"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/cache"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/pods"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
	"github.com/statsdbeat/statsdbeat/internal/version"
)

// Logger is the part of a log that the watch writes to.
type Logger interface {
	Info(message string)
	Warn(message string)
}

// Watch follows the API server. It never gives up, and nothing waits for it.
type Watch struct {
	node   string
	labels []config.LabelPattern
	// client is nil if there are no credentials, and noClient says why.
	client   coreclient.PodInterface
	noClient error
	log      Logger
	errorLog throttle.Throttle

	isConnected atomic.Bool
	errors      atomic.Int64
}

// New fails only for a fault in the settings.
func New(cfg config.Kubernetes, log Logger) (*Watch, error) {
	w := &Watch{
		node:     cmp.Or(cfg.Node, os.Getenv("NODE_NAME")),
		labels:   cfg.Labels,
		log:      log,
		errorLog: throttle.Throttle{Interval: time.Minute},
	}
	if w.node == "" {
		return nil, errors.New("statsdbeat.kubernetes.node: the node's name is not known; set it, or the variable NODE_NAME")
	}
	w.client, w.noClient = newClient(cfg.KubeConfig)
	if w.noClient != nil && cfg.KubeConfig != "" {
		return nil, fmt.Errorf("statsdbeat.kubernetes.kube_config: %w", w.noClient)
	}
	return w, nil
}

func newClient(kubeConfig string) (coreclient.PodInterface, error) {
	connection, err := rest.InClusterConfig()
	listed := os.Getenv("KUBECONFIG")
	if kubeConfig != "" || err != nil && listed != "" {
		files := &clientcmd.ClientConfigLoadingRules{ExplicitPath: kubeConfig, Precedence: filepath.SplitList(listed)}
		loaded, loadErr := files.Load()
		if loadErr != nil {
			return nil, loadErr
		}
		connection, err = clientcmd.NewDefaultClientConfig(*loaded, nil).ClientConfig()
	}
	if err != nil {
		return nil, err
	}
	connection.UserAgent = "statsdbeat/" + version.Number
	client, err := coreclient.NewForConfig(connection)
	if err != nil {
		return nil, err
	}
	return client.Pods(metav1.NamespaceAll), nil
}

// Stats says whether the last request worked, and how many have failed.
func (w *Watch) Stats() (isConnected bool, errors int64) {
	return w.isConnected.Load(), w.errors.Load()
}

// kept is what the informer's store has of a pod.
type kept struct {
	metav1.ObjectMeta
	facts pods.Facts
}

// Run starts a watch that ends with ctx, and returns once the pods are listed. The end of ctx also closes the directory.
func (w *Watch) Run(ctx context.Context, directory *pods.Directory) {
	context.AfterFunc(ctx, directory.Close)
	if w.client == nil {
		w.noteFailure(w.noClient)
		return
	}
	// client-go's own log would go to standard error in a format of its own.
	ctx = logr.NewContext(ctx, logr.Discard())
	informer := cache.NewSharedInformer(w.requests(directory.Listing), &corev1.Pod{}, 0)
	// These fail only for an informer that has started.
	_ = informer.SetTransform(w.keepFacts)
	_ = informer.SetWatchErrorHandler(func(*cache.Reflector, error) {})
	handler, _ := informer.AddEventHandler(eventHandlers(directory))
	go informer.RunWithContext(ctx)

	if cache.WaitForCacheSync(ctx.Done(), handler.HasSynced) {
		directory.Listed()
		debug.FreeOSMemory() // a quiet Beat would otherwise hold the list's full pods for minutes
		w.log.Info(fmt.Sprintf("Watching the pods of node %q", w.node))
	}
}

func (w *Watch) requests(listing func()) *cache.ListWatch {
	onNode := fields.OneTermEqualSelector("spec.nodeName", w.node).String()
	return &cache.ListWatch{
		ListWithContextFunc: func(ctx context.Context, options metav1.ListOptions) (runtime.Object, error) {
			options.FieldSelector = onNode
			list, err := w.client.List(ctx, options)
			w.noteAnswer(ctx, err)
			if err == nil {
				listing()
			}
			return list, err
		},
		WatchFuncWithContext: func(ctx context.Context, options metav1.ListOptions) (apiwatch.Interface, error) {
			options.FieldSelector = onNode
			events, err := w.client.Watch(ctx, options)
			// A server that cannot send the list as events says so, and is then asked for a list.
			_, isAnswer := errors.AsType[*apierrors.StatusError](err)
			if options.SendInitialEvents == nil || !isAnswer {
				w.noteAnswer(ctx, err)
			}
			if err == nil && options.SendInitialEvents != nil {
				listing()
			}
			return events, err
		},
	}
}

// noteAnswer records how a request to the API server went.
func (w *Watch) noteAnswer(ctx context.Context, err error) {
	if ctx.Err() != nil {
		return
	}
	if err != nil {
		w.noteFailure(err)
		return
	}
	wasConnected := w.isConnected.Swap(true)
	if !wasConnected && w.errors.Load() > 0 {
		w.log.Info("The API server answers again")
	}
}

func (w *Watch) noteFailure(err error) {
	w.errors.Add(1)
	w.isConnected.Store(false)
	if w.errorLog.Allow() {
		w.log.Warn(fmt.Sprintf("Cannot watch this node's pods: %v. "+
			"Lines are taken meanwhile, and a pod that is not yet known gets only what its lines say. "+
			"The Beat needs a service account or a kubeconfig that may list and watch pods", err))
	}
}

func (w *Watch) keepFacts(object any) (any, error) {
	pod, isWhole := object.(*corev1.Pod)
	if !isWhole {
		return object, nil
	}
	meta := metav1.ObjectMeta{Name: pod.Name, Namespace: pod.Namespace, ResourceVersion: pod.ResourceVersion}
	return &kept{ObjectMeta: meta, facts: factsOf(pod, w.labels)}, nil
}

func eventHandlers(directory *pods.Directory) cache.ResourceEventHandlerFuncs {
	facts := func(object any) pods.Facts {
		if missed, wasMissed := object.(cache.DeletedFinalStateUnknown); wasMissed {
			object = missed.Obj
		}
		if pod, isPod := object.(*kept); isPod {
			return pod.facts
		}
		return pods.Facts{}
	}
	return cache.ResourceEventHandlerFuncs{
		AddFunc:    func(added any) { directory.Put(facts(added)) },
		DeleteFunc: func(deleted any) { directory.Delete(facts(deleted)) },
		UpdateFunc: func(before, after any) {
			// A StatefulSet's pod that was replaced while the watch was broken has its predecessor's name.
			if facts(before).UID != facts(after).UID {
				directory.Delete(facts(before))
			}
			directory.Put(facts(after))
		},
	}
}
