package cmd

import (
	"fmt"
	"os"
	"time"

	"github.com/elastic/beats/v7/libbeat/asset"
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	"github.com/elastic/beats/v7/libbeat/idxmgmt/lifecycle"
	libbeatversion "github.com/elastic/beats/v7/libbeat/version"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/mapstr"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/spf13/cobra"

	meta "github.com/statsdbeat/statsdbeat/_meta"
	"github.com/statsdbeat/statsdbeat/internal/config"
)

// dashboardFolder is in path.data, and is replaced at each use.
const dashboardFolder = "statsdbeat-dashboards"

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
}

// indexManagement is libbeat's own, with a lifecycle that deletes. Every command that reads the config passes here.
func (s *elasticStack) indexManagement(log *logp.Logger, info beat.Info, root *agentconfig.C) (idxmgmt.Supporter, error) {
	s.dashboardsAtStart, _ = root.Bool("setup.dashboards.enabled", -1)
	// A fault in the section is reported by the commands that use it; "keystore" must work without its secrets.
	section, _ := root.Child(name, -1)
	if cfg, err := config.Load(section); err == nil {
		setRetention(cfg.Retention)
	}
	return idxmgmt.MakeDefaultSupport(nil, log)(log, info, root)
}

func setRetention(retention time.Duration) {
	phases := mapstr.M{"hot": mapstr.M{"actions": mapstr.M{"rollover": mapstr.M{"max_primary_shard_size": "50gb", "max_age": "1d"}}}}
	serverless := mapstr.M{}
	if retention > 0 {
		days := fmt.Sprintf("%.0fd", retention.Hours()/24)
		phases["delete"] = mapstr.M{"min_age": days, "actions": mapstr.M{"delete": mapstr.M{}}}
		serverless["data_retention"] = days
	}
	lifecycle.DefaultILMPolicy = mapstr.M{"policy": mapstr.M{"phases": phases}}
	lifecycle.DefaultDSLPolicy = serverless
}

// unpackDashboards writes the embedded dashboards out when they may be needed: libbeat reads them only from disk.
func (s *elasticStack) unpackDashboards(b *beat.Beat) error {
	if !b.InSetupCmd && !s.dashboardsAtStart {
		return nil
	}
	// An earlier release's files go first, or they would be loaded too.
	folder := b.Info.Paths.Resolve(paths.Data, dashboardFolder)
	if err := os.RemoveAll(folder); err != nil {
		return err
	}
	return os.CopyFS(folder, meta.Kibana)
}

// exportForCurrentStack corrects "export", which takes the Beat's version for that of Elasticsearch.
func exportForCurrentStack(export *cobra.Command) {
	for _, command := range export.Commands() {
		if target := command.Flags().Lookup("es.version"); target != nil {
			target.DefValue = libbeatversion.GetDefaultVersion()
			_ = target.Value.Set(target.DefValue) // any text is valid
		}
	}
}
