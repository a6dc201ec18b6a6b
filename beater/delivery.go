package beater

import (
	"context"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/output"
)

// outputWatcher passes the output's answers to the ledger, and the rest to the Beat.
type outputWatcher struct {
	*ledger.Ledger
	beat *run
}

func (w outputWatcher) Gone(cause error) { w.beat.loseOutput(cause) }
func (w outputWatcher) Yield()           { w.beat.yield() }

// replacePipeline gives the Beat the outputs that keep its guarantees.
func (r *run) replacePipeline() (err error) {
	last := r.current.Load()
	if last != nil {
		last.pipeline.Access().Stop()
	}
	r.pipeline, err = output.Replace(r.libbeat, output.Options{
		Root:         r.root,
		Watcher:      outputWatcher{r.ledger, r},
		Processors:   r.launch.Processors,
		Streams:      r.launch.Streams,
		HasDelivered: last != nil && last.pipeline.Access().HasDelivered(),
	})
	return err
}

// publish takes the ledger's batches to the output until ctx ends.
func (r *run) publish(ctx context.Context) {
	for {
		batch, err := r.ledger.Next(ctx)
		if err != nil {
			return
		}
		mismatch := r.pipeline.CannotTake(batch)
		if mismatch == "" {
			r.pipeline.Publish(batch)
		} else {
			r.ledger.RefuseBatch(batch, mismatch)
		}
	}
}

// hasNoOutput reports that the console only takes the place of a missing output.
// Version 0.2.0's "export config" wrote that down as output.console.fallback, which means nothing under any other output.
func (s *statsdbeat) hasNoOutput() bool {
	chosen := s.libbeat.Config.Output
	if chosen.Name() != "console" {
		return false
	}
	isFallback, _ := chosen.Config().Bool("fallback", -1)
	return s.launch.HasNoOutput || isFallback
}
