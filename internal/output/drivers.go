package output

import (
	"errors"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/outputs"
	_ "github.com/elastic/beats/v7/libbeat/publisher/includes" // registers libbeat's outputs and codecs
	agentconfig "github.com/elastic/elastic-agent-libs/config"

	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/output/driver"
	"github.com/statsdbeat/statsdbeat/internal/output/elasticsearch"
	"github.com/statsdbeat/statsdbeat/internal/output/kafka"
	"github.com/statsdbeat/statsdbeat/internal/output/lines"
	"github.com/statsdbeat/statsdbeat/internal/output/logstash"
	"github.com/statsdbeat/statsdbeat/internal/output/otlp"
	"github.com/statsdbeat/statsdbeat/internal/output/redis"
)

// row is all that is special about an output. Any field may be left out.
type row struct {
	// create makes the clients. Without it they are libbeat's own.
	create func(driver.Setup) (outputs.Group, error)
	// checks serve a start, a probe, a handover and "test output". An output with no server has none.
	checks func(driver.Setup) ([]*driver.Check, error)
	// form is the cheapest kind of event that the output takes under its settings. Without it, it takes maps.
	form func(section *agentconfig.C) driver.Form
	// checkQueue refuses a type of queue that cannot work with the output.
	checkQueue func(queueType string) error
	// warnings are about settings that lose documents, or have no effect.
	warnings func(section *agentconfig.C) []string
	// hasTemplates is set if "setup" loads templates into the server.
	hasTemplates bool
	// isRelay is set if another program takes the documents on to their streams.
	isRelay bool
}

// drivers has each output by its name in the config.
var drivers = map[string]row{
	"elasticsearch": {
		create: elasticsearch.New, checks: elasticsearch.Checks, form: elasticsearch.Form,
		checkQueue: elasticsearch.CheckQueue, warnings: elasticsearch.Warnings, hasTemplates: true,
	},
	"logstash": {create: logstash.New, checks: logstash.Checks, isRelay: true},
	"kafka":    {create: kafka.New, checks: kafka.Checks, warnings: kafka.Warnings, isRelay: true},
	"redis":    {create: redis.New, checks: redis.Checks, warnings: redis.Warnings, isRelay: true},
	"file":     {create: lines.NewFile, form: lines.Form},
	"console":  {create: lines.NewConsole, form: lines.Form},
	"otlp":     {create: otlp.New, checks: otlp.Checks, form: otlp.Form, checkQueue: otlp.CheckQueue},
	"discard":  {warnings: discardWarnings},
}

func discardWarnings(*agentconfig.C) []string {
	return []string{"The discard output ACKs every document, so all are lost, and so is any backlog in the spool. To leave the spool alone, use -N"}
}

// libbeat must know each name, for the pipeline that it makes before ours.
func init() {
	for name := range drivers {
		if outputs.FindFactory(name) != nil {
			continue
		}
		outputs.RegisterType(name, func(_ outputs.IndexManager, info beat.Info, observer outputs.Observer, section *agentconfig.C) (outputs.Group, error) {
			s := detachedSetup(name, section, info)
			s.Observer = observer
			group, err := newClients(s)
			for i, client := range group.Clients {
				group.Clients[i] = testableClient{client, s}
			}
			return group, err
		})
	}
}

func newClients(s driver.Setup) (outputs.Group, error) {
	if create := drivers[s.Name].create; create != nil {
		return create(s)
	}
	return s.LibbeatOutput()
}

// Resource is the attributes that output.otlp adds to all of a Beat's points.
func Resource(settings *config.OTLP, info beat.Info) map[string]string {
	return otlp.Resource(settings, info)
}

// CheckQueue refuses a queue that cannot work with the output, or with the Beat's settings.
func CheckQueue(b *beat.Beat, cfg config.Config) error {
	queue := queueType(b)
	check := drivers[b.Config.Output.Name()].checkQueue
	switch {
	case queue == "disk" && cfg.Handover:
		return errors.New("queue.disk cannot be handed over; remove it, since the spool does its work")
	case queue != "" && check != nil:
		return check(queue)
	default:
		return nil
	}
}

// Warnings describes the settings of the output and its queue that can lose documents uncounted, or do not do what they seem to.
func Warnings(b *beat.Beat, cfg config.Config) (warnings []string) {
	chosen := drivers[b.Config.Output.Name()]
	if chosen.warnings != nil {
		warnings = chosen.warnings(b.Config.Output.Config())
	}
	if chosen.isRelay && len(cfg.Rollups) > 0 {
		warnings = append(warnings, "Rollups share the output with the other documents. What reads it must send each to the stream in its @metadata.raw_index, "+
			"or lines are counted twice; docs/elasticsearch.md has the pipeline")
	}
	if queueType(b) == "disk" {
		warnings = append(warnings, "With queue.disk an ACK means only that libbeat's own queue has a document, so those that the output refuses, "+
			"or that are in flight at a stop, can be lost uncounted. Remove it: the spool does its work")
	}
	return warnings
}

// queueType is that of the latest pipeline. It is empty under -N, which has no queue.
func queueType(b *beat.Beat) string {
	if name, found := b.Monitoring.StateRegistry().Get("queue.name").(interface{ Get() string }); found {
		return name.Get()
	}
	return ""
}
