package cmd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	meta "github.com/statsdbeat/statsdbeat/_meta"
	"github.com/statsdbeat/statsdbeat/internal/config"
)

const (
	// dashboardFolder is in path.data, and is replaced at each use.
	dashboardFolder = "statsdbeat-dashboards"
	savedObjects    = "kibana/7"
	overview        = name + "-overview"
	baseDataView    = name + "-*"
)

// dataViewUse matches the name of the data view, with what shows it to be for events or checks, if it is.
var dataViewUse = regexp.MustCompile(strings.ReplaceAll(`(?s)"panelIndex": "(events|checks)".*?VIEW|VIEW", "name": "(events|checks):|VIEW`, "VIEW", regexp.QuoteMeta(baseDataView)))

// writeDashboards is needed because libbeat reads them only from disk.
func writeDashboards(folder string, rollups []config.Rollup) error {
	// An earlier release's files go first, or they would be loaded too.
	if err := os.RemoveAll(folder); err != nil {
		return err
	}
	if err := os.CopyFS(folder, meta.Kibana); err != nil {
		return err
	}
	base, err := fs.ReadFile(meta.Kibana, savedObjects+"/dashboard/"+overview+".json")
	for _, rollup := range rollups {
		err = errors.Join(err, writeRollupDashboard(filepath.Join(folder, savedObjects), string(base), rollup))
	}
	return err
}

// writeRollupDashboard gives a rollup a data view and a dashboard of its own: one over several streams would count lines twice.
// Events and checks are not rolled up, so their panels stay with the base stream.
func writeRollupDashboard(folder, base string, rollup config.Rollup) error {
	period, view := config.RollupName(rollup.Period), config.RollupPolicy(rollup.Period)+"-*"
	dashboard := dataViewUse.ReplaceAllStringFunc(base, func(use string) string {
		if use == baseDataView {
			return view
		}
		return use
	})
	dashboard = strings.NewReplacer(overview, overview+"-"+period, "] Overview", "] Overview, "+period+" rollup").Replace(dashboard)
	dataView := fmt.Sprintf(`{"type": "index-pattern", "id": %q, "attributes": {"title": %[1]q, "timeFieldName": "@timestamp"}}`, view)
	write := func(kind, content string) error {
		return errors.Join(os.MkdirAll(filepath.Join(folder, kind), 0o700), os.WriteFile(filepath.Join(folder, kind, overview+"-"+period+".json"), []byte(content), 0o600))
	}
	return errors.Join(write("index-pattern", dataView), write("dashboard", dashboard))
}
