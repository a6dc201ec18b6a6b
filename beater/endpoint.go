package beater

import (
	"errors"
	"fmt"
	"net/http"
	"os"

	"github.com/elastic/beats/v7/libbeat/api"
	"github.com/elastic/beats/v7/libbeat/pprof"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/monitoring"
	"github.com/elastic/elastic-agent-libs/monitoring/report/buffer"

	"github.com/statsdbeat/statsdbeat/internal/endpoint"
	"github.com/statsdbeat/statsdbeat/internal/status"
)

// httpSettings are libbeat's, under "http".
type httpSettings struct {
	Server api.Config     `config:",inline"`
	Pprof  *pprof.Config  `config:"pprof"`
	Buffer *agentconfig.C `config:"buffer"`
}

// OpenEndpoint implements stages.Host.
func (s *statsdbeat) OpenEndpoint(routes status.Source, inherited []*os.File) (*endpoint.Endpoint, error) {
	if s.launch.HTTP == nil {
		return s.watchLibbeatsEndpoint(), nil
	}
	settings := httpSettings{Server: api.DefaultConfig}
	if err := s.launch.HTTP.Unpack(&settings); err != nil {
		return nil, err
	}
	router, err := s.newRouter(settings)
	if err != nil {
		return nil, fmt.Errorf("could not start the HTTP server for the API: %w", err)
	}
	s.addRoutes(router, routes)
	opened, err := endpoint.Open(endpoint.Options{
		Host: settings.Server.Host, Port: settings.Server.Port, Earlier: s.lastHTTP, Handler: router, Log: newPlainLog(s.log),
	}, inherited)
	if err != nil {
		return nil, fmt.Errorf("could not start the HTTP server for the API: %w", err)
	}
	s.lastHTTP = opened.Bound()
	return opened, nil
}

// watchLibbeatsEndpoint is for a Beat without handover, whose endpoint libbeat has opened, if it has one.
func (s *statsdbeat) watchLibbeatsEndpoint() *endpoint.Endpoint {
	if s.libbeat.API == nil {
		return nil
	}
	host, _ := s.root.String("http.host", -1) // the default is no unix socket
	return endpoint.Watch(endpoint.Options{Host: host, Handler: s.libbeat.API.Router(), Log: newPlainLog(s.log)})
}

// newRouter has libbeat's routes. libbeat makes them only together with a listener, which is closed unused.
func (s *statsdbeat) newRouter(settings httpSettings) (*http.ServeMux, error) {
	elsewhere, err := agentconfig.MergeConfigs(s.launch.HTTP, agentconfig.MustNewConfigFrom("{host: 127.0.0.1, port: 0}"))
	if err != nil {
		return nil, err
	}
	server, err := api.NewWithDefaultRoutes(s.log, elsewhere, s.libbeat.Monitoring)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(server.Stop(), server.AttachStateInspector()); err != nil {
		return nil, err
	}
	if settings.Pprof.IsEnabled() {
		pprof.SetRuntimeProfilingParameters(settings.Pprof)
		if err := pprof.HttpAttach(settings.Pprof, server); err != nil {
			return nil, err
		}
	}
	if monitoring.IsBufferEnabled(settings.Buffer) {
		if err := s.attachBuffer(server, settings.Buffer); err != nil {
			return nil, err
		}
	}
	return server.Router(), nil
}

// attachBuffer serves /buffer. Its reporter goes on until the process ends, so that every run has the same.
func (s *statsdbeat) attachBuffer(server *api.Server, settings *agentconfig.C) error {
	if s.buffer == nil {
		reporter, err := buffer.MakeReporter(settings)
		if err != nil {
			return err
		}
		s.buffer = reporter
	}
	return server.AttachHandler("/buffer", s.buffer)
}
