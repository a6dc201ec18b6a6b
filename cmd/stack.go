package cmd

import (
	"context"
	"time"

	"github.com/elastic/beats/v7/libbeat/asset"
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	libbeatversion "github.com/elastic/beats/v7/libbeat/version"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/elastic/elastic-agent-libs/version"
	"github.com/spf13/cobra"

	meta "github.com/statsdbeat/statsdbeat/_meta"
	"github.com/statsdbeat/statsdbeat/cmd/internal/streams"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/output"
)

func registerFields() error {
	encoded, err := asset.EncodeData(meta.Fields)
	if err != nil {
		return err
	}
	return asset.SetFields(name, "fields.yml", asset.BeatFieldsPri, func() string { return encoded })
}

// elasticStack prepares what "setup" loads into Elasticsearch and Kibana.
type elasticStack struct {
	dashboardsAtStart bool
	streams           *streams.Support
	root              *agentconfig.C
	// period is that of the base stream's documents.
	period           time.Duration
	dashboardRollups []config.Rollup
	// setsUpIndices is false for a "setup" that needs only Kibana.
	setsUpIndices bool
	// exportFor is the version of Elasticsearch that "export" writes for, or nil.
	exportFor *version.V
}

// indexManagement runs for every command that reads the config.
func (s *elasticStack) indexManagement(log *logp.Logger, info beat.Info, root *agentconfig.C, cfg config.Config) (idxmgmt.Supporter, error) {
	s.root = root
	s.dashboardsAtStart, _ = root.Bool("setup.dashboards.enabled", -1)
	s.period = cfg.Period
	// libbeat points every dashboard at a setup.dashboards.index, so a rollup's would show the wrong stream.
	index, _ := root.String("setup.dashboards.index", -1)
	if index == "" {
		s.dashboardRollups = cfg.Rollups
	}
	var err error
	s.streams, err = streams.NewSupport(log, info, root, cfg, s.exportFor)
	return s.streams, err
}

// beginSetup comes before libbeat's "setup" connects.
func (s *elasticStack) beginSetup(b *beat.Beat) error {
	if s.setsUpIndices {
		if err := output.CheckBeforeSetup(context.Background(), b, output.Options{Root: s.root, Streams: s.streams}); err != nil {
			return err
		}
	}
	return s.streams.TakeOverSetup()
}

// unpackDashboards writes the embedded dashboards out when they may be needed.
func (s *elasticStack) unpackDashboards(b *beat.Beat) error {
	if !b.InSetupCmd && !s.dashboardsAtStart {
		return nil
	}
	return writeDashboards(b.Info.Paths.Resolve(paths.Data, dashboardFolder), s.period, s.dashboardRollups)
}

// exportForCurrentStack corrects "export", which takes the Beat's version for that of Elasticsearch.
func exportForCurrentStack(export *cobra.Command) {
	for _, command := range export.Commands() {
		target := command.Flags().Lookup("es.version")
		if target != nil {
			target.DefValue = libbeatversion.GetDefaultVersion()
			_ = target.Value.Set(target.DefValue) // any text is valid
		}
	}
}

// noteFlags reads the flags of "export" and of "setup". It leaves a version that does not parse for libbeat to report.
func (s *elasticStack) noteFlags(command *cobra.Command) {
	flags := command.Flags()
	s.setsUpIndices = flags.Changed("index-management") || !flags.Changed("dashboards") && !flags.Changed("pipelines")
	target := command.Flags().Lookup("es.version")
	if target != nil {
		s.exportFor, _ = version.New(target.Value.String())
	}
}
