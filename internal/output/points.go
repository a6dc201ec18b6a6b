package output

import (
	"sync"

	"github.com/elastic/beats/v7/libbeat/beat"
	"github.com/elastic/beats/v7/libbeat/common/acker"

	"github.com/statsdbeat/statsdbeat/internal/ledger"
	"github.com/statsdbeat/statsdbeat/internal/record"
)

// batchMaker makes one event of a whole batch of points, and turns the ACK of that into the ACKs of its points.
type batchMaker struct {
	mu sync.Mutex
	// sizes are the numbers of points in the events that wait for their ACK, oldest first.
	sizes []int
}

func (m *batchMaker) clientConfig(watcher Watcher) beat.ClientConfig {
	return beat.ClientConfig{
		PublishMode:   beat.GuaranteedSend,
		EventListener: acker.RawCounting(func(events int) { watcher.Ack(m.takeSizes(events)) }),
		Processing:    beat.ProcessingConfig{Private: noProcessors{}},
	}
}

func (m *batchMaker) event(batch ledger.Flight) beat.Event {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.sizes = append(m.sizes, batch.Documents)
	return beat.Event{Private: &batch}
}

func (m *batchMaker) takeSizes(events int) (points int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, size := range m.sizes[:events] {
		points += size
	}
	m.sizes = m.sizes[events:]
	return points
}

// CannotTake says why a batch that was made for another output must not be published. It is empty if it can be.
func (p *Pipeline) CannotTake(batch ledger.Flight) (reason string) {
	const howToDrain = "To deliver them, stop the Beat, run 'statsdbeat spool requeue', and start it with "
	arePoints := record.ArePoints(batch.Records)
	isOTLP := p.batches != nil
	switch {
	case arePoints == isOTLP:
		return ""
	case arePoints:
		return "these are points that were made for output.otlp, and this output takes documents. " + howToDrain + "output.otlp until the backlog is gone"
	default:
		return "these are documents that were made for another output, and output.otlp sends points. " + howToDrain + "that output until the backlog is gone"
	}
}

// PointsRejected counts the points that an OTLP server dropped from requests that it otherwise took.
func (p *Pipeline) PointsRejected() int64 { return p.rejected.Load() }
