package beater

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/elastic/beats/v7/libbeat/api"
	"github.com/elastic/beats/v7/libbeat/pprof"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/monitoring"
	"github.com/elastic/elastic-agent-libs/monitoring/report/buffer"

	"github.com/statsdbeat/statsdbeat/internal/listener"
)

// requestGrace lets the requests under way finish when the port is given up.
const requestGrace = time.Second

// endpoint is libbeat's HTTP endpoint on a listener of our own, which can be handed over. Nil is none.
type endpoint struct {
	listener *net.TCPListener
	server   *http.Server
	host     string
	log      *logp.Logger
	closing  sync.Once
}

// httpSettings are under "http". With handover on, package cmd turns Enabled off for libbeat, and HandedOver on.
type httpSettings struct {
	HandedOver bool           `config:"handed_over"`
	Host       string         `config:"host"`
	Port       int            `config:"port"`
	Pprof      *pprof.Config  `config:"pprof"`
	Buffer     *agentconfig.C `config:"buffer"`
}

func readHTTPSettings(section *agentconfig.C) (httpSettings, error) {
	settings := httpSettings{Host: api.DefaultConfig.Host, Port: api.DefaultConfig.Port}
	root := rootOf(section)
	if root == nil || !root.HasField("http") {
		return settings, nil
	}
	own, err := root.Child("http", -1)
	if err == nil {
		err = own.Unpack(&settings)
	}
	if err == nil && settings.HandedOver && strings.Contains(strings.TrimPrefix(settings.Host, "http://"), "://") {
		err = errors.New("with statsdbeat.handover on, http.host must be a TCP address")
	}
	return settings, err
}

func (r *run) openEndpoint(inherited *listener.Inherited) error {
	defer inherited.Close()
	if !r.http.HandedOver {
		return nil
	}
	router, err := r.newRouter()
	if err != nil {
		return err
	}
	address := net.JoinHostPort(r.http.Host, strconv.Itoa(r.http.Port))
	if whole, isURL := strings.CutPrefix(r.http.Host, "http://"); isURL {
		address = strings.TrimSuffix(whole, "/")
	}
	tcp, err := inherited.ListenTCP(address)
	if err != nil {
		return fmt.Errorf("could not start the HTTP server for the API: %w", err)
	}
	r.endpoint = &endpoint{listener: tcp, server: &http.Server{Handler: router, ReadHeaderTimeout: time.Minute}, host: r.http.Host, log: r.log}
	return nil
}

// newRouter has libbeat's routes and ours. libbeat makes them only together with a listener, which is closed unused.
func (r *run) newRouter() (http.Handler, error) {
	server, err := api.NewWithDefaultRoutes(r.log, agentconfig.MustNewConfigFrom("{host: 127.0.0.1, port: 0}"), r.libbeat.Monitoring)
	if err != nil {
		return nil, err
	}
	r.addRoutes(server.Router())
	err = server.Stop()
	if r.http.Pprof.IsEnabled() {
		pprof.SetRuntimeProfilingParameters(r.http.Pprof)
		err = errors.Join(err, pprof.HttpAttach(r.http.Pprof, server))
	}
	if monitoring.IsBufferEnabled(r.http.Buffer) {
		reporter, bufferErr := buffer.MakeReporter(r.http.Buffer)
		if err = errors.Join(err, bufferErr); err == nil {
			err = server.AttachHandler("/buffer", reporter)
		}
	}
	return server.Router(), err
}

func (e *endpoint) serve() {
	if e != nil {
		e.log.Info("Starting stats endpoint")
		e.log.Infof("Metrics endpoint listening on: %s (configured: %s)", e.listener.Addr(), e.host)
		go func() { _ = e.server.Serve(e.listener) }() // which ends with close
	}
}

// files is empty, too, if the listener cannot be copied. A successor then says that the port is in use.
func (e *endpoint) files() []*os.File {
	if e != nil {
		if file, err := listener.Duplicate(e.listener); err == nil {
			return []*os.File{file}
		}
	}
	return nil
}

func (e *endpoint) close() {
	if e == nil {
		return
	}
	e.closing.Do(func() {
		grace, cancel := context.WithTimeout(context.Background(), requestGrace)
		defer cancel()
		_ = errors.Join(e.server.Shutdown(grace), e.server.Close(), e.listener.Close())
	})
}
