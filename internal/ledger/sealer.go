package ledger

import (
	"bytes"
	"sync"

	"github.com/statsdbeat/statsdbeat/internal/clock"
	"github.com/statsdbeat/statsdbeat/internal/config"
	"github.com/statsdbeat/statsdbeat/internal/memory"
	"github.com/statsdbeat/statsdbeat/internal/record"
	"github.com/statsdbeat/statsdbeat/internal/spool"
)

// Sealer gathers records into batches. It is safe for concurrent use, and never waits for the disk.
type Sealer struct {
	limits   config.Batch
	maxBytes int
	clock    clock.Clock
	sealed   func(spool.Batch)

	mu        sync.Mutex
	open      record.Writer
	documents int
	// stopDeadline ends the timer that runs while the open batch has records.
	stopDeadline func() bool
}

// NewSealer returns a Sealer that hands each batch, without a key, to sealed, which must not block.
func NewSealer(cfg config.Config, c clock.Clock, sealed func(spool.Batch)) *Sealer {
	maxBytes := memory.Divide(cfg.Limits.MaxMemory).BatchBytes(cfg.Spool.MaxSize)
	return &Sealer{limits: cfg.Batch, maxBytes: int(maxBytes), clock: c, sealed: sealed}
}

// Add copies one record into the open batch.
func (s *Sealer) Add(identity string, m *record.Measurement) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.documents == 0 {
		s.stopDeadline = s.clock.AfterFunc(s.limits.MaxWait, s.Seal)
	}
	s.open.Add(identity, m)
	s.documents++
	size := len(s.open.Records) + s.open.PodBytes
	if s.documents >= s.limits.MaxEvents || size >= s.maxBytes {
		s.sealLocked()
	}
}

// Seal closes the open batch, if it has records.
func (s *Sealer) Seal() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.documents > 0 {
		s.sealLocked()
	}
}

func (s *Sealer) sealLocked() {
	s.stopDeadline()
	s.sealed(spool.Batch{
		ID:        record.NewBatchID(s.clock.Now()),
		Documents: s.documents,
		Records:   bytes.Clone(s.open.Records),
		PodBytes:  s.open.PodBytes,
	})
	s.open.Reset()
	s.documents = 0
}
