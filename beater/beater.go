// Package beater is libbeat's side of the Beat: its config, its pipeline, its signals and its HTTP endpoint.
// Package engine decides what the Beat does when, and package stages does it.
//
// The package has no lock. After New, only the engine's steps change its state, and they run one at a time.
package beater

import (
	"flag"
	"net/http"

	"github.com/elastic/beats/v7/libbeat/beat"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/launch"
	"github.com/statsdbeat/statsdbeat/internal/output"
	"github.com/statsdbeat/statsdbeat/internal/signals"
	"github.com/statsdbeat/statsdbeat/internal/stages"
)

// statsdbeat implements [beat.Beater] for libbeat, and [stages.Host] for the stages.
type statsdbeat struct {
	libbeat *beat.Beat
	// root is the whole config and cfg the Beat's own section, both as they were at the start. The stages have the rules.
	root   *agentconfig.C
	cfg    config.Config
	launch launch.Facts
	log    *logp.Logger
	stages *stages.Beat

	// access and makesMaps are those of the latest pipeline.
	access    *output.Access
	makesMaps bool
	// lastHTTP is where the last endpoint listened, and buffer is its handler of /buffer, or nil.
	lastHTTP string
	buffer   http.Handler
}

// New is the [beat.Creator]. "test config" and "setup" call it too, so it opens neither sockets nor the spool.
func New(b *beat.Beat, section *agentconfig.C) (beat.Beater, error) {
	s := &statsdbeat{libbeat: b, launch: launch.FactsOf(b), log: b.Info.Logger.Named("statsdbeat")}
	if err := s.takeConfig(section); err != nil {
		return nil, err
	}
	if err := output.CheckQueue(b, s.cfg); err != nil {
		return nil, err
	}
	var err error
	s.stages, err = stages.New(s.cfg, s.options(), s, newPlainLog(s.log), clock.System{})
	if err != nil {
		return nil, err
	}
	s.warn(append(output.Warnings(b, s.cfg), memoryWarnings(s.cfg)...))
	s.cfg.Rules, s.cfg.Mapping = nil, nil // or they would outlive a reload
	s.registerMetrics()
	if b.API != nil {
		s.addRoutes(b.API.Router(), s.stages.Routes())
	}
	return s, nil
}

func (s *statsdbeat) options() stages.Options {
	awaits := flag.Lookup("await-predecessor") // another root command lacks it
	options := stages.Options{
		DataFolder:        s.libbeat.Info.Paths.Resolve(paths.Data, ""),
		AwaitsPredecessor: awaits != nil && awaits.Value.String() == "true",
		WhyNoSpool:        s.whyNoSpool(),
		Control:           s.launch.Control,
	}
	if s.cfg.OTLP != nil {
		options.Resource = output.Resource(s.cfg.OTLP, s.libbeat.Info)
	}
	return options
}

// Run serves until Stop.
func (s *statsdbeat) Run(b *beat.Beat) error {
	// libbeat's own callback disconnects the pipeline first, which would lose the last window.
	b.Manager.SetStopCallback(s.Stop)
	stopWatching := signals.Watch(s.stages.Engine.Reload, func(reason string) {
		s.log.Info(reason)
		s.Stop()
	})
	defer stopWatching()
	s.tuneCollector()
	return s.stages.Run()
}

// Stop only signals; Run does the stopping.
func (s *statsdbeat) Stop() { s.stages.Engine.Stop() }
