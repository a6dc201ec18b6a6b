package output

import (
	"context"
	"fmt"
	"time"

	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/output/driver"
)

// hangUpTries is how often a check connects to a server that hangs up. Under TLS 1.3,
// the reset of a server that refuses a client's certificate can overtake the alert that says so.
const hangUpTries = 4

// hostCheck runs a driver's check of one host.
type hostCheck struct {
	*driver.Check
	// turn is held during a check, since a connection is for one goroutine.
	turn chan struct{}

	// verdict is that of the latest check, and refusal the latest one. Access.mu guards both.
	verdict Verdict
	refusal error
}

// hostChecks takes a setup that is detached. It is empty for an output that has no server.
func hostChecks(s driver.Setup) (hosts []*hostCheck, err error) {
	newChecks := drivers[s.Name].checks
	if newChecks == nil {
		return nil, nil
	}
	s.Info.Logger = logp.NewNopLogger()
	checks, err := newChecks(s)
	for _, check := range checks {
		hosts = append(hosts, &hostCheck{Check: check, turn: make(chan struct{}, 1)})
	}
	return hosts, err
}

func (h *hostCheck) run(ctx context.Context) error {
	select {
	case h.turn <- struct{}{}:
		defer func() { <-h.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	for try := 1; ; try++ {
		err := h.Connect(ctx)
		if try == hangUpTries || !isHangUp(err) {
			return err
		}
	}
}

// runAndWarn is run, with a warning on the caller's goroutine while the host is slow to answer.
func (h *hostCheck) runAndWarn(ctx context.Context, warn func(message string)) error {
	result := make(chan error, 1)
	go func() { result <- h.run(ctx) }()
	select {
	case err := <-result:
		return err
	case <-time.After(shortCheck):
		warn(driver.WithAdvice(fmt.Errorf("%s has not answered in %v", h.Name, shortCheck), h.OutageAdvice).Error())
		return <-result
	}
}

// isHangUp reports a connection that the server took, and closed without a word.
func isHangUp(err error) bool {
	return verdictOn(err) == Away &&
		driver.Mentions(err, "connection reset", "broken pipe", "EOF", "use of closed network connection", "server closed idle connection")
}
