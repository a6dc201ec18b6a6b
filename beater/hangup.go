package beater

import (
	"github.com/elastic/elastic-agent-libs/logp"

	"github.com/statsdbeat/statsdbeat/internal/signals"
)

// watchHangUps calls reload at a SIGHUP, and stopBeat at a SIGTERM, a SIGINT or the hang-up of the Beat's terminal.
// That includes those that came earlier in the start.
func watchHangUps(log *logp.Logger, reload, stopBeat func()) (stop func()) {
	return signals.Watch(reload, func(reason string) {
		log.Info(reason)
		stopBeat()
	})
}
