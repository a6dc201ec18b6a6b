package beater

import (
	"net/http"
	"strings"

	"github.com/elastic/elastic-agent-libs/monitoring"

	"github.com/statsdbeat/statsdbeat/internal/status"
)

// registerMetrics puts the latest run's state in libbeat's stats.
func (s *statsdbeat) registerMetrics() {
	monitoring.NewFunc(s.libbeat.Monitoring.StatsRegistry(), "statsdbeat", func(_ monitoring.Mode, visitor monitoring.Visitor) {
		now := s.stages.Snapshot()
		reportMetrics(visitor, now.Metrics())
	}, monitoring.Report)
}

// addRoutes adds the Beat's own routes to libbeat's.
func (s *statsdbeat) addRoutes(router *http.ServeMux, source status.Source) {
	for pattern, handler := range source.Routes(s.cfg.Live) {
		router.Handle(pattern, handler)
	}
}

// reportMetrics nests "group.name"; the metrics of a group are listed together.
func reportMetrics(visitor monitoring.Visitor, metrics []status.Metric) {
	visitor.OnRegistryStart()
	defer visitor.OnRegistryFinished()
	for len(metrics) > 0 {
		group, _, _ := strings.Cut(metrics[0].Name, ".")
		monitoring.ReportNamespace(visitor, group, func() {
			for len(metrics) > 0 {
				name, isInGroup := strings.CutPrefix(metrics[0].Name, group+".")
				if !isInGroup {
					return
				}
				monitoring.ReportInt(visitor, name, metrics[0].Value)
				metrics = metrics[1:]
			}
		})
	}
}
