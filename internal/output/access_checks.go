package output

import (
	"context"
	"fmt"
	"slices"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/monitoring"
)

// hangUpTries is how often a check connects to a server that hangs up. Under TLS 1.3,
// the reset of a server that refuses a client's certificate can overtake the alert that says so.
const hangUpTries = 4

// hostCheck connects to one host, and stores nothing there.
type hostCheck struct {
	// host is as the config has it, or allHosts.
	host string
	// name has no secret.
	name    string
	connect func(context.Context) error
	// outageAdvice is for a host that does not answer. It may be empty.
	outageAdvice string
	// version is the server's, after a check that passed. It may be nil.
	version func() string
	// turn is held during a check, since a connection is for one goroutine.
	turn chan struct{}

	// verdict is that of the latest check, and refusal the latest one. Access.mu guards both.
	verdict Verdict
	refusal error
}

func newHostCheck(name string, connect func(context.Context) error) *hostCheck {
	return &hostCheck{name: name, connect: connect, turn: make(chan struct{}, 1)}
}

func (h *hostCheck) run(ctx context.Context) error {
	select {
	case h.turn <- struct{}{}:
		defer func() { <-h.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for try := 1; ; try++ {
		err := h.connect(ctx)
		if try == hangUpTries || !isHangUp(err) {
			return err
		}
	}
}

func (h *hostCheck) slowWarning() string {
	return withAdvice(fmt.Errorf("%s has not answered in %v", h.name, shortCheck), h.outageAdvice).Error()
}

// hostChecks is empty for an output that has no server.
func (s setup) hostChecks() ([]*hostCheck, error) {
	// A check leaves the output's log, counters and state alone.
	s.info.Logger = logp.NewNopLogger()
	s.observer = outputs.NewNilObserver()
	s.state = monitoring.NewRegistry()
	s.Watcher = noWatcher{}
	s.access = nil
	// The checks outlast the pipeline, and must not keep it in memory.
	s.Processors = nil
	switch s.name {
	case "elasticsearch":
		return s.forEachHost(s.elasticsearchCheck)
	case "logstash":
		return s.forEachHost(s.logstashCheck)
	case "kafka":
		return s.forEachHost(s.kafkaCheck)
	case "redis":
		return s.forEachHost(s.redisCheck)
	case "otlp":
		return s.otlpChecks()
	default:
		return nil, nil
	}
}

func (s setup) forEachHost(newCheck func(host string) (*hostCheck, error)) ([]*hostCheck, error) {
	hosts, err := outputs.ReadHostList(s.config)
	if err != nil {
		return nil, err
	}
	var checks []*hostCheck
	// The list has each host once for each worker.
	for _, host := range slices.Compact(hosts) {
		check, err := newCheck(host)
		if err != nil {
			return nil, err
		}
		check.host = host
		checks = append(checks, check)
	}
	return checks, nil
}
