package output

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/publisher/pipeline"
)

const (
	// drainLimit is how long a disconnect waits for the events in the queue.
	drainLimit = time.Second
	// closeLimit bounds the wait for a client that is stuck in a write. By then all is in the spool.
	closeLimit = time.Second
	// downInterval is how often those waits ask whether the output is down.
	downInterval = 50 * time.Millisecond
)

// Disconnect ends the output. libbeat then ACKs events that it never delivered, so the watcher must no longer believe an ACK.
// It takes two seconds at most, and a tenth of one if the output is down.
func (p *Pipeline) Disconnect() {
	p.disconnecting.Do(func() {
		limit := drainLimit + closeLimit
		if p.queue != nil {
			_ = p.queue.Close(false) // which never fails
			p.awaitUnlessDown(p.queue.Done(), drainLimit)
			limit = closeLimit
		}
		p.awaitUnlessDown(inBackground(p.close), limit)
	})
}

func (p *Pipeline) close() {
	// In this order: only Disconnect frees a Publish that holds the client's lock.
	_ = p.libbeat.Disconnect(context.Background())
	_ = p.client.Close()
	p.publisher.replacement.CompareAndSwap(p.libbeat, nil)
}

func (p *Pipeline) awaitUnlessDown(done <-chan struct{}, limit time.Duration) {
	late := time.After(limit)
	for {
		select {
		case <-done:
			return
		case <-late:
			return
		case <-time.After(downInterval):
			if p.access.IsDown() {
				return
			}
		}
	}
}

// inBackground returns a channel that is closed once work has returned.
func inBackground(work func()) <-chan struct{} {
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	return done
}

// beatPublisher is what b.Publisher holds. A Beat outlasts its pipelines, so this lets go of each one as it ends.
type beatPublisher struct {
	// original is the pipeline that libbeat made.
	original    beat.Pipeline
	replacement atomic.Pointer[pipeline.Pipeline]
}

func publisherOf(b *beat.Beat) *beatPublisher {
	current, isOurs := b.Publisher.(*beatPublisher)
	if !isOurs {
		current = &beatPublisher{original: b.Publisher}
		b.Publisher = current
	}
	return current
}

func (p *beatPublisher) inUse() beat.Pipeline {
	if replacement := p.replacement.Load(); replacement != nil {
		return replacement
	}
	return p.original
}

func (p *beatPublisher) Connect() (beat.Client, error)        { return p.inUse().Connect() }
func (p *beatPublisher) Disconnect(ctx context.Context) error { return p.inUse().Disconnect(ctx) }

func (p *beatPublisher) ConnectWith(cfg beat.ClientConfig) (beat.Client, error) {
	return p.inUse().ConnectWith(cfg)
}
