package status

import (
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/statsdbeat/statsdbeat/internal/aggregate"
	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/reject"
)

// Source is where the routes get their data. It is read only during a request.
type Source struct {
	Snapshot   func() Snapshot
	Aggregator *aggregate.Aggregator
	Rejects    *reject.Log
	Refusals   func() []ledger.Refusal
	// Live and TakesLines are the engine's answers. Nil means yes.
	Live, TakesLines func() error
	// OutputRefusal is nil unless the output has refused the Beat's credentials from its start.
	OutputRefusal func() error
}

// Routes maps patterns of [http.ServeMux] to handlers.
func (s Source) Routes(live bool) map[string]http.HandlerFunc {
	routes := map[string]http.HandlerFunc{
		"GET /healthz": s.healthz,
		"GET /readyz":  s.readyz,
		"GET /metrics": s.metrics,
	}
	if live {
		routes["GET /live"] = livePage
		routes["GET /live/data"] = s.liveData
	}
	return routes
}

func (s Source) healthz(w http.ResponseWriter, _ *http.Request) {
	if err := s.Live(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

// readyz leaves the output out at "?exclude=output", for a sidecar whose application must start whatever its key.
func (s Source) readyz(w http.ResponseWriter, request *http.Request) {
	if err := s.TakesLines(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	includesOutput := request.URL.Query().Get("exclude") != "output"
	// The cause is left to the log, since this route asks for no credentials.
	if includesOutput && s.OutputRefusal() != nil {
		http.Error(w, "the output refuses this Beat; its log says why", http.StatusServiceUnavailable)
		return
	}
	_, _ = io.WriteString(w, "ok\n")
}

func (s Source) metrics(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	snapshot := s.Snapshot()
	var family string
	for _, metric := range snapshot.Metrics() {
		name, labels, kind := prometheusName(metric.Name)
		if name != family {
			family = name
			_, _ = fmt.Fprintf(w, "# HELP %s %s\n# TYPE %s %s\n", name, metric.Help, name, kind)
		}
		_, _ = fmt.Fprintf(w, "%s%s %d\n", name, labels, metric.Value)
	}
	writePayers(w, s.Aggregator.Payers())
}

// labelEscapes are all that Prometheus' text format has.
var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// writePayers is senders.limited by sender. /stats lacks it, since each name would be a field of monitoring's documents.
func writePayers(w io.Writer, payers []aggregate.Payer) {
	const name = "statsdbeat_limited_total"
	if len(payers) > 0 {
		_, _ = fmt.Fprintf(w, "# HELP %s Times that a sender gave up detail at a limit, for those that did most.\n# TYPE %[1]s counter\n", name)
	}
	for _, payer := range payers {
		_, _ = fmt.Fprintf(w, "%s{sender=\"%s\",limit=\"%s\"} %d\n", name, labelEscapes.Replace(payer.Sender), payer.Limit, payer.Times)
	}
}

// prometheusName turns a [Metric]'s name into Prometheus' name, labels and type.
func prometheusName(dotted string) (name, labels, kind string) {
	if reason, isReason := strings.CutPrefix(dotted, rejectedPrefix); isReason {
		return "statsdbeat_rejected_total", `{reason="` + reason + `"}`, "counter"
	}
	name = "statsdbeat_" + strings.ReplaceAll(dotted, ".", "_")
	name, isGauge := strings.CutSuffix(name, "_gauge")
	if isGauge {
		return name, "", "gauge"
	}
	return name + "_total", "", "counter"
}
