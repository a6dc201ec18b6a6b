package batch

import (
	"bytes"
	"sync"
	"time"

	"github.com/gofrs/uuid/v5"

	"github.com/statsdbeat/statsdbeat/config"
	"github.com/statsdbeat/statsdbeat/spool"
)

// maxBatchBytes seals a batch of large documents early, so that one batch always fits in memory.
const maxBatchBytes = 4 << 20

// Sealer gathers records into batches. It is safe for concurrent use.
type Sealer struct {
	limits   config.Batch
	maxBytes int
	sealed   func(spool.Batch)

	mu        sync.Mutex
	records   []byte
	documents int
	// deadline runs while the open batch has records.
	deadline *time.Timer
}

// NewSealer returns a Sealer that hands each batch, without a sequence number, to sealed, which must not block.
func NewSealer(cfg config.Config, sealed func(spool.Batch)) *Sealer {
	// A batch must also fit in the spool, with room to spare.
	s := &Sealer{limits: cfg.Batch, maxBytes: int(min(maxBatchBytes, cfg.Spool.MaxSize/8)), sealed: sealed}
	s.deadline = time.AfterFunc(time.Hour, s.Seal)
	s.deadline.Stop()
	return s
}

// Add copies one record into the open batch.
func (s *Sealer) Add(identity string, m *Measurement) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.documents == 0 {
		s.deadline.Reset(s.limits.MaxWait)
	}
	s.records = AppendRecord(s.records, identity, m)
	if s.documents++; s.documents >= s.limits.MaxEvents || len(s.records) >= s.maxBytes {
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
	s.deadline.Stop()
	// NewV7 fails only if crypto/rand does, which never returns an error.
	s.sealed(spool.Batch{ID: uuid.Must(uuid.NewV7()), Documents: s.documents, Records: bytes.Clone(s.records)})
	s.records, s.documents = s.records[:0], 0
}
