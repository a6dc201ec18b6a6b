package stages

import (
	"fmt"

	"github.com/statsdbeat/statsdbeat/internal/status"
	"github.com/statsdbeat/statsdbeat/internal/throttle"
)

// otlpWarnings are the subjects of output.otlp.
type otlpWarnings struct {
	hasWarnedOfEvents           bool
	memory, renamed, overflowed throttle.Throttle
}

func (w *warnings) reportOTLP(now *status.OTLP) {
	log := w.beat.log
	if now.EventsIgnored > 0 && !w.otlp.hasWarnedOfEvents {
		w.otlp.hasWarnedOfEvents = true
		log.Warn("Events are ignored, since output.otlp sends only metrics. They count in lines.ignored. To keep them, forward the lines to a Beat with another output")
	}
	if w.otlp.memory.Rise(now.ForgottenEarly+now.Coarsened) > 0 {
		log.Warn(fmt.Sprintf("The totals of output.otlp are near their share of limits.max_memory (%s), so detail is given up and increases are kept. "+
			"So far series were forgotten early %d times, to start again at zero, and histograms got wider buckets %d times. "+
			"Lower output.otlp.expiry, drop an ever-new tag with a drop_labels rule, or raise the limit",
			inBytes(w.beat.cfg.Limits.MaxMemory), now.ForgottenEarly, now.Coarsened))
	}
	renamed := w.otlp.renamed.Rise(now.Renamed)
	if renamed > 0 {
		log.Warn(fmt.Sprintf("%d metrics or series were changed to keep them apart from others. The latest: %s. Rename one of the two with a rule", renamed, now.LastRenamed))
	}
	overflowed := w.otlp.overflowed.Rise(now.Overflowed)
	if overflowed > 0 {
		log.Warn(fmt.Sprintf("%d totals passed 2^53, beyond which a sum overflows the digits that servers keep, so each was sent and starts again at zero. "+
			"The latest is of %q; check its sender's values and sample rate", overflowed, now.LastOverflowed))
	}
}
