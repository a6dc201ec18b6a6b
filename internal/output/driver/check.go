package driver

import (
	"context"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/elastic/beats/v7/libbeat/outputs"
	"github.com/elastic/elastic-agent-libs/transport"
	"github.com/elastic/elastic-agent-libs/transport/tlscommon"
)

// leastAlertWait is how long a server has to refuse a client's certificate, beyond the time that connecting took.
const leastAlertWait = 250 * time.Millisecond

// Check connects to one host, and stores nothing there.
type Check struct {
	// Host is as in the config, or [AllHosts]. Name is for messages, and has no secret.
	Host, Name string
	// Connect is never called twice at once.
	Connect func(context.Context) error
	// OutageAdvice is for a host that does not answer. It may be empty.
	OutageAdvice string
	// Version is the server's, after a check that passed. It may be nil.
	Version func() string
}

// CheckEachHost makes one check for each of the output's hosts, however many workers it has.
func (s Setup) CheckEachHost(newCheck func(host string) (*Check, error)) ([]*Check, error) {
	var settings outputs.HostWorkerCfg
	if err := s.Config.Unpack(&settings); err != nil {
		return nil, err
	}
	var checks []*Check
	for _, host := range slices.Compact(settings.Hosts) {
		check, err := newCheck(host)
		if err != nil {
			return nil, err
		}
		check.Host = host
		checks = append(checks, check)
	}
	return checks, nil
}

// TCPCheck connects, goes through any TLS handshake, and sends nothing.
func (s Setup) TCPCheck(host string, defaultPort int, tls *tlscommon.Config, route transport.Config) (*Check, error) {
	var err error
	route.TLS, err = tlscommon.LoadTLSConfig(tls, s.Info.Logger)
	if err != nil {
		return nil, err
	}
	conn, err := transport.NewClient(route, "tcp", host, defaultPort, s.Info.Logger)
	if err != nil {
		return nil, err
	}
	return &Check{Name: conn.Host(), Connect: func(ctx context.Context) error {
		defer conn.Close()
		began := time.Now()
		err := conn.ConnectContext(ctx)
		if err == nil && route.TLS != nil {
			err = awaitAlert(conn, leastAlertWait+time.Since(began))
		}
		return s.ExplainConnection(err)
	}}, nil
}

// awaitAlert is needed under TLS 1.3, where a client's handshake ends before the server has looked at its certificate.
func awaitAlert(conn *transport.Client, wait time.Duration) error {
	if err := conn.SetReadDeadline(time.Now().Add(wait)); err != nil {
		return err
	}
	_, err := conn.Read(make([]byte, 1))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}
