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
)

// httpSettings are libbeat's, under "http".
type httpSettings struct {
	Server api.Config     `config:",inline"`
	Pprof  *pprof.Config  `config:"pprof"`
	Buffer *agentconfig.C `config:"buffer"`
}

// openEndpoint takes a predecessor's sockets, if there are any, and closes those that it does not use.
func (r *run) openEndpoint(inherited []*os.File) error {
	defer closeFiles(inherited)
	if r.launch.HTTP == nil {
		return nil
	}
	settings := httpSettings{Server: api.DefaultConfig}
	if err := r.launch.HTTP.Unpack(&settings); err != nil {
		return err
	}
	router, err := r.newRouter(settings)
	if err != nil {
		return fmt.Errorf("could not start the HTTP server for the API: %w", err)
	}
	options := endpoint.Options{
		Host: settings.Server.Host, Port: settings.Server.Port, Earlier: r.lastBound.http, Handler: router, Log: newPlainLog(r.log),
	}
	r.endpoint, err = endpoint.Open(options, inherited)
	if err != nil {
		return fmt.Errorf("could not start the HTTP server for the API: %w", err)
	}
	r.lastBound.http = r.endpoint.Bound()
	return nil
}

// watchLibbeatsEndpoint is for a Beat without handover, whose endpoint libbeat has opened.
func (r *run) watchLibbeatsEndpoint() {
	if r.libbeat.API != nil {
		host, _ := r.root.String("http.host", -1) // the default is no unix socket
		r.endpoint = endpoint.Watch(endpoint.Options{Host: host, Handler: r.libbeat.API.Router(), Log: newPlainLog(r.log)})
	}
}

// newRouter has libbeat's routes and ours. libbeat makes them only together with a listener, which is closed unused.
func (r *run) newRouter(settings httpSettings) (http.Handler, error) {
	elsewhere, err := agentconfig.MergeConfigs(r.launch.HTTP, agentconfig.MustNewConfigFrom("{host: 127.0.0.1, port: 0}"))
	if err != nil {
		return nil, err
	}
	server, err := api.NewWithDefaultRoutes(r.log, elsewhere, r.libbeat.Monitoring)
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
		reporter, err := buffer.MakeReporter(settings.Buffer)
		if err != nil {
			return nil, err
		}
		r.stopReporter = reporter.Stop
		if err := server.AttachHandler("/buffer", reporter); err != nil {
			return nil, err
		}
	}
	r.addRoutes(server.Router())
	return server.Router(), nil
}

func closeFiles(files []*os.File) {
	for _, file := range files {
		_ = file.Close() // it may be closed already
	}
}
