package cmd

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/elastic/beats/v7/libbeat/asset"
	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/idxmgmt"
	libbeatversion "github.com/elastic/beats/v7/libbeat/version"
	agentconfig "github.com/elastic/elastic-agent-libs/config"
	"github.com/elastic/elastic-agent-libs/logp"
	"github.com/elastic/elastic-agent-libs/paths"
	"github.com/spf13/cobra"

	meta "github.com/statsdbeat/statsdbeat/_meta"
	"github.com/statsdbeat/statsdbeat/cmd/internal/streams"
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
	streams           *streams.Support
	rollups           []config.Rollup
}

// indexManagement passes every command that reads the config.
func (s *elasticStack) indexManagement(log *logp.Logger, info beat.Info, root *agentconfig.C) (idxmgmt.Supporter, error) {
	s.dashboardsAtStart, _ = root.Bool("setup.dashboards.enabled", -1)
	// A fault in the section is reported by the commands that use it; "keystore" must work without its secrets.
	section, _ := root.Child(name, -1)
	cfg, err := config.Load(section)
	if err != nil {
		cfg = config.Default()
	}
	s.rollups = cfg.Rollups
	s.streams, err = streams.NewSupport(log, info, root, cfg)
	return s.streams, err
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
	if err := os.CopyFS(folder, meta.Kibana); err != nil {
		return err
	}
	return fs.WalkDir(meta.Kibana, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return s.copyForRollups(path, folder)
	})
}

// copyForRollups gives each rollup a data view and a dashboard of its own: one over several streams would count lines twice.
func (s *elasticStack) copyForRollups(path, folder string) error {
	content, err := fs.ReadFile(meta.Kibana, path)
	for _, rollup := range s.rollups {
		period := config.RollupName(rollup.Period)
		own := strings.NewReplacer(name+"-*", config.RollupPolicy(rollup.Period)+"-*", name+"-overview", name+"-overview-"+period, "] Overview", "] Overview, "+period+" rollup")
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, strings.TrimSuffix(path, ".json")+"-"+period+".json"), []byte(own.Replace(string(content))), 0o600))
	}
	return err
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
